"""A table in a file of any kind, before and after its columns are chosen."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import polars as pl

from fppb_stream.support import limits
from fppb_stream.support.errors import InputError

SAMPLE_ROWS = 200
GLIMPSED_ROWS = 50_000
Rows: TypeAlias = Sequence[Sequence[str]]
Select: TypeAlias = Callable[[Mapping[str, int]], pl.DataFrame]
"""Reads the columns at these places under these names, with the number of each `row`."""


class Table(NamedTuple):
    name: str
    header: Sequence[str]
    sample: Rows
    """Some of its rows, as text."""
    select: Select
    """Gives the `rows` of a `LogFile`."""
    glimpse: Select
    """Gives at most `GLIMPSED_ROWS`, as text, so that many columns cost little however long the file is."""


class LogFile(NamedTuple):
    name: str
    headings: dict[str, str]
    """The file's name for the column in each role."""
    rows: pl.DataFrame
    """A column for each role, the `row` number, and whether it is `ragged`, with more cells than names."""
    lacking: frozenset[str] = frozenset()
    """The roles that only another table has. They are blank here."""
    derived: frozenset[str] = frozenset()
    """The columns that `--derive` made."""
    labels: pl.DataFrame | None = None
    """A glimpse of the columns that might name lines. Each is named `ROAD` and then its heading."""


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


def spread(rows: int, most: int = SAMPLE_ROWS) -> list[int]:
    """Rows for a sample: not just the first, as a column is blank until it comes into use."""
    return list(range(0, rows, max(-(-rows // most), 1) | 1))


def text_rows(frame: pl.DataFrame) -> list[list[str]]:
    return [[cell or "" for cell in row] for row in frame.rows()]


def check_rows(name: str, rows: int) -> None:
    if rows > limits.LOG_ROWS:
        raise InputError(f"{name} has more than the limit of {limits.LOG_ROWS:,} rows")
