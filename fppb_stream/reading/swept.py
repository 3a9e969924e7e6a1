"""A log that holds only what sweeps found, with the sweeps in its own rows or in a second table."""

import numpy as np
import polars as pl

from fppb_stream.model.line import Line
from fppb_stream.model.stretches import covers, lengths
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.reading.formats.columns import ROAD, WHERE
from fppb_stream.reading.groups import Groups, group_names
from fppb_stream.reading.history import History, finds_in_order, times_in
from fppb_stream.reading.located import FAR, Group, Located
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import blanks, read_counts, read_weights
from fppb_stream.reading.repeats import check_repeats
from fppb_stream.reading.rounds import Clock, Numbered, Timeline, read_clock
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.values.cells import as_text, text_or_null
from fppb_stream.reading.where import filtering
from fppb_stream.support.arrays import Floats, Ints, Mask
from fppb_stream.support.errors import InputError
from fppb_stream.support.formatting import count

_ROUND = ["group", "number"]
_MOST_PAIRS = 20_000_000


def read_swept(log: Located, options: LogOptions, other_finds: Mask, clock: Clock | None) -> Groups:
    """`other_finds` are those that `--where` leaves out, though their rows still show a sweep."""
    rows = log.rows
    counts, uncounted = read_counts(rows, options.decimal)
    empty = log.blank | ((counts == 0) & ~uncounted)
    _warn_of_failed_lookups(log)
    _skip_idle_rows(log, empty, other_finds)
    clock = clock or read_clock(rows, options)
    if log.places.endpoints is not None:
        _check_stretches(log, log.places.starts, log.places.endpoints, clock)
    rows.check_any(rows.listed if rows.listings else None)
    log.draw_lines()
    starts, ends = _stretch_fractions(log)

    # A row whose find is left out still shows that its sweep was made.
    rows.check_any()
    made = rows.kept.copy()
    positions = log.fractions(log.places.positions)
    rows.skip(other_finds & ~empty, filtering.REASON)
    rows.skip(uncounted & ~empty, "blank count")
    rows.skip(log.far & ~empty, FAR)
    rows.reject(np.isnan(log.places.positions) & ~empty, rows.place_role, "is not a position")
    rows.skip(((positions < 0) | (positions > 1)) & ~empty, "off the line")
    _check_covered(log, starts, ends, positions, ~empty)
    weights = read_weights(rows, options.decimal, ~empty)
    check_repeats(rows, clock.moments, log.places.positions, counts, options.skip_repeats)

    placed = _placed(log, clock, made, starts, ends, positions).with_columns(count=counts[made])
    placed = placed.with_columns(weight=1.0 if weights is None else weights[made])
    sweeps = _sweeps(placed, log)
    finds = _match_finds(placed.filter((rows.kept & ~empty)[made]), sweeps, rows, log.ends.loop)
    _lend_roads(rows, finds["index"].to_numpy(), sweeps["row"].gather(finds["sweep"]).to_numpy())
    _say_how(log, clock, placed, sweeps, finds)
    observer = rows.tables[-1].headings.get("observer")
    log.close()

    histories = {}
    sweeps_of, finds_of = (frame.partition_by("group", as_dict=True) for frame in (sweeps, finds))
    for code, (name, group) in enumerate(log.groups.items()):
        if group.line and (code,) in sweeps_of:
            own = finds_of.get((code,), finds.clear())
            histories[name] = _history(group, group.line, sweeps_of[code,], own, clock, observer)
    return log.gathered(histories, counts, rows.kept & ~empty, sweeps["number"].n_unique())


def _history(
    group: Group, line: Line, sweeps: pl.DataFrame, finds: pl.DataFrame, clock: Clock, observer: str | None
) -> History:
    sweep = finds["sweep"].cast(pl.Int64).to_numpy() - sweeps["sweep"][0]
    numbers = sweeps["number"].to_numpy()
    rounds = numbers - numbers[0]
    found = finds_in_order(
        sweep,
        finds["count"].to_numpy(),
        sweeps.height,
        group.audit,
        positions=finds["position"].to_numpy(),
        times=times_in(rounds[sweep], finds["phase"].to_numpy()),
        weights=finds["weight"].to_numpy(),
    )
    starts, ends = (sweeps[end].to_numpy(writable=True) for end in ("start", "end"))
    observers = sweeps["observer"].rank("dense").fill_null(0).cast(pl.Int64).to_numpy()
    return History(
        line,
        Sweeps.of(ends, **found, starts=starts, rounds=rounds, dates=clock.dates(numbers)),
        group.audit,
        swept=True,
        observers=observers if observer else None,
        observer_column=observer,
        route=group.route,
    )


def _warn_of_failed_lookups(log: Located) -> None:
    rows = log.rows
    blank = np.flatnonzero(log.blank & log.rows.kept & ~log.rows.listed)
    failed = (as_text(rows.column(rows.place_role).gather(blank)) == "#N/A").arg_true()
    if len(failed):
        rows.audit.warn(
            f"{rows.cite(int(blank[failed[0]]), rows.place_role)} was taken to mean that nothing was found "
            f"({count(len(failed), 'row')} in all); if a formula failed there, mend it"
        )


def _check_covered(log: Located, starts: Floats, ends: Floats, positions: Floats, finds: Mask) -> None:
    outside = finds & ~np.isnan(ends + positions) & ~covers(starts, ends, positions, log.ends.loop)
    complaint = "lies outside its sweep's stretch"
    reason = "outside the stretch"
    if log.places.starts is None:
        complaint = "lies beyond its sweep's endpoint"
        reason = "beyond the endpoint"
    log.rows.reject(outside, log.rows.place_role, complaint, reason)


def _placed(
    log: Located, clock: Clock, made: Mask, starts: Floats, ends: Floats, positions: Floats
) -> pl.DataFrame:
    """The rows in use. Those that give no stretch of their own have nulls for it."""
    rows = log.rows
    groups = np.zeros(len(made), np.int32)
    for code, group in enumerate(log.groups.values()):
        groups[group.members] = code
    numbers, phases = clock.place(made, made)
    columns = {"index": np.flatnonzero(made), "group": groups[made], "number": numbers, "phase": phases}
    columns |= {"start": starts[made], "end": ends[made], "position": positions[made]}
    columns["day"] = clock.days(made) if isinstance(clock, Timeline) else numbers
    observer = pl.lit(None, pl.String)
    if rows.has("observer"):
        observer = pl.lit(text_or_null(rows.column("observer").filter(made)).str.to_lowercase())
    return pl.DataFrame(columns, nan_to_null=True).with_columns(observer=observer)


def _sweeps(placed: pl.DataFrame, log: Located) -> pl.DataFrame:
    """In a table of sweeps each row is one. In the log itself, rows with one round and stretch share one."""
    stated = placed.drop_nulls("end")
    keys = ["group", "number", "start", "end"]
    if not log.rows.listings:
        stated = stated.group_by(keys).agg(pl.min("day", "observer", "index"))
    return stated.select(*keys, "day", "observer", row="index").sort(pl.all()).with_row_index("sweep")


def _say_how(
    log: Located, clock: Clock, placed: pl.DataFrame, sweeps: pl.DataFrame, finds: pl.DataFrame
) -> None:
    rows = log.rows
    audit = log.rows.audit
    if rows.listings:
        for reason, number in rows.skipped_sweeps().items():
            say = audit.note if "--" in reason else audit.warn
            say(f"left out {number:,} of the sweeps in {rows.listings[0].name}: {reason}")
    elif isinstance(clock, Timeline):
        both = "endpoint" if log.places.starts is None else "stretch"
        audit.note(f"a sweep is one period and {both}, so two such patrols merge; --round keeps them apart")
        if placed.drop_nulls("end").n_unique(["group", "number", "start", "end", "day"]) > sweeps.height:
            audit.warn("patrols of different days were merged into one sweep; leave out --every")
    if log.places.starts is not None and (overlapping := _overlapping(sweeps)):
        audit.warn(
            f"in {overlapping:,} of the rounds some stretches overlap; each was taken for a sweep of its "
            f"own, with its own chance of finding every event on it"
        )
    audit.note(f"{sweeps.height - finds['sweep'].n_unique():,} of the {sweeps.height:,} sweeps found nothing")


def _overlapping(sweeps: pl.DataFrame) -> int:
    """The rounds in which a stretch runs past the start of the next, or on a loop past that of the first."""
    together = ["group", "number"]
    start = pl.col("start")
    reach = start + pl.Series(lengths(sweeps["start"], sweeps["end"]))
    following = start.shift(-1).fill_null(start.first() + 1).over(together)
    return sweeps.filter(reach > following + 1e-9).n_unique(together)


def _skip_idle_rows(log: Located, empty: Mask, other_finds: Mask) -> None:
    """Those that show neither a find nor a sweep, and so need no date."""
    rows = log.rows
    if rows.listings:
        rows.skip(other_finds & ~rows.listed, filtering.REASON)
        rows.skip(empty & ~rows.listed & ~log.blank, "zero count")
        rows.skip(empty & ~rows.listed, "blank position")
    if log.places.endpoints is not None:
        idle = log.blank & blanks(rows, "swept", log.places.endpoints)
        if log.places.starts is not None:
            idle &= blanks(rows, "swept_from", log.places.starts)
        rows.skip(idle, "blank endpoint")


def _check_stretches(log: Located, starts: Floats | None, endpoints: Floats, clock: Clock) -> None:
    """Leave the rows that give a whole stretch, and the finds whose sweep is to be looked for among those."""
    rows = log.rows
    unread = np.isnan(endpoints) & ~blanks(rows, "swept", endpoints)
    rows.reject(unread, "swept", "is not an endpoint", "unreadable endpoint")
    if starts is not None:
        unread = np.isnan(starts) & ~blanks(rows, "swept_from", starts)
        rows.reject(unread, "swept_from", "is not a place", "unreadable start")
    rows.check_any()
    if isinstance(clock, Numbered) and not rows.listings:
        starts, endpoints = _written_once(rows, clock, starts, endpoints)
        log.places = log.places._replace(starts=starts, endpoints=endpoints)
    if starts is not None:
        for role, own, other in (("swept", endpoints, starts), ("swept_from", starts, endpoints)):
            halves = np.isnan(own) & ~np.isnan(other)
            rows.reject(halves, role, "leaves a stretch with one end", "half a stretch")
    elif not rows.listings:
        rows.skip(np.isnan(endpoints), "blank endpoint")


def _written_once(
    rows: RowFilter, clock: Numbered, starts: Floats | None, endpoints: Floats
) -> tuple[Floats | None, Floats]:
    """What all of a round's rows agree on need be written in only one of them."""
    keys = _rounds_and_groups(rows, clock.moments, by_group=True)

    def shared(places: Floats) -> tuple[Floats, Floats]:
        frame = keys.with_columns(at=pl.Series(np.where(rows.kept, places, np.nan), nan_to_null=True))
        low, high = frame.select(low=pl.min("at").over(keys.columns), high=pl.max("at").over(keys.columns))
        agreed = (low == high).fill_null(False).to_numpy()
        return np.where(np.isnan(places) & agreed, high, places), high.to_numpy()

    endpoints, farthest = shared(endpoints)
    if starts is not None:
        return shared(starts)[0], endpoints
    if len(clash := np.flatnonzero(rows.kept & (endpoints < farthest))):
        raise InputError(
            f"{rows.cite(int(clash[0]), 'swept')}, but another row of that round has {farthest[clash[0]]:g}; "
            "a sweep has one endpoint, so give each sweep its own --round value, or a team's with "
            "--swept-from"
        )
    return None, endpoints


def _stretch_fractions(log: Located) -> tuple[Floats, Floats]:
    """Starts and ends. A listed sweep with neither covered the whole line."""
    rows = log.rows
    places = log.places
    if places.endpoints is None:
        on_a_line = ~np.isnan(log.fractions(np.zeros(len(rows.kept))))
        ends = np.where(rows.listed & on_a_line, 1.0, np.nan)
        return ends * 0, ends
    ends = _on_the_line(log, places.endpoints, "swept", "endpoint off the line")
    if places.starts is None:
        return ends * 0, ends
    starts = _on_the_line(log, places.starts, "swept_from", "start off the line")
    if not log.ends.loop:
        complaint = "is a start past its sweep's end (if the line is a ring, add --loop)"
        rows.reject(starts > ends, "swept_from", complaint, "start past the end")
        return starts, ends
    lap = starts % 1 == ends % 1  # it came back to where it set out
    if (lap & rows.kept & (starts == ends)).any():
        rows.audit.note("a sweep that ends where it began went all the way round")
    return np.where(lap, 0.0, starts % 1), np.where(lap | (ends == 0), 1.0, ends)


def _on_the_line(log: Located, places: Floats, role: str, reason: str) -> Floats:
    fractions = log.fractions(places)
    lines = {group.line for group in log.groups.values()}
    span = "".join(f" from {line.start:g} to {line.end:g}" for line in lines if line and len(lines) == 1)
    off = (fractions < 0) | (fractions > 1)
    log.rows.reject(off, role, f"is off the line{span} (see --start and --end)", reason)
    return fractions


def _match_finds(finds: pl.DataFrame, sweeps: pl.DataFrame, rows: RowFilter, loop: bool) -> pl.DataFrame:
    """A find that gives no stretch of its own belongs to one of its round's that covers it."""
    columns = ["index", "group", "sweep", "position", "phase", "count", "weight"]
    finds = finds.drop_nulls("position")
    stated = finds.join(sweeps, [*_ROUND, "start", "end"]).select(columns)
    loose = finds.filter(pl.col("end").is_null()).drop("start", "end")
    if loose.is_empty():
        return stated
    roundless = _mask(rows, loose.join(sweeps, _ROUND, how="anti"))
    if rows.listings:
        _reject_sweepless(rows, roundless)
    else:
        rows.skip(roundless, "blank endpoint")
    matched = _likeliest(_pairs(loose, sweeps, loop), rows)
    uncovered = _mask(rows, loose.join(matched, "index", how="anti"))
    rows.reject(uncovered, rows.place_role, "lies outside what was swept in its round", "outside the stretch")
    return pl.concat([stated, matched.select(columns)])


def _reject_sweepless(rows: RowFilter, finds: Mask) -> None:
    of_group = " for its group" * rows.has("by")
    lost = rows.skipped_sweeps()
    why = "".join(f" ({number:,} of its rows left out: {reason})" for reason, number in lost.items())
    complaint = f"is a find with no sweep{of_group} in {rows.listings[0].name}{why}"
    rows.reject(finds, rows.clock_role, complaint, "no sweep")


def _mask(rows: RowFilter, some: pl.DataFrame) -> Mask:
    mask = np.zeros_like(rows.kept)
    mask[some["index"].to_numpy()] = True
    return mask


def _pairs(finds: pl.DataFrame, sweeps: pl.DataFrame, loop: bool) -> pl.DataFrame:
    """Each find, with each sweep of its round that covers it."""
    sizes = finds.join(sweeps.group_by(_ROUND).len(), _ROUND)["len"].cast(pl.Int64)
    if sizes.sum() > max(_MOST_PAIRS, 2 * finds.height):
        raise InputError(
            f"with up to {sizes.to_numpy().max():,} sweeps in a round, there are over {_MOST_PAIRS:,} ways "
            f"to give the finds to them; name a column that both have for each sweep with --round"
        )
    pairs = finds.join(sweeps.drop("observer", "row"), _ROUND, suffix=" swept")
    return pairs.filter(covers(pairs["start"], pairs["end"], pairs["position"], loop))


def _likeliest(pairs: pl.DataFrame, rows: RowFilter) -> pl.DataFrame:
    """One of the same day if there is one, and at a shared end the one that ends there. Others take turns."""
    if pairs["index"].n_unique() == pairs.height:
        return pairs
    same_day = pl.col("day") == pl.col("day swept")
    past_the_start = (pl.col("position") != pl.col("start")) | (pl.col("start") == 0)
    merit = 2 * same_day + past_the_start
    pairs = pairs.filter(merit == merit.max().over("index"))
    pairs = pairs.sort(*_ROUND, "day", "position", "count", "weight", "phase", "index", "sweep")
    pairs = pairs.with_columns(choices=pl.len().over("index"), nth=pl.int_range(pl.len()).over("index"))
    if doubtful := pairs.filter(pl.col("choices") > 1)["index"].n_unique():
        rows.audit.warn(
            f"{doubtful:,} of the finds lie on more than one sweep of their round, and were shared among "
            f"them; to say whose each is, give each sweep a label of its own and name that column with "
            f"--round"
        )
    turn = pl.col("index").rle_id()
    return pairs.filter(turn % pl.col("choices") == pl.col("nth"))


def to_borrow(rows: RowFilter) -> list[str]:
    return sorted(role for role in rows.tables[0].lacking if role == "by" or role.startswith(WHERE))


def borrow(rows: RowFilter, clock: Clock) -> None:
    """A find's sweeps are those of its round, and of its group if it names one. They must agree."""
    roles = to_borrow(rows)
    numbers = np.zeros(len(rows.kept), np.int64)
    rows.check_any(rows.listed)
    numbers[rows.kept] = clock.place(rows.kept, rows.kept)[0]
    every = _rounds_and_groups(rows, numbers, by_group="by" not in roles)
    on = every.columns
    for role in roles:
        column = rows.column(role).rename("value")
        swept = every.with_columns(column).filter(rows.kept & rows.listed).group_by(on)
        values = swept.agg(pl.first("value"), ways=pl.n_unique("value"))
        lent = every.join(values, on, how="left", maintain_order="left")
        _reject_sweepless(rows, lent["ways"].is_null().to_numpy() & every[on[-1]].is_not_null().to_numpy())
        doubtful = np.flatnonzero(rows.kept & ~rows.listed & (lent["ways"].fill_null(1) > 1).to_numpy())
        if len(doubtful):
            raise InputError(
                f"{rows.cite(int(doubtful[0]), rows.clock_role)} has sweeps that differ in "
                f"{rows.heading(role)}, so it is not known which made this find; give the finds that column "
                f"too, or join the tables by a label for each sweep with --round"
            )
        rows.replace(role, column.zip_with(pl.Series(rows.listed), lent["value"]))


def _rounds_and_groups(rows: RowFilter, numbers: Ints, by_group: bool) -> pl.DataFrame:
    keys = pl.DataFrame({"number": numbers})
    return keys.with_columns(group_names(rows)) if by_group and rows.has("by") else keys


def _lend_roads(rows: RowFilter, finds: Ints, their_sweeps: Ints) -> None:
    """So that the warning about several roads sees them. Both are numbers of rows."""
    for role in [role for role in rows.tables[0].lacking if role.startswith(ROAD)]:
        sources = np.arange(len(rows.kept))
        sources[finds] = their_sweeps
        rows.replace(role, rows.column(role).gather(sources))
