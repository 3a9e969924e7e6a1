"""The live agent's journal: an Arrow IPC stream with one single-row batch for each request acknowledged.

Each record ends with a checksum of its values and a fixed mark. A write that was cut short has no mark, and
so can be told from damage to a record that was once whole.
"""

import os
import struct
import zlib
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fppb_stream.store.atomic import sync_descriptor, write_whole
from fppb_stream.store.schemas import to_batch
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError
from fppb_stream.support.paths import when_free

JOURNAL = "journal.arrows"
_MARK = b"\xf7pp\xb5"
_SCHEMA = pa.schema(
    {
        "op": pa.int64(),
        "sweep": pa.int64(),
        "so_far": pa.int64(),
        "date": pa.timestamp("us"),
        "endpoint": pa.float64(),
        "probability": pa.float64(),
        "positions": pa.list_(pa.float64()),
        "check": pa.binary(8),
    }
)
_FREE_START = _SCHEMA.insert(6, pa.field("start", pa.float64()))
_KINDS, _REAL = _SCHEMA.types, pa.float64()
_NUMBERS, _START = struct.Struct("<qqqqdd"), struct.Struct("<d")
_NOTHING = np.empty(0)


class Op(IntEnum):
    BEGIN = 1
    ASK = 2
    TELL = 3
    CANCEL = 4


class Entry(NamedTuple):
    """A journal opens with BEGIN, and then an ASK for each sweep that was already out."""

    op: int
    sweep: int
    """For BEGIN, the latest sweep that was asked for."""
    so_far: int = 0
    """For BEGIN, the parts that hold all earlier results. For TELL, the latest sweep asked for."""
    date: int = 0
    """When the sweep was asked for, in microseconds of UTC."""
    endpoint: float = 0.0
    probability: float = 0.0
    start: float | None = None
    """Only with a free start."""
    positions: Floats = _NOTHING
    """For TELL, the finds. For BEGIN and ASK, the start and end of each stretch that the plan has left."""


class Reading(NamedTuple):
    entries: list[Entry]
    length: int
    """The bytes that hold them."""
    torn: bytes
    """What follows: a last write that was cut short, and so never acknowledged."""


def damaged(path: Path, what: str) -> InputError:
    return InputError(f"{path} is damaged: {what}. Nothing was changed; restore it from a copy")


def _checksum(entry: Entry) -> bytes:
    start = b"" if entry.start is None else _START.pack(entry.start)
    content = _NUMBERS.pack(*entry[:6]) + start + entry.positions.astype("<f8").tobytes()
    return struct.pack("<I", zlib.crc32(content))


def _encode(entry: Entry, schema: pa.Schema) -> bytes:
    """From buffers, since `pa.array` takes half a second to import pandas wherever that is installed."""

    def column(kind: pa.DataType, content: bytes, length: int = 1, **more: Any) -> pa.Array:
        return pa.Array.from_buffers(kind, length, [None, pa.py_buffer(content)], **more)

    numbers, count = _NUMBERS.pack(*entry[:6]), len(entry.positions)
    columns = [column(kind, numbers[8 * at : 8 * at + 8]) for at, kind in enumerate(_KINDS[:6])]
    if schema is _FREE_START:
        columns.append(pa.nulls(1, _REAL) if entry.start is None else column(_REAL, _START.pack(entry.start)))
    positions = column(_REAL, entry.positions.tobytes(), count)
    columns.append(column(_KINDS[6], struct.pack("<ii", 0, count), children=[positions]))
    columns.append(column(_KINDS[7], _checksum(entry) + _MARK))
    return bytes(pa.RecordBatch.from_arrays(columns, schema=schema).serialize())


def _decode(source: pa.BufferReader, schema: pa.Schema) -> Entry | None:
    try:
        batch = pa.ipc.read_record_batch(pa.ipc.read_message(source), schema)
        batch.validate(full=True)
        op, sweep, so_far, date, endpoint, probability, *start, positions, check = (
            c[0] for c in batch.columns
        )
        numbers = op.as_py(), sweep.as_py(), so_far.as_py(), date.value, endpoint.as_py(), probability.as_py()
        entry = Entry(*numbers, start[0].as_py() if start else None, np.array(positions.as_py(), np.float64))
        return entry if check.as_py()[:4] == _checksum(entry) else None
    except (pa.ArrowException, OSError, EOFError, IndexError, TypeError, struct.error):
        return None


def read(path: Path) -> Reading:
    try:
        content = when_free(path.read_bytes)
    except FileNotFoundError:
        raise damaged(path, "it is missing") from None
    source = pa.BufferReader(content)
    try:
        if (schema := pa.ipc.read_schema(pa.ipc.read_message(source))) not in (_SCHEMA, _FREE_START):
            raise pa.ArrowInvalid
    except (pa.ArrowException, OSError, EOFError):
        raise damaged(path, "its start is unreadable") from None
    entries, length = [], source.tell()
    while length < len(content) and (entry := _decode(source, schema)):
        entries.append(entry)
        length = source.tell()
    tail = content[length:]
    # A disk may store the end of a write before its start, which then reads as zeros.
    unwritten_start = tail.count(_MARK) == 1 and tail.startswith(bytes(8))
    if (_MARK in tail and not unwritten_start) or not entries or entries[0].op != Op.BEGIN:
        raise damaged(path, f"record {len(entries) + 1}, at byte {length}, is unreadable")
    return Reading(entries, length, tail)


def begin(path: Path, entries: Sequence[Entry], free_start: bool) -> int:
    """Replace the journal with a new one, in one step. Gives its length."""
    schema = _FREE_START if free_start else _SCHEMA
    content = bytes(schema.serialize()) + b"".join(_encode(entry, schema) for entry in entries)
    write_whole(path, content)
    return len(content)


class Appender:
    def __init__(self, path: Path, length: int, free_start: bool):
        self._file = when_free(lambda: path.open("r+b", buffering=0))
        self.length, self._schema = length, _FREE_START if free_start else _SCHEMA
        self._ragged = True  # whether the file may hold bytes beyond `length`

    def append(self, entry: Entry) -> None:
        """Returns once the entry is on the disk. If it raises, the journal is as it was."""
        record = _encode(entry, self._schema)
        try:
            self._trim()
            self._ragged = True
            left = memoryview(record)
            while left:
                left = left[os.write(self._file.fileno(), left) :]
            sync_descriptor(self._file.fileno())
        except BaseException:
            self._trim()
            raise
        self.length += len(record)
        self._ragged = False

    def settle(self) -> None:
        """An agent that was stopped may have left a last entry that is whole, but not yet on the disk."""
        self._trim()
        sync_descriptor(self._file.fileno())

    def _trim(self) -> None:
        if self._ragged:
            self._file.truncate(self.length)
            self._file.seek(self.length)
            self._ragged = False

    def close(self) -> None:
        self._file.close()


def place_in_plan(sweep: Any, searchers: int) -> tuple[Any, Any]:
    """The round and the searcher of a sweep, or of an array of them. Each round has a number for everyone."""
    before, searcher = divmod(sweep - 1, searchers)
    return before + 1, searcher + 1


def as_tables(
    entries: Sequence[Entry], policy: str, start: float, searchers: int
) -> dict[str, pa.RecordBatch]:
    """The results among these entries, as rows of `rounds` and `detections`, in the order told."""
    told = [entry for entry in entries if entry.op == Op.TELL]
    sweep, asked, date = (np.array([entry[i] for entry in told], np.int64) for i in (1, 2, 3))
    number, searcher = place_in_plan(sweep, searchers)
    counts = np.array([len(entry.positions) for entry in told], np.int64)
    keys = {"variant": "base", "policy": policy, "replication": 1}
    rounds = to_batch(
        "rounds",
        **keys,
        round=number,
        time=number.astype(np.float64),
        reported=place_in_plan(asked, searchers)[0] + 1.0,
        date=date.view("datetime64[us]"),
        endpoint=np.array([entry.endpoint for entry in told], np.float64),
        probability=np.array([entry.probability for entry in told], np.float64),
        detected=counts,
        searcher=searcher,
        start=np.array([start if entry.start is None else entry.start for entry in told], np.float64),
    )
    detections = to_batch(
        "detections",
        **keys,
        round=np.repeat(number, counts),
        position=np.concatenate([_NOTHING, *(entry.positions for entry in told)]),
        searcher=np.repeat(searcher, counts),
    )
    return {"rounds": rounds, "detections": detections}
