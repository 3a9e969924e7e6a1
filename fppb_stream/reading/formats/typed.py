"""Files that carry their own types: Parquet, Arrow and JSON."""

import io
import json
from collections.abc import Iterable
from typing import Any, TextIO, cast

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from fppb_stream.reading.formats.delimited import next_stretch
from fppb_stream.support.errors import InputError, quoted


def columnar(form: str, content: bytes) -> pl.LazyFrame:
    """`form` is `parquet`, `arrow` or `arrows`."""
    opener = {"parquet": pq.ParquetFile, "arrow": pa.ipc.open_file, "arrows": pa.ipc.open_stream}[form]
    reader = opener(pa.BufferReader(content))
    schema = reader.schema_arrow if form == "parquet" else reader.schema
    if any(map(_has_an_offset, schema)):  # Polars knows named zones and whole hours, but not +05:30
        as_text = pa.schema(f.with_type(pa.string()) if _has_an_offset(f) else f for f in schema)
        rows = reader.read() if form == "parquet" else reader.read_all()
        return cast(pl.DataFrame, pl.from_arrow(rows.cast(as_text))).lazy()
    if form == "arrows":
        return pl.read_ipc_stream(content).lazy()
    return (pl.scan_parquet if form == "parquet" else pl.scan_ipc)(io.BytesIO(content))


def _has_an_offset(field: pa.Field) -> bool:
    return pa.types.is_timestamp(field.type) and (field.type.tz or "").startswith(("+", "-"))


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
            frames.append(_as_text(_object(name, number, line) for number, line in lines if line.strip()))
        before += stretch.count("\n")
        stretch = next_stretch(name, text)
    return pl.concat(frames, how="diagonal_relaxed")


def _array(name: str, text: str) -> pl.DataFrame:
    try:
        return pl.read_json(text.encode(), infer_schema_length=None)
    except pl.exceptions.PolarsError:
        try:
            return _as_text(json.loads(text))
        except (ValueError, AttributeError, RecursionError) as error:
            raise InputError(f"{name} is not a JSON array of objects: {error}") from None


def _object(name: str, number: int, line: str) -> dict[str, Any]:
    try:
        return dict(json.loads(line).items())
    except (ValueError, AttributeError, RecursionError):
        raise InputError(
            f"{name}, row {number}: {quoted(line)} is not a JSON object; a log has one on each line"
        ) from None


def _as_text(records: Iterable[dict[str, Any]]) -> pl.DataFrame:
    rows = [{key: None if value is None else str(value) for key, value in row.items()} for row in records]
    return pl.from_dicts(rows, infer_schema_length=None)
