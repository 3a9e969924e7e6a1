"""A log that holds only what sweeps found: where each went, and what it found."""

from collections.abc import Callable

import numpy as np
import polars as pl

from fppb_stream.model.line import Line
from fppb_stream.model.stretches import covers, lengths
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.reading.groups import Groups, gathered, group_names
from fppb_stream.reading.history import History, finds_in_order, times_in
from fppb_stream.reading.located import FAR, Group, Located
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import blanks, read_counts, read_weights
from fppb_stream.reading.repeats import check_repeats
from fppb_stream.reading.rounds import Clock, Numbered, Timeline, read_clock
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.sweeps.matching import lend_roads, match_finds
from fppb_stream.reading.table import as_text
from fppb_stream.reading.values.numbers import is_blank
from fppb_stream.reading.where import filtering
from fppb_stream.support.arrays import Floats, Mask
from fppb_stream.support.errors import InputError
from fppb_stream.support.formatting import count


def read_swept(log: Located, options: LogOptions, other_finds: Mask, clock: Clock | None) -> Groups:
    """`other_finds` are those that `--where` leaves out, though their rows still show a sweep."""
    rows = log.rows
    counts, uncounted = read_counts(rows, options.decimal)
    empty = log.blank | ((counts == 0) & ~uncounted)
    _warn_of_failed_lookups(log)
    clock = _check_stretches(log, empty, other_finds, lambda: clock or read_clock(rows, options))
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
    finds = match_finds(placed.filter((rows.kept & ~empty)[made]), sweeps, rows, log.ends.loop)
    lend_roads(rows, finds["index"].to_numpy(), sweeps["row"].gather(finds["sweep"]).to_numpy())
    _say_how(log, clock, placed, sweeps, finds)
    observer = rows.tables[-1].headings.get("observer")
    log.close()

    histories = {}
    too_few = {}
    sweeps_of, finds_of = (frame.partition_by("group", as_dict=True) for frame in (sweeps, finds))
    for code, (name, group) in enumerate(log.groups.items()):
        if group.line and (code,) in sweeps_of:
            own = finds_of.get((code,), finds.clear())
            histories[name] = _history(group, group.line, sweeps_of[code,], own, clock, observer)
        else:
            too_few[name] = int(counts[group.members][(rows.kept & ~empty)[group.members]].sum())
    return gathered(histories, too_few, sweeps["number"].n_unique(), rows.audit)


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
        names = rows.column("observer").filter(made)
        observer = pl.lit(as_text(names).str.to_lowercase().set(is_blank(names), None))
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
        for reason, number in rows.skipped(slice(audit.rows, None)).items():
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


def _check_stretches(log: Located, empty: Mask, other_finds: Mask, read_clock: Callable[[], Clock]) -> Clock:
    """Leave the rows that give a whole stretch, and the finds whose sweep is to be looked for among those."""
    rows = log.rows
    starts, endpoints = log.places.starts, log.places.endpoints
    if rows.listings:
        rows.skip(other_finds & ~rows.listed, filtering.REASON)
        rows.skip(empty & ~rows.listed & ~log.blank, "zero count")
        rows.skip(empty & ~rows.listed, "blank position")
    if endpoints is None:
        return _with_sweeps_left(rows, read_clock())
    endless = blanks(rows, "swept", endpoints)
    startless = endless if starts is None else blanks(rows, "swept_from", starts)
    rows.skip(log.blank & endless & startless, "blank endpoint")
    clock = read_clock()
    rows.reject(np.isnan(endpoints) & ~endless, "swept", "is not an endpoint", "unreadable endpoint")
    if starts is not None:
        rows.reject(np.isnan(starts) & ~startless, "swept_from", "is not a place", "unreadable start")
    rows.check_any()
    if isinstance(clock, Numbered) and not rows.listings:
        starts, endpoints = _written_once(rows, clock, starts, endpoints)
        log.places = log.places._replace(starts=starts, endpoints=endpoints)
    if starts is not None:
        for role, own, other in (("swept", endpoints, starts), ("swept_from", starts, endpoints)):
            rows.reject(
                np.isnan(own) & ~np.isnan(other), role, "leaves a stretch with one end", "half a stretch"
            )
    elif not rows.listings:
        rows.skip(np.isnan(endpoints), "blank endpoint")
    return _with_sweeps_left(rows, clock)


def _with_sweeps_left(rows: RowFilter, clock: Clock) -> Clock:
    rows.check_any(rows.listed if rows.listings else None)
    return clock


def _written_once(
    rows: RowFilter, clock: Numbered, starts: Floats | None, endpoints: Floats
) -> tuple[Floats | None, Floats]:
    """What all of a round's rows agree on need be written in only one of them."""
    keys = [pl.Series("number", clock.moments), *([group_names(rows)] if rows.has("by") else [])]

    def shared(places: Floats) -> tuple[Floats, Floats]:
        frame = pl.DataFrame(keys).with_columns(
            at=pl.Series(np.where(rows.kept, places, np.nan), nan_to_null=True)
        )
        over = [key.name for key in keys]
        low, high = frame.select(low=pl.min("at").over(over), high=pl.max("at").over(over))
        return np.where(
            np.isnan(places) & (low == high).fill_null(False).to_numpy(), high, places
        ), high.to_numpy()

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
    log.rows.reject(
        (fractions < 0) | (fractions > 1), role, f"is off the line{span} (see --start and --end)", reason
    )
    return fractions
