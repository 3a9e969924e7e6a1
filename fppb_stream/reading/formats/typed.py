"""Tables that carry their own types: frames, JSON, and what Arrow reads."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any, TextIO

import polars as pl

from fppb_stream.reading.formats.delimited import next_stretch
from fppb_stream.reading.frames import PANDAS_PERIOD, UNCONVERTIBLE
from fppb_stream.reading.table import GLIMPSED_ROWS, SAMPLE_ROWS, Table, as_text, check_rows, spread
from fppb_stream.support.errors import InputError, quoted

_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_WEEKDAYS = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"]
_MONTHS_IN = {"M": 1, "Q": 3, "Y": 12, "A": 12}
_MICROSECONDS_IN = {"D": 86_400_000_000, "h": 3_600_000_000, "min": 60_000_000, "s": 1_000_000}
_MICROSECONDS_IN |= {older: _MICROSECONDS_IN[unit] for older, unit in (("H", "h"), ("T", "min"), ("S", "s"))}


def frame_table(name: str, frame: pl.DataFrame) -> Table:
    check_rows(name, frame.height)
    return typed_table(name, frame.columns, frame.height, lambda at, _: frame.to_series(at))


def typed_table(
    name: str, header: Sequence[str], rows: int, column: Callable[[int, bool], pl.Series]
) -> Table:
    """`column` gives the one at a place: the whole of it, or at least its first rows."""

    def as_texts(at: int, most: int) -> pl.Series:
        try:
            values = column(at, False)
            if not values.dtype.is_nested():
                return as_text(_plain(values.gather(spread(values.len(), most))))
        except UNCONVERTIBLE:
            pass
        return pl.Series(dtype=pl.String)

    def glimpse(picked: Mapping[str, int]) -> pl.DataFrame:
        first = column(next(iter(picked.values())), False).len()
        numbers = pl.Series("row", spread(first, GLIMPSED_ROWS), pl.UInt32) + 1
        columns = (as_texts(at, GLIMPSED_ROWS).alias(name) for name, at in picked.items())
        return pl.DataFrame([numbers, *(each for each in columns if each.len())])

    def whole(at: int) -> pl.Series:
        try:
            return _plain(column(at, True))
        except UNCONVERTIBLE as error:
            why = str(error).partition("\n")[0][:200]
            raise InputError(f"column {header[at]!r} of {name} cannot be read: {why}") from None

    def select(picked: Mapping[str, int]) -> pl.DataFrame:
        columns = {at: whole(at) for at in set(picked.values())}
        numbered = pl.select(row=pl.int_range(1, rows + 1, dtype=pl.UInt32)).with_columns(ragged=False)
        return numbered.with_columns(columns[at].alias(role) for role, at in picked.items())

    sampled = (as_texts(at, SAMPLE_ROWS).fill_null("").to_list() for at in range(len(header)))
    return Table(name, header, list(zip_longest(*sampled, fillvalue="")), select, glimpse)


def _plain(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Float32:
        return column.cast(pl.String).cast(pl.Float64)  # 12.3 stays 12.3
    if isinstance(column.dtype, pl.Extension):
        if column.dtype.ext_name() == PANDAS_PERIOD:
            return _periods(column.ext.storage(), json.loads(column.dtype.ext_metadata() or "{}")["freq"])
        return column.ext.storage()
    return column


def _periods(ordinals: pl.Series, frequency: str) -> pl.Series:
    """pandas counts periods from 1970. Each is written as a person would, or else as its first moment."""
    unit, _, last = frequency.lstrip("0123456789").partition("-")
    if unit in _MONTHS_IN:
        early = 11 - _MONTHS.index(last or "DEC")  # a fiscal year has the number of the year that it ends in
        months = ordinals * _MONTHS_IN[unit] - early
        year = (months // 12 + 1970).cast(pl.String)
        if unit == "M" or early % _MONTHS_IN[unit]:
            return year + "-" + (months % 12 + 1).cast(pl.String).str.zfill(2)
        return year + "-Q" + (months % 12 // 3 + 1).cast(pl.String) if unit == "Q" else year
    if unit == "W":
        days = (ordinals * 7 - 10 + _WEEKDAYS.index(last)).cast(pl.Date)
        return days.dt.to_string("%G-W%V") if last == "SUN" else days
    if unit not in _MICROSECONDS_IN:
        raise ValueError(f"it holds periods of {frequency}; convert them with to_timestamp")
    return (ordinals * _MICROSECONDS_IN[unit]).cast(pl.Datetime("us"))


def json_records(name: str, start: str, text: TextIO) -> pl.DataFrame:
    """An array of objects, or one a line. Python writes NaN, which Polars refuses, so there is a slow way."""
    if start.lstrip().startswith("["):
        return _array(name, start + text.read())
    frames = []
    stretch = start
    before = 0
    while stretch:
        try:
            frames.append(pl.read_ndjson(stretch.encode(), infer_schema_length=None))
        except pl.exceptions.PolarsError:
            lines = enumerate(stretch.split("\n"), before + 1)
            frames.append(_as_strings(_object(name, number, line) for number, line in lines if line.strip()))
        before += stretch.count("\n")
        stretch = next_stretch(name, text)
    return pl.concat(frames, how="diagonal_relaxed")


def _array(name: str, text: str) -> pl.DataFrame:
    try:
        return pl.read_json(text.encode(), infer_schema_length=None)
    except pl.exceptions.PolarsError:
        try:
            return _as_strings(json.loads(text))
        except (ValueError, AttributeError, RecursionError) as error:
            raise InputError(f"{name} is not a JSON array of objects: {error}") from None


def _object(name: str, number: int, line: str) -> dict[str, Any]:
    try:
        return dict(json.loads(line).items())
    except (ValueError, AttributeError, RecursionError):
        raise InputError(
            f"{name}, row {number}: {quoted(line)} is not a JSON object; a log has one on each line"
        ) from None


def _as_strings(records: Iterable[dict[str, Any]]) -> pl.DataFrame:
    rows = [{key: None if value is None else str(value) for key, value in row.items()} for row in records]
    return pl.from_dicts(rows, infer_schema_length=None)
