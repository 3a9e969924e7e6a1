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


def spread(rows: int, most: int = SAMPLE_ROWS) -> list[int]:
    """Rows for a sample: not just the first, as a column is blank until it comes into use."""
    return list(range(0, rows, max(-(-rows // most), 1) | 1))


def text_rows(frame: pl.DataFrame) -> list[list[str]]:
    return [[cell or "" for cell in row] for row in frame.rows()]


def check_rows(name: str, rows: int) -> None:
    if rows > limits.LOG_ROWS:
        raise InputError(f"{name} has more than the limit of {limits.LOG_ROWS:,} rows")


def unreadable(what: str, error: object, kind: str = "") -> InputError:
    """A library's reason may run to pages, so only its beginning is given."""
    why = str(error).partition("\n")[0][:200]
    return InputError(f"{what} cannot be read{f' as {kind}' * bool(kind)}: {why}")
