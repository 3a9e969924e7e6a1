"""A log that holds every event, as rounds."""

import numpy as np

from fppb_stream.model.sweeps import Sweeps
from fppb_stream.reading.groups import Groups, gathered
from fppb_stream.reading.history import Audit, History, in_rounds
from fppb_stream.reading.located import FAR, Located
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import read_counts
from fppb_stream.reading.round_kinds import Calendar, Clock
from fppb_stream.reading.rounds import read_clock
from fppb_stream.support import limits
from fppb_stream.support.arrays import Ints
from fppb_stream.support.errors import InputError


def read_every_event(log: Located, options: LogOptions, clock: Clock | None) -> Groups:
    """The `clock` is given if it has been read already."""
    rows, positions = log.rows, log.places.positions
    counts, uncounted = read_counts(rows, options.decimal)
    nothing = (counts == 0) & ~uncounted  # such a row says that someone looked
    rows.skip(log.blank & ~nothing, "blank position")
    rows.skip(uncounted, "blank count")
    clock = clock or read_clock(rows, options, log.places.overnight)
    watched = rows.kept & nothing
    rows.skip(nothing, "zero count")
    rows.skip(log.far, FAR)
    rows.reject(np.isnan(positions), rows.place_role, "is not a position")
    log.draw_lines()
    fractions = log.fractions(positions)
    rows.skip((fractions < 0) | (fractions > 1), "off the line")
    rows.check_any()
    log.close()

    kept = rows.kept
    numbers, phases = clock.place(kept, kept)
    first, last = int(numbers.min()), int(numbers.max())
    if options.skip_empty:
        periods = np.union1d(numbers, clock.place(watched, kept)[0].clip(first, last))
        rounds = np.searchsorted(periods, numbers)
    else:
        _check_rounds(last - first + 1, len(log.groups), clock)
        periods, rounds = np.arange(first, last + 1), numbers - first
        _warn_of_gaps(np.bincount(rounds), periods, clock, rows.audit)
    dates, fractions, counts = clock.dates(periods), fractions[kept], counts[kept]

    histories, too_few = {}, {}
    for name, own in log.members_among(kept).items():
        group = log.groups[name]
        if group.line is None or not len(rounds[own]):
            too_few[name] = int(counts[own].sum())
            continue
        events = in_rounds(rounds[own], phases[own], fractions[own], counts[own], len(periods), group.audit)
        offsets, places, times = events
        evidence = Sweeps.of_every_event(offsets, places, times=times, dates=dates)
        histories[name] = History(group.line, evidence, group.audit, swept=False, route=group.route)
    return gathered(histories, too_few, len(periods), rows.audit)


def _check_rounds(rounds: int, groups: int, clock: Clock) -> None:
    most = min(limits.LOG_ROUNDS, limits.LOG_EVENTS // groups)
    if rounds > most:
        flags = "a longer --every, a --since and --until, or " * isinstance(clock, Calendar)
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
        flags = "--since, --until or " * isinstance(clock, Calendar)
        audit.warn(
            f"the log has a gap of {gaps.max():,} rounds between {before} and {after}, counted as rounds "
            f"with no events; if nobody was looking then, use {flags}--skip-empty"
        )
