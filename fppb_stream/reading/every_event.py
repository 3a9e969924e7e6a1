"""A log that holds every event, as rounds: which periods are rounds at all, and the events of each."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from typing import TypeAlias

import numpy as np
import polars as pl

from fppb_stream.model.sweeps import Sweeps
from fppb_stream.reading.formats.columns import WHERE
from fppb_stream.reading.formats.guessing import names_roads
from fppb_stream.reading.groups import Groups, group_names
from fppb_stream.reading.history import Audit, History, finds_in_order, times_in
from fppb_stream.reading.located import FAR, Located
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import read_counts, read_weights
from fppb_stream.reading.repeats import check_repeats
from fppb_stream.reading.rounds import Clock, Timeline, read_clock
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.table import spread
from fppb_stream.reading.values.cells import as_text
from fppb_stream.reading.values.dates import DAY
from fppb_stream.reading.where import filtering
from fppb_stream.reading.where.evaluation import iso_text
from fppb_stream.support import limits
from fppb_stream.support.arrays import Ints, Mask
from fppb_stream.support.errors import InputError
from fppb_stream.support.formatting import count

_WALL = pl.col("wall").cast(pl.Datetime("us")).dt
_PARTS_OF_A_DATE = [
    _WALL.weekday(),
    _WALL.month(),
    _WALL.year(),
    _WALL.year() * 12 + _WALL.month(),
    _WALL.week(),
    _WALL.day(),
    _WALL.month().cast(pl.Int32) * 31 + _WALL.day(),
]
_PARTS_OF_A_DAY = [_WALL.hour(), _WALL.weekday().cast(pl.Int32) * 24 + _WALL.hour()]
_WRITTEN = ("%F %R", "%F %T", "%F %T%.6f", "%FT%R", "%FT%T", "%FT%TZ", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y")
"""The usual forms of a date, as LIKE sees them."""
_MOST_ROWS = 20_000
_EXAMPLES = 4  # of the rows that are kept
_MARGIN = 370 * DAY  # within which a condition on the season comes round again
_CHANCE = 1e-5

Neighbours: TypeAlias = Callable[[Ints], tuple[Ints, Ints]]
"""For each moment, the rows that are nearest before and after it in some part of the date."""


def read_every_event(log: Located, options: LogOptions, clock: Clock | None) -> Groups:
    """The `clock` is given if it has been read already."""
    rows = log.rows
    positions = log.places.positions
    counts, uncounted = read_counts(rows, options.decimal)
    nothing = (counts == 0) & ~uncounted  # such a row says that someone looked
    rows.skip(log.blank & ~nothing, "blank position")
    rows.skip(uncounted, "blank count")
    clock = clock or read_clock(rows, options, log.places.overnight)
    watched = rows.kept & nothing
    rows.skip(nothing, "zero count")
    rows.skip(log.far, FAR)
    rows.reject(np.isnan(positions), rows.place_role, "is not a position")
    weights = read_weights(rows, options.decimal, rows.kept.copy())
    check_repeats(rows, clock.moments, positions, counts, options.skip_repeats)
    log.draw_lines()
    fractions = log.fractions(positions)
    rows.skip((fractions < 0) | (fractions > 1), "off the line")
    rows.check_any()

    kept = rows.kept
    numbers, phases = clock.place(kept, kept)
    periods = _periods(log, clock, options, numbers, watched)
    own_periods = _rounds_of_groups(rows, clock, periods) if isinstance(clock, Timeline) else {}
    log.close()

    dates = clock.dates(periods)
    fractions = fractions[kept]
    kept_counts = counts[kept]
    weights = None if weights is None else weights[kept]
    histories = {}
    for name, own in log.members_among(kept).items():
        group = log.groups[name]
        if group.line is None or not len(numbers[own]):
            continue
        its_periods = np.union1d(own_periods[name], numbers[own]) if name in own_periods else periods
        rounds = _places_in(its_periods, numbers[own])
        finds = finds_in_order(
            rounds,
            kept_counts[own],
            len(its_periods),
            group.audit,
            times=times_in(rounds, phases[own]),
            positions=fractions[own],
            weights=None if weights is None else weights[own],
        )
        evidence = Sweeps.of_every_event(**finds, dates=clock.dates(its_periods) if own_periods else dates)
        histories[name] = History(group.line, evidence, group.audit, swept=False, route=group.route)
    return log.gathered(histories, counts, kept, len(periods))


def _periods(log: Located, clock: Clock, options: LogOptions, numbers: Ints, watched: Mask) -> Ints:
    """Those that are rounds. `numbers` are the periods of the events."""
    rows = log.rows
    first, last = int(numbers.min()), int(numbers.max())
    if options.skip_empty:
        return np.union1d(numbers, clock.place(watched, rows.kept)[0].clip(first, last))
    _check_rounds(last - first + 1, len(log.groups), clock)
    chosen = _rounds_of_where(rows, clock, options, numbers) if isinstance(clock, Timeline) else None
    periods = np.arange(first, last + 1) if chosen is None else chosen
    _warn_of_gaps(np.bincount(_places_in(periods, numbers)), periods, clock, rows.audit)
    return periods


def _places_in(periods: Ints, numbers: Ints) -> Ints:
    unbroken = periods[-1] - periods[0] < len(periods)
    return numbers - int(periods[0]) if unbroken else np.searchsorted(periods, numbers)


def _check_rounds(rounds: int, groups: int, clock: Clock) -> None:
    most = min(limits.LOG_ROUNDS, limits.LOG_EVENTS // groups)
    if rounds > most:
        flags = "a longer --every, a --since and --until, or " * isinstance(clock, Timeline)
        limit = f"{most:,}" + f" for {groups:,} groups" * (most < limits.LOG_ROUNDS)
        raise InputError(
            f"the log spans {rounds:,} rounds, over the limit of {limit}; give {flags}--skip-empty"
        )


def _warn_of_gaps(counts: Ints, periods: Ints, clock: Clock, audit: Audit) -> None:
    busy = np.flatnonzero(counts)
    gaps = np.diff(busy) - 1
    if len(gaps) and gaps.max() >= max(30, 20 * np.quantile(gaps + 1, 0.75, method="lower")):
        ends = periods[busy[gaps.argmax() :][:2]]
        dates = clock.dates(ends)
        before, after = ends if dates is None else dates.astype("datetime64[D]")
        flags = "--since, --until or " * isinstance(clock, Timeline)
        audit.warn(
            f"the log has a gap of {gaps.max():,} rounds between {before} and {after}, counted as rounds "
            f"with no events; if nobody was looking then, use {flags}--skip-empty"
        )


def _rounds_of_where(rows: RowFilter, timeline: Timeline, options: LogOptions, kept: Ints) -> Ints | None:
    """`kept` are the rounds that have events. None if all from the first of those to the last can.

    A Tuesday is not a Saturday with no events. So a condition on the date, or on a column that follows from
    the date, chooses rounds as well as rows.
    """
    if not options.where or not timeline.dated:
        return None
    try:
        possible = _possible_by_where(rows, timeline, options)
    except InputError:  # a sample's few rows may not settle how a column is read
        return None
    if possible is None:
        return None
    around, of_the_log = timeline.periods_around(rows.kept, _MARGIN)
    numbers, walls = timeline.moments_in(around, rows.kept)
    chosen = np.union1d(numbers[possible(walls)], kept)
    if len(chosen) == np.ptp(chosen) + 1:  # it only bounds the dates, as --since and --until do
        return None
    chosen = chosen[np.isin(chosen, of_the_log)]
    of_all = count(len(of_the_log), "round")
    rows.audit.note(f"--where chooses {len(chosen):,} of the {of_all} by their dates")
    return chosen


def _possible_by_where(
    rows: RowFilter, timeline: Timeline, options: LogOptions
) -> Callable[[Ints], Mask] | None:
    """Whether the condition could hold at a moment, whatever the columns hold that do not follow from it."""
    events = np.flatnonzero(rows.kept)
    sample = np.append(events[spread(len(events), _EXAMPLES)], _sample(timeline))
    names = filtering.columns_named(options.where)
    columns = {WHERE + name: rows.column(WHERE + name).gather(sample) for name in names}
    condition = filtering.solved(pl.DataFrame(columns), options, Audit())[0]
    walls = timeline.walls[sample]
    spellings = {c.name: spelt for c in condition.rows if (spelt := _spelling_of_dates(c, walls))}
    followers = {
        name: neighbours
        for name in names
        if name not in spellings and (neighbours := _follows(columns[WHERE + name], walls, timeline))
    }
    if not spellings and not followers:
        return None

    def not_false(moments: Ints, example: int | None, side: int) -> Mask:
        def supposed(column: pl.Series) -> pl.Series:
            if column.name in spellings:
                return spellings[column.name](moments)
            if neighbours := followers.get(column.name.removeprefix(WHERE)):
                return column.gather(neighbours(moments)[side])
            if example is None:
                return column.clear(len(moments))
            return column.new_from_index(example, len(moments))

        return condition.on([supposed(c).alias(c.name) for c in condition.rows]).fill_null(True).to_numpy()

    def possible(moments: Ints) -> Mask:
        # A null stands for any value, except in a test for blanks; there the rows that were kept do.
        found = np.zeros(len(moments), np.bool_)
        for example in (None, *range(min(_EXAMPLES, len(events)))):
            if (left := moments[~found]).size:
                found[~found] = not_false(left, example, 0) & (not followers or not_false(left, example, 1))
        return found

    return possible


def _spelling_of_dates(column: pl.Series, walls: Ints) -> Callable[[Ints], pl.Series] | None:
    """How the column would hold any moment, if it holds each row's own moment or day."""
    if column.dtype not in (pl.Datetime, pl.String):
        return None
    forms = (None, *_WRITTEN) if column.dtype == pl.String else (None,)
    for step, form in product((1, DAY), forms):
        spelt = partial(_spelt, column.dtype, step, form)
        if 100 * spelt(walls[:500]).eq_missing(column.head(500)).sum() >= 98 * len(walls[:500]):
            return spelt
    return None


def _spelt(kind: pl.DataType, step: int, form: str | None, moments: Ints) -> pl.Series:
    floored = pl.Series(moments // step * step)
    if form:
        return floored.cast(pl.Datetime("us")).dt.to_string(form)
    return iso_text(floored) if kind == pl.String else floored.cast(kind)


def _rounds_of_groups(rows: RowFilter, timeline: Timeline, periods: Ints) -> Mapping[str, Ints]:
    """Of these periods, those of each group, if the groups follow from the date as weekdays do."""
    if not rows.has("by") or not timeline.dated or names_roads(rows.headings["by"]):
        return {}
    sample = _sample(timeline)
    names = group_names(rows).gather(sample)
    if (neighbours := _follows(names, timeline.walls[sample], timeline)) is None:
        return {}
    numbers, walls = timeline.moments_in(periods, rows.kept)
    before, after = (names.gather(side) for side in neighbours(walls))
    own = pl.DataFrame({"name": before, "number": numbers}).filter(before == after).unique()
    by_name = own.group_by("name").all()
    groups = {name: np.sort(found.to_numpy()) for name, found in zip(*by_name, strict=True)}
    if all(len(found) == len(periods) for found in groups.values()):
        return {}
    rows.audit.note(f"{rows.heading('by')} follows from the date, so each group has only its own rounds")
    return groups


def _sample(timeline: Timeline) -> Ints:
    """Rows that were left out show what follows from the date as well as any."""
    dated = np.flatnonzero(timeline.known)
    return dated[spread(len(dated), _MOST_ROWS)]


def _follows(column: pl.Series, walls: Ints, timeline: Timeline) -> Neighbours | None:
    """By the first part of the date that settles the column's value, if one does so beyond chance."""
    if column.dtype.is_nested():
        return None
    rows = pl.DataFrame({"wall": walls, "value": as_text(column).replace("", None)}).with_row_index()
    parts = [(part, DAY) for part in _PARTS_OF_A_DATE]
    if timeline.period.is_within_a_day:
        parts += [(part, DAY // 24) for part in _PARTS_OF_A_DAY]
    for part, step in parts:
        # Rows of one day often agree for other reasons, and so are one piece of evidence.
        seen = rows.drop_nulls().group_by("value", pl.col("wall") // step * step).agg(pl.first("index"))
        tally = seen.group_by("value", part=part).agg(pl.len(), pl.min("index"))
        usual = tally.sort("part", "len", "index").unique("part", keep="last", maintain_order=True)
        repeats = seen.height - usual.height
        agreeing = ((seen["value"].unique_counts().to_numpy() / seen.height) ** 2).sum()
        exceptions = seen.height - usual["len"].to_numpy().sum()
        if agreeing**repeats < _CHANCE and exceptions <= repeats * (1 - agreeing) / 50:
            return partial(_neighbours, part, usual)
    return None


def _neighbours(part: pl.Expr, usual: pl.DataFrame, moments: Ints) -> tuple[Ints, Ints]:
    """`usual` has the `index` of a row for each value of the `part` that was seen."""
    seen = usual["part"].to_numpy()
    rows = usual["index"].to_numpy().astype(np.int64)
    parts = pl.DataFrame({"wall": moments}).select(part).to_series().to_numpy()
    return rows[np.searchsorted(seen, parts, "right") - 1], rows[np.searchsorted(seen, parts) % len(rows)]
