"""When something happened in the field, and which round of a live agent's calendar that is in."""

import datetime as dt
import math
import numbers
from collections.abc import Mapping
from time import time_ns
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from fppb_stream.model.cycles import Calendar
from fppb_stream.model.periods import clock_units, read_period
from fppb_stream.support import limits
from fppb_stream.support.arrays import Dates, Ints
from fppb_stream.support.errors import InputError, quoted

CALENDAR_KEYS = "every", "day_starts", "timezone"
_EPOCH = dt.datetime(1970, 1, 1)
_MICROSECOND = dt.timedelta(microseconds=1)
_DAY = 86_400 * 10**6
_FIRST_MONDAY = 4 * _DAY
_SLACK = 1e-9  # so that 0.3 is three whole rounds of 0.1


class Moment(NamedTuple):
    """Either a date, or a time on a clock of the user's own, or neither."""

    date: int | None = None
    """In microseconds of UTC."""
    local: int | None = None
    """The same, as a clock on the wall shows it."""
    time: float | None = None


def _microseconds(when: dt.datetime) -> int:
    """Since 1970, as its own clock shows it."""
    return (when.replace(tzinfo=None) - _EPOCH) // _MICROSECOND


class RoundClock:
    """Rounds follow the clock on the wall, so a shift keeps its hours through daylight saving.

    An `origin` is when round 1 began: a local time in microseconds, or a time on the user's own clock.
    """

    def __init__(self, every: str | None = None, day_starts: str | None = None, timezone: str | None = None):
        self.every = every
        self._units = clock_units(every)
        self._period = read_period(every or "1d")
        self._day_starts = _microseconds(dt.datetime.fromisoformat(f"1970-01-01T{day_starts or '00'}"))
        self._zone = ZoneInfo(timezone) if timezone else None

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "RoundClock":
        return cls(*(keys.get(key) for key in CALENDAR_KEYS))

    @property
    def dated(self) -> bool:
        """Whether rounds are periods of the calendar."""
        return bool(self.every and not self._units)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RoundClock) and self._values() == other._values()

    def read(self, time: object) -> Moment:
        if time is None:
            return Moment()
        if isinstance(time, numbers.Real) and not isinstance(time, bool) and abs(time) < 1e200:  # type: ignore[operator]
            return Moment(time=float(time))
        try:
            return self._moment(self._parsed(time))
        except (ValueError, TypeError, OverflowError):
            raise InputError(
                f"time is {quoted(time)}; it should be ISO 8601 text such as 2024-05-01T06:30:00+02:00, "
                "or a finite number"
            ) from None

    def now(self) -> Moment:
        date = time_ns() // 1000
        if self._zone is None:
            return Moment(date, date)
        return self._moment((_EPOCH + date * _MICROSECOND).replace(tzinfo=dt.UTC))

    def can_place(self, moment: Moment) -> bool:
        """A clock of the user's own has no "now" to fall back on."""
        return self.dated or bool(self.every and moment != Moment())

    def origin_at(self, moment: Moment, round: int = 1) -> float:
        """That by which a moment, or now, is in this round. Only one's own clock begins after round 1."""
        reading = self._reading(moment)
        if self._units:
            return (math.floor(reading / self._units + _SLACK) - round + 1) * self._units
        if self._period.unit == "mo":
            months = self._months(reading)
            return int(self._start_of_month(months - months % 12 % self._period.size))
        # As in a log, periods are counted from the start of the first day or week.
        whole = 7 * _DAY if self._period.unit == "w" else _DAY
        into_whole = (reading - self._day_starts - _FIRST_MONDAY) % whole
        return reading - into_whole % self._period.microseconds

    def round_at(self, moment: Moment, origin: float) -> int:
        round = self.rounds(self._reading(moment), origin)
        if not abs(round) <= limits.LOG_ROUNDS:
            raise InputError(f"time is more than the limit of {limits.LOG_ROUNDS:,} rounds from round 1")
        return int(round)

    def rounds(self, readings: Any, origin: float) -> Any:
        """Of one local time or an array of them."""
        if self._units:
            return np.floor((readings - origin) / self._units + _SLACK) + 1
        if self._period.unit == "mo":
            return (self._months(readings) - self._months(int(origin))) // self._period.size + 1
        return (readings - int(origin)) // self._period.microseconds + 1

    def rounds_of_dates(self, dates: Dates) -> tuple[Ints, float | None]:
        """Of moments in UTC, and the origin by which the earliest is in round 1."""
        moments = [
            self._moment(date.replace(tzinfo=dt.UTC)) for date in dates.astype("datetime64[us]").tolist()
        ]
        if not moments:
            return np.zeros(0, np.int64), None
        origin = self.origin_at(min(moments))
        return self.rounds(np.array([moment.local for moment in moments]), origin), origin

    def starts(self, rounds: Any, calendar: Calendar) -> Any:
        """When dated rounds began, in local time."""
        origin = calendar.first.astype(np.int64)
        if self._period.unit == "mo":
            months = self._months(origin) + (rounds - 1) * self._period.size
            return self._start_of_month(months).astype("datetime64[us]")
        return np.asarray(origin + (rounds - 1) * self._period.microseconds).astype("datetime64[us]")

    def calendar(self, origin: float | None) -> Calendar | None:
        """Before there is an origin, as if round 1 were now."""
        if not self.dated:
            return None
        origin = self.origin_at(Moment()) if origin is None else origin
        return Calendar(self._period, np.datetime64(int(origin), "us"))

    def _reading(self, moment: Moment) -> float:
        if self._units:
            if moment.time is None:
                raise InputError(f"a round is {self.every} on your own clock, so give time as a number")
            return moment.time
        if moment.time is not None:
            raise InputError(
                f"a round is {self.every} of the calendar, so give time in ISO 8601, or leave it out"
            )
        return (self.now() if moment.local is None else moment).local or 0

    def _months(self, local: Any) -> Any:
        days = np.asarray(local - self._day_starts).astype("datetime64[us]")
        return days.astype("datetime64[M]").astype(np.int64)

    def _start_of_month(self, months: Any) -> Any:
        first = np.asarray(months).astype("datetime64[M]").astype("datetime64[us]")
        return first.astype(np.int64) + self._day_starts

    def _parsed(self, time: Any) -> dt.datetime:
        """A day with no time of day stands for its start."""
        if isinstance(time, np.datetime64):
            time = str(time)
        if isinstance(time, str):
            is_day = len(time.strip()) <= len("2024-05-01")
            time = (dt.date if is_day else dt.datetime).fromisoformat(time.strip().upper())
        if isinstance(time, dt.datetime):
            return time
        return dt.datetime.combine(time, dt.time()) + self._day_starts * _MICROSECOND

    def _moment(self, when: dt.datetime) -> Moment:
        """With no zone, days are counted as they are written, and a time with no offset is in UTC."""
        if when.tzinfo is None:
            when = when.replace(tzinfo=self._zone or dt.UTC)
        elif self._zone:
            when = when.astimezone(self._zone)
        return Moment(_microseconds(when.astimezone(dt.UTC)), _microseconds(when))

    def _values(self) -> tuple[object, ...]:
        return self.every and (self._units or self._period), self._day_starts, str(self._zone)
