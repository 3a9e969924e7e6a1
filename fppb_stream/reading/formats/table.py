"""A table in a file of any kind, before and after its columns are chosen."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from fppb_stream.reading.formats.columns import Rows
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError

_SAMPLE_ROWS = 200


class Table(NamedTuple):
    name: str
    header: Sequence[str]
    sample: Rows
    """Some of its rows, as text."""
    select: Callable[[Mapping[str, int]], pl.DataFrame]
    """Reads the columns at these places under these names, as the `rows` of a `LogFile`."""


class LogFile(NamedTuple):
    name: str
    headings: dict[str, str]
    """The file's name for the column in each role."""
    rows: pl.DataFrame
    """A column for each role, the `row` number, and whether it is `ragged`, with more cells than names."""
    lacking: frozenset[str] = frozenset()
    """The roles that only another table has. They are blank here."""


def as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Duration:
        column = column.dt.total_microseconds() / 3.6e9
    try:
        text = column.cast(pl.String)
        return text.str.strip_chars() if text.str.contains(r"^\s|\s$").any() else text
    except pl.exceptions.PolarsError:
        raise InputError(f"the column for --{column.name} holds {column.dtype}, not plain values") from None


def spread(rows: int) -> list[int]:
    """Rows for a sample: not just the first, as a column is blank until it comes into use."""
    return list(range(0, rows, max(-(-rows // _SAMPLE_ROWS), 1) | 1))


def text_rows(frame: pl.DataFrame) -> list[list[str]]:
    return [[cell or "" for cell in row] for row in frame.rows()]


def check_rows(name: str, rows: int) -> None:
    if rows > limits.LOG_ROWS:
        raise InputError(f"{name} has more than the limit of {limits.LOG_ROWS:,} rows")
