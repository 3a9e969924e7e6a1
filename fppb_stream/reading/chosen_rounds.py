"""The rounds that `--where` or a group of `--by` can hold at all.

A Tuesday is not a Saturday with no events. So a condition on the date, or on a column that follows from the
date, chooses rounds as well as rows.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import product
from typing import TypeAlias

import numpy as np
import polars as pl

from fppb_stream.reading.formats.columns import WHERE
from fppb_stream.reading.formats.guessing import names_roads
from fppb_stream.reading.groups import group_names
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.rounds import Timeline
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.table import as_text, spread
from fppb_stream.reading.values.dates import DAY
from fppb_stream.reading.where import filtering
from fppb_stream.reading.where.literals import iso_text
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


def rounds_of_where(rows: RowFilter, timeline: Timeline, options: LogOptions, kept: Ints) -> Ints | None:
    """`kept` are the rounds that have events. None if all from the first of those to the last can."""
    if not options.where or not timeline.dated:
        return None
    events = np.flatnonzero(rows.kept)
    sample = np.append(events[spread(len(events), _EXAMPLES)], _sample(timeline))
    with suppress(InputError):  # so few rows may not settle how a column is read
        if (possible := _possible_by_where(rows, timeline, options, sample)) is not None:
            return _within_the_log(rows, timeline, possible, kept)
    return None


def _within_the_log(
    rows: RowFilter, timeline: Timeline, possible: Callable[[Ints], Mask], kept: Ints
) -> Ints | None:
    around, of_the_log = timeline.periods_around(rows.kept, _MARGIN)
    numbers, walls = timeline.moments_in(around, rows.kept)
    chosen = np.union1d(numbers[possible(walls)], kept)
    if len(chosen) == np.ptp(chosen) + 1:  # it only bounds the dates, as --since and --until do
        return None
    chosen = chosen[np.isin(chosen, of_the_log)]
    rows.audit.note(
        f"--where chooses {len(chosen):,} of the {count(len(of_the_log), 'round')} by their dates"
    )
    return chosen


def _possible_by_where(
    rows: RowFilter, timeline: Timeline, options: LogOptions, sample: Ints
) -> Callable[[Ints], Mask] | None:
    """Whether the condition could hold at a moment, whatever the columns hold that do not follow from it."""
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
            return (
                column.clear(len(moments))
                if example is None
                else column.new_from_index(example, len(moments))
            )

        return condition.on([supposed(c).alias(c.name) for c in condition.rows]).fill_null(True).to_numpy()

    def possible(moments: Ints) -> Mask:
        # A null stands for any value, except in a test for blanks; there the rows that were kept do.
        found = np.zeros(len(moments), np.bool_)
        for example in (None, *range(min(_EXAMPLES, int(rows.kept.sum())))):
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


def rounds_of_groups(rows: RowFilter, timeline: Timeline, periods: Ints) -> Mapping[str, Ints]:
    """Of these periods, those of each group, if the groups follow from the date as weekdays do."""
    if not rows.has("by") or not timeline.dated or names_roads(rows.tables[0].headings["by"]):
        return {}
    sample = _sample(timeline)
    names = group_names(rows).gather(sample)
    if (neighbours := _follows(names, timeline.walls[sample], timeline)) is None:
        return {}
    numbers, walls = timeline.moments_in(periods, rows.kept)
    before, after = (names.gather(side) for side in neighbours(walls))
    own = pl.DataFrame({"name": before, "number": numbers}).filter(before == after).unique()
    groups = {
        name: np.sort(found.to_numpy()) for name, found in zip(*own.group_by("name").all(), strict=True)
    }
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
    for part, step in _parts(timeline):
        # Rows of one day often agree for other reasons, and so are one piece of evidence.
        seen = rows.drop_nulls().group_by("value", pl.col("wall") // step * step).agg(pl.first("index"))
        tally = seen.group_by("value", part=part).agg(pl.len(), pl.min("index"))
        usual = tally.sort("part", "len", "index").unique("part", keep="last", maintain_order=True)
        repeats = seen.height - usual.height
        agreeing = ((seen["value"].unique_counts().to_numpy() / seen.height) ** 2).sum()
        exceptions = seen.height - usual["len"].to_numpy().sum()
        if agreeing**repeats < _CHANCE and exceptions <= repeats * (1 - agreeing) / 50:
            return _neighbours_by(part, usual["part"].to_numpy(), usual["index"].to_numpy().astype(np.int64))
    return None


def _parts(timeline: Timeline) -> Iterator[tuple[pl.Expr, int]]:
    yield from ((part, DAY) for part in _PARTS_OF_A_DATE)
    if timeline.period.is_within_a_day:
        yield from ((part, DAY // 24) for part in _PARTS_OF_A_DAY)


def _neighbours_by(part: pl.Expr, seen: Ints, rows: Ints) -> Neighbours:
    def neighbours(moments: Ints) -> tuple[Ints, Ints]:
        parts = pl.DataFrame({"wall": moments}).select(part).to_series().to_numpy()
        before = np.searchsorted(seen, parts, "right") - 1
        return rows[before], rows[np.searchsorted(seen, parts) % len(rows)]

    return neighbours
