"""Tables that carry their own types: frames, JSON, and what Arrow reads."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any, TextIO

import polars as pl

from fppb_stream.reading.formats.delimited import next_stretch
from fppb_stream.reading.formats.table import Table, as_text, check_rows, spread
from fppb_stream.reading.frames import UNCONVERTIBLE
from fppb_stream.support.errors import InputError, quoted


def frame_table(name: str, frame: pl.DataFrame) -> Table:
    check_rows(name, frame.height)
    return typed_table(name, frame.columns, frame.height, lambda at, _: frame.to_series(at))


def typed_table(
    name: str, header: Sequence[str], rows: int, column: Callable[[int, bool], pl.Series]
) -> Table:
    """`column` gives the one at a place: the whole of it, or at least its first rows."""

    def sampled(at: int) -> list[str]:
        try:
            values = column(at, False)
            if values.dtype.is_nested():
                return []
            return as_text(values.gather(spread(values.len()))).fill_null("").to_list()
        except UNCONVERTIBLE:
            return []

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

    return Table(name, header, list(zip_longest(*map(sampled, range(len(header))), fillvalue="")), select)


def _plain(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Float32:
        return column.cast(pl.String).cast(pl.Float64)  # 12.3 stays 12.3
    return column


def json_records(name: str, start: str, text: TextIO) -> pl.DataFrame:
    """An array of objects, or one a line. Python writes NaN, which Polars refuses, so there is a slow way."""
    if start.lstrip().startswith("["):
        return _array(name, start + text.read())
    frames, stretch, before = [], start, 0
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
