"""The two kinds of round: those that a column numbers, and periods of the calendar."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fppb_stream.model.periods import Period
from fppb_stream.reading.values.numeric_dates import DAY
from fppb_stream.support.arrays import Floats, Ints, Mask

_FIRST_MONDAY = 4 * DAY


class Numbered(NamedTuple):
    """Rounds that a column names."""

    numbers: Ints

    def place(self, rows: Mask, first_among: Mask) -> tuple[Ints, Floats]:
        return self.numbers[rows], np.zeros(rows.sum())

    def dates(self, numbers: Ints) -> NDArray[np.datetime64] | None:
        return None


class Calendar:
    """Rounds that are periods of time."""

    def __init__(self, clock: Ints, period: Period, dated: bool):
        self._clock, self._period, self._dated = clock, period, dated
        self._origin = 0
        """In months for periods of months, else in microseconds."""

    def place(self, rows: Mask, first_among: Mask) -> tuple[Ints, Floats]:
        """The period of each of these rows, and how far through it the row is."""
        (size, unit), first, clock = self._period, self._clock[first_among].min(), self._clock[rows]
        if unit == "mo":
            self._origin = int(months_of(first)) // 12 * 12
            numbers = (months_of(clock) - self._origin) // size
        else:
            self._origin = int(first - ((first - _FIRST_MONDAY) % (7 * DAY) if unit == "w" else first % DAY))
            numbers = (clock - self._origin) // self._period.microseconds
        began = self._starts(numbers)
        return numbers, (clock - began) / (self._starts(numbers + 1) - began)

    def dates(self, numbers: Ints) -> NDArray[np.datetime64] | None:
        return self._starts(numbers).view("datetime64[us]") if self._dated else None

    def days(self, rows: Mask) -> Ints:
        return self._clock[rows] // DAY

    def _starts(self, numbers: Ints) -> Ints:
        if self._period.unit != "mo":
            return self._origin + numbers * self._period.microseconds
        months = (self._origin + numbers * self._period.size).astype("datetime64[M]")
        return months.astype("datetime64[us]").view(np.int64)


Clock: TypeAlias = Numbered | Calendar


def months_of(clock: Ints) -> Ints:
    return clock.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)
