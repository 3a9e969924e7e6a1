"""A time column of plain numbers, such as a simulation's clock in minutes."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from fppb_stream.reading.formats.names import words_of
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.values.numbers import is_blank, read_numbers
from fppb_stream.reading.values.numeric_dates import DAY, PLAIN_CLOCK
from fppb_stream.support.arrays import Floats, Ints, Mask
from fppb_stream.support.errors import InputError, quoted

_DAY_WORDS = {"day", "days", "doy", "yday", "jday", "julian", "night", "dia", "jour", "tag", "giorno", "dag"}
_OTHER_UNITS = {
    "s",
    "sec",
    "secs",
    "second",
    "seconds",
    "ms",
    "min",
    "mins",
    "minute",
    "minutes",
    "h",
    "hours",
}
_FARTHEST = 5e7  # rounds from the middle of the log: more would not fit in 64 bits as microseconds


def read_clock(row_filter: RowFilter, options: LogOptions) -> Floats:
    """NaN where a row has no number."""
    column, what = row_filter.column("time"), row_filter.heading("time")
    read = (
        None if column.dtype.is_temporal() else read_numbers(column, what, options.decimal, row_filter.audit)
    )
    written = column.filter(~is_blank(column)).cast(pl.String).head(1000)
    if (
        read is None
        or read.of_day
        or 2 * written.str.contains(r"\d[-/]\d|\pL{3}|\..*\.").sum() > written.len()
    ):
        raise InputError(
            f"--every {options.every} has no unit, so is for a plain clock, but {what} holds dates or times; "
            "add one, as in 30m, 6h, 1d or 1w"
        )
    if written.len() and written.str.contains(r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d$").all():
        row_filter.audit.warn(f"{what} was read as a plain clock; if it holds dates, give --every a unit")
    return read.values.to_numpy()


def as_days(ticks: Floats, length: float) -> Ints:
    """In microseconds, with each round a day. Rounds begin at whole multiples of their length."""
    rounds = ticks / length
    middle = np.nanmedian(rounds) if not np.isnan(rounds).all() else 0
    if abs(middle) > _FARTHEST:
        rounds = (ticks - math.floor(middle) * length) / length
    days: Ints = (np.nan_to_num(rounds).clip(-2 * _FARTHEST, 2 * _FARTHEST) * DAY).round().astype(np.int64)
    return days


def beyond_bounds(ticks: Floats, options: LogOptions) -> Iterator[tuple[str, Mask]]:
    def bound(flag: str, text: str) -> float:
        try:
            return float(text)
        except ValueError:
            raise InputError(
                f"{flag} {quoted(text)} is not a number, as the times of a plain clock are"
            ) from None

    if options.since:
        yield "before --since", ticks < bound("--since", options.since)
    if options.until:
        yield "after --until", ticks > bound("--until", options.until)


def warn_if_not_days(clock: Ints, row_filter: RowFilter) -> None:
    """Plain numbers count days unless told otherwise, which seldom holds if they span years or are sparse."""
    words = words_of(row_filter.tables[0].headings["time"])
    if words & _DAY_WORDS or not len(clock):
        return
    days = int(np.ptp(clock // DAY)) + 1
    if words & _OTHER_UNITS or days > min(1000, max(100, 10 * len(clock))):
        row_filter.audit.warn(
            f"{row_filter.heading('time')} holds plain numbers, read as {days:,} days; {PLAIN_CLOCK}, "
            "and --every 1 for days"
        )
