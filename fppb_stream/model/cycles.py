"""Cycles: how many rounds one has, and which phase of it a dated round is in."""

from typing import NamedTuple

import numpy as np

from fppb_stream.model.periods import Period, clock_units, read_period
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError, quoted

_DAY = Period(86_400, "s")
_WEEK = Period(1, "w")
_YEAR = Period(12, "mo")
_A_MONDAY = np.datetime64("1970-01-05", "us")


class Calendar(NamedTuple):
    period: Period
    """The length of a round."""
    first: np.datetime64
    """When round 1 began, in local time."""

    def round_at(self, moment: np.datetime64) -> int:
        """The round that this local time is in, counted from 0."""
        if self.period.unit == "mo":
            months = moment.astype("datetime64[M]") - self.first.astype("datetime64[M]")
            return int(months.astype(np.int64)) // self.period.size
        return int((moment - self.first) // np.timedelta64(self.period.microseconds, "us"))


def checked_cycle(written: object) -> int | str:
    """A number of rounds, or a length of time as it was written."""
    text = str(written).strip()
    rounds = clock_units(text)
    if rounds and rounds.is_integer():
        return _within_limit(int(rounds))
    try:
        if not rounds:
            read_period(text)
            return text
    except InputError:
        pass
    raise InputError(f"{quoted(written)} is not a cycle; write 1d, 1w, 1y or a whole number of rounds")


def phases_of(cycle: int | str | None, calendar: Calendar | None) -> tuple[int | None, int]:
    """The rounds in a cycle, and the phase of round 1, from 0.

    With dates, a cycle begins with the first round of a day, of a Monday or of January.
    """
    if cycle is None:
        return None, 0
    if calendar is None:
        if isinstance(cycle, str):
            raise InputError(f"a cycle of {cycle} needs rounds with dates; give it as a number of rounds")
        return cycle, 0
    rounds = _rounds_in(cycle, calendar.period) if isinstance(cycle, str) else cycle
    period, first = calendar
    if period.unit == "mo":
        months = int(first.astype("datetime64[M]").astype(np.int64))
        anchored = rounds * period.size % _YEAR.size == 0
        return rounds, months // period.size % rounds * anchored
    since_monday = int((first - _A_MONDAY) // np.timedelta64(1, "us"))
    whole = rounds * period.microseconds
    anchored = whole % _WEEK.microseconds == 0 or _DAY.microseconds % whole == 0
    return rounds, since_monday // period.microseconds % rounds * anchored


def _rounds_in(cycle: str, period: Period) -> int:
    whole = read_period(cycle)
    if (whole.unit == "mo") != (period.unit == "mo"):
        hint = "--every 1mo" if whole.unit == "mo" else "--every 1d, or shorter rounds"
        raise InputError(f"a cycle of {cycle} is no whole number of these rounds; give {hint}")
    if whole.unit == "mo":
        rounds, rest = divmod(whole.size, period.size)
    else:
        rounds, rest = divmod(whole.microseconds, period.microseconds)
    if rest or rounds < 2:
        raise InputError(
            f"a cycle of {cycle} must hold two or more whole rounds; give an --every that divides it"
        )
    return _within_limit(rounds)


def _within_limit(phases: int) -> int:
    if phases > limits.PHASES:
        raise InputError(
            f"a cycle of {phases:,} rounds is over the limit of {limits.PHASES}; use longer rounds"
        )
    return phases
