"""Cells of any type: their text, which are blank, and how many odd ones a column can bear."""

from typing import SupportsInt

import polars as pl

from fppb_stream.support.arrays import Mask
from fppb_stream.support.errors import InputError

_BLANK = r"(?i)^(|n[./]?a\.?|#n/a|<na>|nan|nat|null|none|nil|n[./]?d\.?|missing|unknown|\\n|[-–—?.]+)$"
_FEWEST_CELLS = 6  # among fewer, a cell that is unlike the rest is as good evidence as they are


def as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Duration:
        column = column.dt.total_microseconds() / 3.6e9
    elif column.dtype in (pl.Date, pl.Datetime):
        column = _on_the_calendar(column)
    try:
        text = column.cast(pl.String)
        return text.str.strip_chars() if text.str.contains(r"^\s|\s$").any() else text
    except pl.exceptions.PolarsError:
        raise InputError(f"the column for --{column.name} holds {column.dtype}, not plain values") from None


def _on_the_calendar(moments: pl.Series) -> pl.Series:
    """Polars panics at writing a year of more than six digits, so those become their bare numbers."""
    ticks = moments.to_physical()
    each_day = {"ms": 86_400e3, "us": 86_400e6, "ns": 86_400e9}.get(
        getattr(moments.dtype, "time_unit", ""), 1
    )
    beyond = ((ticks / each_day).abs() > 10**7).fill_null(False)
    if not beyond.any():
        return moments
    return ticks.cast(pl.String).zip_with(beyond, moments.set(beyond, None).cast(pl.String))


def is_blank(column: pl.Series) -> pl.Series:
    if column.dtype == pl.String:
        return column.str.strip_chars().str.contains(_BLANK).fill_null(True)
    if column.dtype.is_float():
        return column.is_nan().fill_null(True)
    if column.dtype.is_numeric() or column.dtype.is_temporal():
        return column.is_null()
    return is_blank(as_text(column))


def text_or_null(column: pl.Series) -> pl.Series:
    """Null where a cell is blank, however that is written."""
    return as_text(column).set(is_blank(column), None)


def are_slips(odd: SupportsInt, cells: SupportsInt) -> bool:
    """Whether so many odd ones among so many cells are too few to change how the column is read."""
    return int(odd) <= (max(1, int(cells) // 50) if int(cells) >= _FEWEST_CELLS else 0)


def all_but_slips(fitting: pl.Series | Mask) -> bool:
    """Nulls are not counted."""
    known = pl.Series(fitting).drop_nulls()
    return are_slips(known.len() - known.sum(), known.len())
