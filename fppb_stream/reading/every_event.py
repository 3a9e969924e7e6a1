"""A log that holds every event, as rounds."""

import numpy as np

from fppb_stream.model.sweeps import Sweeps
from fppb_stream.reading.chosen_rounds import rounds_of_groups, rounds_of_where
from fppb_stream.reading.groups import Groups, gathered
from fppb_stream.reading.history import Audit, History, finds_in_order, times_in
from fppb_stream.reading.located import FAR, Located
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import read_counts, read_weights
from fppb_stream.reading.repeats import check_repeats
from fppb_stream.reading.rounds import Clock, Timeline, read_clock
from fppb_stream.support import limits
from fppb_stream.support.arrays import Ints, Mask
from fppb_stream.support.errors import InputError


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
    own_periods = rounds_of_groups(rows, clock, periods) if isinstance(clock, Timeline) else {}
    log.close()

    dates = clock.dates(periods)
    fractions = fractions[kept]
    counts = counts[kept]
    weights = None if weights is None else weights[kept]
    histories = {}
    too_few = {}
    for name, own in log.members_among(kept).items():
        group = log.groups[name]
        if group.line is None or not len(numbers[own]):
            too_few[name] = int(counts[own].sum())
            continue
        its_periods = np.union1d(own_periods[name], numbers[own]) if name in own_periods else periods
        rounds = _places_in(its_periods, numbers[own])
        finds = finds_in_order(
            rounds,
            counts[own],
            len(its_periods),
            group.audit,
            times=times_in(rounds, phases[own]),
            positions=fractions[own],
            weights=None if weights is None else weights[own],
        )
        evidence = Sweeps.of_every_event(**finds, dates=clock.dates(its_periods) if own_periods else dates)
        histories[name] = History(group.line, evidence, group.audit, swept=False, route=group.route)
    return gathered(histories, too_few, len(periods), rows.audit)


def _periods(log: Located, clock: Clock, options: LogOptions, numbers: Ints, watched: Mask) -> Ints:
    """Those that are rounds. `numbers` are the periods of the events."""
    rows = log.rows
    first, last = int(numbers.min()), int(numbers.max())
    if options.skip_empty:
        return np.union1d(numbers, clock.place(watched, rows.kept)[0].clip(first, last))
    _check_rounds(last - first + 1, len(log.groups), clock)
    chosen = rounds_of_where(rows, clock, options, numbers) if isinstance(clock, Timeline) else None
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
