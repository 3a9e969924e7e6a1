"""Dates that are written as plain numbers."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fppb_stream.reading.history import Audit
from fppb_stream.reading.values.days import EPOCH, ORDERS, readings
from fppb_stream.reading.values.slips import all_but_slips
from fppb_stream.support.arrays import Floats, Ints

DAY = 86_400 * 10**6
PLAIN_CLOCK = "if it is a plain clock, give a round's length in its units, as --every 1440 does for minutes"
_EXCEL_EPOCH = -25_569
_LAST_OF_R = 22_000  # March 2030 as R counts, and March 1960 as Excel does
_EPOCH_UNITS = [("seconds", 1e6), ("milliseconds", 1e3), ("microseconds", 1.0), ("nanoseconds", 1e-3)]


class NumericDates(NamedTuple):
    wall: pl.Series
    """Microseconds since 1970."""
    dated: bool = True
    period: str = "1d"
    offset: int | None = None


def read_numeric_dates(
    numbers: pl.Series, what: str, order: str | None, audit: Audit
) -> NumericDates | pl.Series:
    """The moments that the numbers count, or else text of the dates that their digits spell."""
    typical = pl.select(pl.lit(numbers).abs().median()).item() or 0
    is_whole = numbers == numbers.round()
    whole = numbers.set((~is_whole).fill_null(False), None) if all_but_slips(is_whole) else None
    if whole is not None and typical:
        if 1e6 < typical < 4e7:  # such as 20240131
            return _digits(whole, 8)
        short = _short(whole) if (1e4 if order else 6e4) < typical < 1e6 else None
        if (short is None or not order) and (compact := _compact(whole, typical, what, audit)):
            return compact
        if short is not None:
            return short
    if years := _years(numbers if whole is None else whole, what, audit):
        return years
    if typical < 10_000:
        audit.note(f"{what} holds plain numbers, read as days")
        return NumericDates((numbers * DAY).round(), dated=False)
    if 100 * (numbers < typical / 3).sum() > max(100, 5 * numbers.count()):  # too many to be slips
        audit.warn(f"{what} was read as dates, but begins near 0; {PLAIN_CLOCK}")
    if typical < 1e5:
        return _day_numbers(numbers, typical, what, audit)
    unit, scale = next((u, s) for u, s in _EPOCH_UNITS if typical * s < 1e16 or s < 1)
    if typical * scale < 365 * DAY:
        audit.warn(f"{what} was read as {unit}; if it holds dates, write them like 2024-01-31; {PLAIN_CLOCK}")
    audit.note(f"{what} holds {unit} since 1970, in UTC")
    return NumericDates((numbers * scale).round(), offset=0)


def _day_numbers(numbers: pl.Series, typical: float, what: str, audit: Audit) -> NumericDates:
    """Excel counts days from 1900, and R from 1970. Few logs are old enough for it to be in doubt."""
    as_r, as_excel = (EPOCH + timedelta(int(typical) + epoch) for epoch in (0, _EXCEL_EPOCH))
    if typical < _LAST_OF_R:
        audit.warn(
            f"{what} was read as R's day numbers, so {int(typical)} is {as_r}; if they are Excel's and that "
            f"is {as_excel}, use --time day --derive \"day=DATE '1899-12-30' + COLUMN * INTERVAL '1 day'\""
        )
        return NumericDates((numbers * 86_400).round() * 10**6)
    if typical < -_EXCEL_EPOCH:
        audit.warn(f"{what} was read as Excel's day numbers, so {int(typical)} is {as_excel}")
    audit.note(f"{what} holds Excel's day numbers")
    return NumericDates(from_excel(numbers))


def _years(numbers: pl.Series, what: str, audit: Audit) -> NumericDates | None:
    """Such as 2023, 2023.496, or 2023.07 for July."""
    whole = (numbers == numbers.round()).all()
    years = numbers.filter(numbers.is_between(*((1700, 2199) if whole else (1900, 2100))))
    slips = numbers.count() - years.len()
    if years.len() <= 2 * slips or slips > max(1, years.len() / 100):
        return None
    distinct = years.unique().sort().to_numpy()
    year, part = np.divmod(distinct, 1)
    january = (year - 1970).astype(np.int64).astype("datetime64[Y]")
    decimals = next((places for places in range(9) if (distinct.round(places) == distinct).all()), 9)
    rounding = 0.51 * 10.0**-decimals
    first: NDArray[np.datetime64] = january
    period = "1y"
    if whole:
        audit.note(f"{what} holds years")
    elif (months := _months(part, decimals, rounding)) is not None:
        first, period = january + months.astype("timedelta64[M]"), "1mo"
    else:
        length = ((january + np.timedelta64(1, "Y")).astype("datetime64[D]") - january).astype(np.int64)
        days = part * length  # one that was rounded down to just before midnight is put back
        days = np.where(np.abs(days - days.round()) <= rounding * length, days.round(), days)
        first, period = january + (days * DAY).round().astype("timedelta64[us]"), "1d"
    if not whole:
        example = np.datetime_as_string(first[distinct.argmax()], "M" if period == "1mo" else "D")
        audit.warn(
            f"{what} was read as years with decimals, so {distinct.max()} is {example}; "
            "if it counts days, add --every 1"
        )
    wall = first.astype("datetime64[us]").astype(np.int64)
    return NumericDates(numbers.replace_strict(distinct, wall, default=None), period=period)


def _months(part: Floats, decimals: int, rounding: float) -> Ints | None:
    """From 0, if the parts of years are months' numbers, or twelfths that begin or halve months."""
    if decimals == 2 and len(part) > 2 and ((part > 0.005) & (part < 0.125)).all():
        return (part * 100).round().astype(np.int64) - 1
    for twelfths in (12 * part, 12 * part - 0.5):
        if (np.abs(twelfths - twelfths.round()) <= 12 * rounding).all() and (len(part) > 2 or decimals < 3):
            return twelfths.round().astype(np.int64).clip(0, 11)
    return None


def from_excel(serials: pl.Series) -> pl.Series:
    return ((serials + _EXCEL_EPOCH) * 86_400).round() * 10**6


def _digits(numbers: pl.Series, width: int = 0) -> pl.Series:
    return numbers.cast(pl.Int64, strict=False).cast(pl.String).str.zfill(width)


def _compact(numbers: pl.Series, typical: float, what: str, audit: Audit) -> NumericDates | None:
    """Such as 202401311430. Of counts from 1970, few would chance to spell a date and a time."""
    digits = len(str(int(typical)))
    if digits not in (6, 10, 12, 14) or not "19" <= str(int(typical))[:2] <= "21":
        return None
    text = _digits(numbers) + "00000101000000"[digits:]
    wall = text.str.to_datetime("%Y%m%d%H%M%S", strict=False).dt.epoch("us")
    if wall.count() < 0.9 * numbers.count():
        return None
    audit.note(f"{what} is written {'YYYYMMDDhhmmss'[:digits]}")
    return NumericDates(wall, period="1mo" if digits == 6 else "1d")


def _short(numbers: pl.Series) -> pl.Series | None:
    """Such as 240131 or 310124, with marks put in."""
    text = _digits(numbers, 6).str.replace(r"^(\d\d)(\d\d)(\d\d)$", "${1}/${2}/${3}")
    ways = [readings(day) for day in text.drop_nulls().unique(maintain_order=True).head(2000)]
    return text if any(sum(order in way for way in ways) > 0.9 * len(ways) for order in ORDERS) else None
