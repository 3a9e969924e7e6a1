"""The columns of each table. They are a promise to stored studies: add to them, never change them."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

FORMAT = 3

SUMMARY_TABLES = ("cells", "best_stretches", "curves")
DETAIL_TABLES = ("rounds", "detections", "events")
_LABEL = pa.dictionary(pa.int32(), pa.string())
_COUNT = pa.int64()
_MEASURE = pa.float64()
_DATE = pa.timestamp("us")
_TEXT = pa.string()
_DTYPES = {pa.int32(): "i4", _COUNT: "i8", _MEASURE: "f8", _DATE: "M8[us]"}
_KEYS = {"variant": _LABEL, "policy": _LABEL, "replication": _COUNT}
_WORLD_KEYS = {"variant": _LABEL, "replication": _COUNT}


def _schema(keys: Mapping[str, pa.DataType], **columns: pa.DataType) -> pa.Schema:
    return pa.schema({**keys, **columns})


SCHEMAS: dict[str, pa.Schema] = {
    "curves": _schema(
        _KEYS,
        round=_COUNT,
        endpoint=_MEASURE,
        detected=_COUNT,
        regret=_MEASURE,
        expected=_MEASURE,
        best_endpoint=_MEASURE,
        start=_MEASURE,
        dropped=_COUNT,
        resampled=_MEASURE,
    ),
    "rounds": _schema(
        _KEYS,
        round=_COUNT,
        time=_MEASURE,
        reported=_MEASURE,
        date=_DATE,
        endpoint=_MEASURE,
        probability=_MEASURE,
        detected=_COUNT,
        expected=_MEASURE,
        regret=_MEASURE,
        searcher=_COUNT,
        start=_MEASURE,
        planned_length=_MEASURE,
        sweep=_COUNT,
        reported_date=_DATE,
    ),
    "detections": _schema(
        _KEYS,
        round=_COUNT,
        event=_COUNT,
        time=_MEASURE,
        position=_MEASURE,
        searcher=_COUNT,
        born=_MEASURE,
        weight=_MEASURE,
        sweep=_COUNT,
        date=_DATE,
        id=_TEXT,
        attributes=_TEXT,
    ),
    "events": _schema(
        _WORLD_KEYS,
        round=_COUNT,
        event=_COUNT,
        time=_MEASURE,
        expires=_MEASURE,
        position=_MEASURE,
        weight=_MEASURE,
        reacts_to=_LABEL,
    ),
    "cells": _schema(_KEYS, left=_MEASURE, right=_MEASURE, exposure=_MEASURE, index=_MEASURE, cif=_MEASURE),
    "best_stretches": _schema(_WORLD_KEYS, start=_MEASURE, end=_MEASURE, reward=_MEASURE),
}
_ADDED_IN = {
    2: {"best_stretches", "curves.start", "curves.dropped", "rounds.searcher", "rounds.start"}
    | {"detections.searcher"},
    3: {"curves.resampled", "rounds.planned_length", "rounds.sweep", "rounds.reported_date"}
    | {"events.weight", "events.reacts_to"}
    | {f"detections.{column}" for column in ("born", "weight", "sweep", "date", "id", "attributes")},
}
"""The tables and columns that each format added."""


@cache
def schemas_of(format: int) -> dict[str, pa.Schema]:
    """A study keeps the format that it was begun in, so that all the parts of a table have one schema."""
    later = {name for added_in, names in _ADDED_IN.items() if added_in > format for name in names}
    return {
        table: pa.schema(field for field in schema if f"{table}.{field.name}" not in later)
        for table, schema in SCHEMAS.items()
        if table not in later
    }


def to_batch(table: str, **columns: Any) -> pa.RecordBatch:
    """Rows of a table from arrays. A single value fills its column; None or NaN is null.

    A column that is left out is null too, but for `searcher`, which is then 1.
    """
    schema = SCHEMAS[table]
    columns = {"searcher": 1} | columns
    size = max(len(value) for value in columns.values() if isinstance(value, np.ndarray | pa.Array))
    return pa.record_batch([_column(columns.get(f.name), f.type, size) for f in schema], schema=schema)


def no_rows(table: str) -> pl.DataFrame:
    return pl.DataFrame(pa.Table.from_batches([], SCHEMAS[table]))


def _column(value: Any, kind: pa.DataType, size: int) -> pa.Array:
    if value is None:
        return pa.nulls(size, kind)
    if isinstance(value, pa.Array):
        return value
    if isinstance(value, str):
        text = value.encode()
        ends = pa.py_buffer(np.array([0, len(text)], np.int32))
        labels = pa.Array.from_buffers(pa.string(), 1, [None, ends, pa.py_buffer(text)])
        return pa.DictionaryArray.from_arrays(_from_numpy(np.zeros(size, np.int32), pa.int32()), labels)
    return _from_numpy(value if isinstance(value, np.ndarray) else np.full(size, value), kind)


def _from_numpy(values: Any, kind: pa.DataType) -> pa.Array:
    """From its buffers, since `pa.array` takes half a second to import pandas wherever that is installed."""
    valid = None
    if values.dtype.kind in "fM" and (missing := np.isnan(values)).any():
        valid = pa.py_buffer(np.packbits(~missing, bitorder="little"))
        values = np.where(missing, np.zeros(1, values.dtype), values)
    data = np.ascontiguousarray(values, _DTYPES[kind]).view(np.uint8)
    return pa.Array.from_buffers(kind, len(values), [valid, pa.py_buffer(data)])
