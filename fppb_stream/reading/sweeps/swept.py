"""A log that holds only what sweeps found, with a round for each sweep."""

import numpy as np
import polars as pl

from fppb_stream.model.line import Line
from fppb_stream.model.stretches import covers, lengths
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.reading.formats.table import as_text
from fppb_stream.reading.groups import Groups, gathered
from fppb_stream.reading.history import History, in_rounds
from fppb_stream.reading.located import FAR, Group, Located
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import read_counts
from fppb_stream.reading.round_kinds import Calendar, Clock
from fppb_stream.reading.rounds import read_clock
from fppb_stream.reading.sweeps.borrowing import lend_roads
from fppb_stream.reading.sweeps.matching import match_finds
from fppb_stream.reading.sweeps.swept_ends import check_stretches, stretch_fractions
from fppb_stream.reading.values.numbers import is_blank
from fppb_stream.reading.where import filtering
from fppb_stream.support.arrays import Floats, Mask
from fppb_stream.support.formatting import count


def read_swept(log: Located, options: LogOptions, other_finds: Mask, clock: Clock | None) -> Groups:
    """`other_finds` are those that `--where` leaves out, though their rows still show a sweep."""
    rows = log.rows
    counts, uncounted = read_counts(rows, options.decimal)
    empty = log.blank | ((counts == 0) & ~uncounted)
    _warn_of_failed_lookups(log)
    clock = check_stretches(log, empty, other_finds, lambda: clock or read_clock(rows, options))
    log.draw_lines()
    starts, ends = stretch_fractions(log)

    # A row whose find is left out still shows that its sweep was made.
    rows.check_any()
    made, positions = rows.kept.copy(), log.fractions(log.places.positions)
    rows.skip(other_finds & ~empty, filtering.REASON)
    rows.skip(uncounted & ~empty, "blank count")
    rows.skip(log.far & ~empty, FAR)
    rows.reject(np.isnan(log.places.positions) & ~empty, rows.place_role, "is not a position")
    rows.skip(((positions < 0) | (positions > 1)) & ~empty, "off the line")
    _check_covered(log, starts, ends, positions, ~empty)

    placed = _placed(log, clock, made, starts, ends, positions).with_columns(count=counts[made])
    sweeps = _sweeps(placed, log)
    finds = match_finds(placed.filter((rows.kept & ~empty)[made]), sweeps, rows, log.ends.loop)
    lend_roads(rows, finds["index"].to_numpy(), sweeps["row"].gather(finds["sweep"]).to_numpy())
    _say_how(log, clock, placed, sweeps, finds)
    observer = rows.tables[-1].headings.get("observer")
    log.close()

    histories, too_few = {}, {}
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
    positions, counts = finds["position"].to_numpy(), finds["count"].to_numpy()
    starts, numbers = sweeps["start"].to_numpy(writable=True), sweeps["number"].to_numpy()
    observers = sweeps["observer"].rank("dense").fill_null(0).cast(pl.Int64).to_numpy()
    offsets, positions, _ = in_rounds(
        sweep, np.zeros(len(sweep)), positions, counts, sweeps.height, group.audit
    )
    ends = sweeps["end"].to_numpy(writable=True)
    return History(
        line,
        Sweeps.of(
            ends, offsets, positions, starts=starts, rounds=numbers - numbers[0], dates=clock.dates(numbers)
        ),
        group.audit,
        swept=True,
        observers=observers if observer else None,
        observer_column=observer,
        route=group.route,
    )


def _warn_of_failed_lookups(log: Located) -> None:
    rows, blank = log.rows, np.flatnonzero(log.blank & log.rows.kept & ~log.rows.listed)
    failed = (as_text(rows.column(rows.place_role).gather(blank)) == "#N/A").arg_true()
    if len(failed):
        rows.audit.warn(
            f"{rows.cite(int(blank[failed[0]]), rows.place_role)} was taken to mean that nothing was found "
            f"({count(len(failed), 'row')} in all); if a formula failed there, mend it"
        )


def _check_covered(log: Located, starts: Floats, ends: Floats, positions: Floats, finds: Mask) -> None:
    outside = finds & ~np.isnan(ends + positions) & ~covers(starts, ends, positions, log.ends.loop)
    complaint, reason = "lies outside its sweep's stretch", "outside the stretch"
    if log.places.starts is None:
        complaint, reason = "lies beyond its sweep's endpoint", "beyond the endpoint"
    log.rows.reject(outside, log.rows.place_role, complaint, reason)


def _placed(
    log: Located, clock: Clock, made: Mask, starts: Floats, ends: Floats, positions: Floats
) -> pl.DataFrame:
    """The rows in use. Those that give no stretch of their own have nulls for it."""
    rows, groups = log.rows, np.zeros(len(made), np.int32)
    for code, group in enumerate(log.groups.values()):
        groups[group.members] = code
    numbers, _ = clock.place(made, made)
    columns = {"index": np.flatnonzero(made), "group": groups[made], "number": numbers}
    columns |= {"start": starts[made], "end": ends[made], "position": positions[made]}
    columns["day"] = clock.days(made) if isinstance(clock, Calendar) else numbers
    observer = pl.lit(None, pl.String)
    if rows.has("observer"):
        names = rows.column("observer").filter(made)
        observer = pl.lit(as_text(names).str.to_lowercase().set(is_blank(names), None))
    return pl.DataFrame(columns, nan_to_null=True).with_columns(observer=observer)


def _sweeps(placed: pl.DataFrame, log: Located) -> pl.DataFrame:
    """In a table of sweeps each row is one. In the log itself, rows with one round and stretch share one."""
    stated, keys = placed.drop_nulls("end"), ["group", "number", "start", "end"]
    if not log.rows.listings:
        stated = stated.group_by(keys).agg(pl.min("day", "observer", "index"))
    return stated.select(*keys, "day", "observer", row="index").sort(pl.all()).with_row_index("sweep")


def _say_how(
    log: Located, clock: Clock, placed: pl.DataFrame, sweeps: pl.DataFrame, finds: pl.DataFrame
) -> None:
    rows, audit = log.rows, log.rows.audit
    if rows.listings:
        for reason, number in rows.skipped(slice(audit.rows, None)).items():
            say = audit.note if "--" in reason else audit.warn
            say(f"left out {number:,} of the sweeps in {rows.listings[0].name}: {reason}")
    elif isinstance(clock, Calendar):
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
    together, start = ["group", "number"], pl.col("start")
    reach = start + pl.Series(lengths(sweeps["start"], sweeps["end"]))
    following = start.shift(-1).fill_null(start.first() + 1).over(together)
    return sweeps.filter(reach > following + 1e-9).n_unique(together)
