"""Dates that are written as plain numbers."""

from typing import NamedTuple

import polars as pl

from fppb_stream.reading.history import Audit
from fppb_stream.reading.values.days import ORDERS, readings

DAY = 86_400 * 10**6
_EXCEL_EPOCH = -25_569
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
    if (numbers == numbers.round()).all() and typical:
        if 1e6 < typical < 4e7:  # such as 20240131
            return _digits(numbers, 8)
        short = _short(numbers) if (1e4 if order else 6e4) < typical < 1e6 else None
        if (short is None or not order) and (compact := _compact(numbers, typical, what, audit)):
            return compact
        if short is not None:
            return short
        if numbers.is_between(1700, 2199).all():
            audit.note(f"{what} holds years")
            return NumericDates(
                pl.select(pl.date(pl.lit(numbers), 1, 1)).to_series().dt.epoch("us"), period="1y"
            )
    if typical < 10_000:
        tell = audit.warn if numbers.is_between(1900, 2100).all() else audit.note  # perhaps years
        tell(f"{what} holds plain numbers, read as days")
        return NumericDates((numbers * DAY).round(), dated=False)
    if typical < 1e5:
        audit.note(f"{what} holds Excel's day numbers")
        return NumericDates(from_excel(numbers))
    unit, scale = next((u, s) for u, s in _EPOCH_UNITS if typical * s < 1e16 or s < 1)
    if typical * scale < 365 * DAY:
        audit.warn(f"{what} was read as {unit}; if it holds dates, write them like 2024-01-31")
    audit.note(f"{what} holds {unit} since 1970, in UTC")
    return NumericDates((numbers * scale).round(), offset=0)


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
