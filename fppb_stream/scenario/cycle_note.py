"""Whether the places of a log's events plainly depend on the hour, the weekday or the month."""

from collections.abc import Iterator

import numpy as np

from fppb_stream.model.phases import PhaseTable
from fppb_stream.reading.history import History

_FEWEST_EVENTS = 50
_HOUR, _DAY = 3600 * 10**6, 86_400 * 10**6  # in microseconds
_FLAGS = {
    "time of day": "--every 8h --day-starts 06:00 --cycle 1d",
    "day of the week": "--cycle 1w",
    "month": "--every 1mo --cycle 1y",
}


def cycle_note(history: History) -> Iterator[str]:
    """A warning, for a log that is used with no cycle."""
    tables = dict(_tables(history))
    if causes := [cause for cause, table in tables.items() if table.events_differ()]:
        yield (
            f"where the events fall depends on the {' and on the '.join(causes)}, which one plan for every "
            f"round cannot follow; try {_flags_for(causes, history)}"
        )
    elif history.swept and (causes := [cause for cause, table in tables.items() if table.finds_differ()]):
        yield (
            f"where the sweeps went depends on the {' and on the '.join(causes)}; if they followed the "
            f"events, the catch of a single plan is overstated, so try {_flags_for(causes, history)}"
        )


def _flags_for(causes: list[str], history: History) -> str:
    flags = _FLAGS[causes[0]]
    if causes[0] == "time of day" and history.swept:
        flags = "--cycle 1d"  # its rounds are shifts already
    return flags.replace("1d", "1w") if causes[:2] == ["time of day", "day of the week"] else flags


def _tables(history: History) -> Iterator[tuple[str, PhaseTable]]:
    """For each of the usual cycles that the log could show."""
    sweeps = history.evidence
    calendar = history.calendar()
    if calendar is None or len(sweeps.positions) < _FEWEST_EVENTS:
        return
    period = calendar.period
    length = 30 * _DAY * period.size if period.unit == "mo" else period.microseconds
    moments = sweeps.dates.astype("datetime64[us]").astype(np.int64)
    if history.swept:
        # A class of sweeps gets a level of its own, so only their lengths' effect on detection is left out.
        sweeps = sweeps.replace(probabilities=np.ones(sweeps.size))
    else:
        moments = moments[sweeps.finders] + (sweeps.times % 1 * length).round().astype(np.int64)
    days = moments // _DAY + 3  # from a Monday
    months = moments.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)
    resolution = length if history.swept or period.unit == "mo" else 0
    rings = {
        "time of day": (moments % _DAY // (4 * _HOUR), days, 6, 12 * _HOUR),
        "day of the week": (days % 7, days // 7, 7, _DAY),
        "month": (months % 12 // 2, (months - months[0]) // 12, 6, 30 * _DAY),
    }
    if history.audit.clock or history.audit.no_shifts:
        del rings["time of day"]
    for cause, (phases, cycles, size, longest_round) in rings.items():
        if resolution <= longest_round:
            yield cause, PhaseTable(sweeps, phases, cycles, size, not history.swept)
