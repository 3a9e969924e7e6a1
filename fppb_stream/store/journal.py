"""The live agent's journal: an Arrow IPC stream with one single-row batch for each request acknowledged.

It holds all that is known of each sweep that it mentions, and so overrules what the tables say of that sweep.

Each row ends with a checksum and a fixed mark. A write that was cut short has no mark, and so can be told
from damage to a row that was once whole.
"""

import json
import os
import struct
import time
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, TypeVar

import pyarrow as pa
from pydantic_core import to_json

from fppb_stream.store.atomic import sync_descriptor, write_whole
from fppb_stream.support.errors import InputError
from fppb_stream.support.paths import when_free

T = TypeVar("T")
JOURNAL = "journal.arrows"
_MARK = b"\xf7pp\xb5"
_SCHEMA = pa.schema({"entry": pa.string(), "check": pa.binary(8)})


class Find(NamedTuple):
    position: float
    id: str | None = None
    attributes: str | None = None
    """As JSON."""
    date: int | None = None
    time: float | None = None
    streamed: int = 0
    """If a stream brought it before the sweep was told: that stream's nth find at this position."""

    @property
    def identity(self) -> str | tuple[float, int] | None:
        """What a repeat of it has too, if a repeat can be known."""
        return (self.position, self.streamed) if self.streamed else self.id


class _Value:
    """It is copied several times in each request, which a named tuple takes five times as long to do."""

    def replace(self, **changes: Any) -> Self:
        copy = object.__new__(type(self))
        copy.__dict__ = self.__dict__ | changes
        return copy


@dataclass(kw_only=True)
class SweepRecord(_Value):
    """All that is known of a sweep. Places are in the line's units, and dates in microseconds of UTC."""

    # As it was asked for or recorded, which never changes:
    sweep: int
    key: str | None = None
    plan: int = 0
    """The number of its plan, or 0 if nobody asked for it."""
    place: int
    """In its plan, from 1."""
    remaining: int = 0
    first_round: int
    first_start: float
    first_endpoint: float

    # As it stands:
    round: int
    searcher: int
    """No two sweeps of a round have the same."""
    start: float
    endpoint: float
    date: int
    time: float
    finds: list[Find] = field(default_factory=list)
    timed_by: Literal["date", "time"] | None = None
    """Which of the two a request gave, if any did."""
    state: Literal["pending", "told", "cancelled"] = "pending"
    withdrawn: Sequence[Find] = ()
    """The finds that a correction or a cancellation took away."""

    # Once it is no longer pending:
    order: int = 0
    """How many sweeps were told or cancelled before it."""
    part: int = 0
    plans_made: int = 0
    plan_rounds: Sequence[int] = ()
    """The round of each plan that was made since the sweep told before it."""
    digest: int | None = None
    """Of the positions that it was first told with, by which a repeat is known after it has changed."""
    probability: float | None = None
    planned_length: float | None = None
    reported: float | None = None
    reported_date: int | None = None

    @classmethod
    def new(cls, sweep: int, round: int, searcher: int, start: float, endpoint: float, date: int) -> Self:
        """Pending, and of no plan."""
        return cls(
            sweep=sweep,
            place=searcher,
            first_round=round,
            first_start=start,
            first_endpoint=endpoint,
            round=round,
            searcher=searcher,
            start=start,
            endpoint=endpoint,
            date=date,
            time=float(round),
        )


@dataclass
class Progress(_Value):
    """How far an agent has got."""

    latest: int = 0
    """The highest number given to a sweep."""
    plans: int = 0
    round: int = 0
    """That of the latest plan. With no calendar, a recorded sweep may have begun a later one."""
    handed_out: int = 0
    """How many stretches of the latest plan have been."""
    rest_of_plan: Sequence[float] = ()
    """The start and end of each of its other stretches."""
    closed: int = 0
    """The sweeps that were told or cancelled."""
    sweeps: int = 0
    detections: int = 0
    part: int = 1
    part_bytes: int = 0
    origin: float | None = None
    """With a calendar, when round 1 began."""


class Head(NamedTuple):
    """The first row. The parts hold every sweep that was closed by then."""

    token: str
    """No other journal has the same."""
    progress: Progress
    plan_rounds: Sequence[int] = ()
    """The round of each plan that was made since the last sweep told."""

    def as_text(self) -> bytes:
        return to_json(self._asdict())


class Entry(NamedTuple):
    """A sweep as it now stands or, if it is only a number, more finds for one that an earlier entry has."""

    progress: Progress
    sweep: SweepRecord | int
    finds: Sequence[Find] = ()

    def as_text(self) -> bytes:
        sweep = self.sweep if isinstance(self.sweep, int) else vars(self.sweep)
        return to_json({"progress": vars(self.progress), "sweep": sweep, "finds": self.finds})

    def apply_to(self, records: dict[int, SweepRecord]) -> SweepRecord:
        if isinstance(self.sweep, int):
            record = records[self.sweep]
        else:
            record = records[self.sweep.sweep] = self.sweep.replace(finds=list(self.sweep.finds))
        record.finds.extend(self.finds)
        return record


class Journal:
    """That of an agent with no folder. Its rows are text too, which the garbage collector need not visit."""

    def __init__(self) -> None:
        self.begin(Head("", Progress()), [])

    def read(self) -> tuple[Head, list[Entry]]:
        head, *entries = map(json.loads, self._rows)
        return _head(head), [_entry(row) for row in entries]

    def begin(self, head: Head, entries: Sequence[Entry]) -> None:
        """Replace all that it holds, in one step."""
        self._rows = [head.as_text(), *map(Entry.as_text, entries)]

    def open(self) -> None:
        """Make ready to append, after `read` or `begin`."""

    def append(self, entry: Entry) -> None:
        self._rows.append(entry.as_text())

    def close(self) -> None:
        pass


class DurableJournal(Journal):
    def __init__(self, folder: Path):
        self._path = folder / JOURNAL
        self._file: Any = None
        self._length = 0
        """The bytes that hold whole rows."""

    def read(self) -> tuple[Head, list[Entry]]:
        (head, *entries), self._length = read_rows(self._path, {_SCHEMA: _decode})
        if "token" not in head:
            raise damaged(self._path, "its start is unreadable")
        return _head(head), [_entry(row) for row in entries]

    def begin(self, head: Head, entries: Sequence[Entry]) -> None:
        self.close()
        content = b"".join([_SCHEMA.serialize(), _encode(head), *map(_encode, entries)])
        write_whole(self._path, content)
        self._length = len(content)

    def open(self) -> None:
        """An agent that was stopped may have left a last row that is cut short, or is not yet on the disk."""
        self.close()
        self._file = when_free(lambda: self._path.open("r+b", buffering=0))
        self._file.seek(self._length)
        set_aside(self._path.parent, self._file.read())
        self._cut_back()
        sync_descriptor(self._file.fileno())

    def append(self, entry: Entry) -> None:
        """Returns once the entry is on the disk."""
        row = _encode(entry)
        try:
            left = memoryview(row)
            while left:
                left = left[os.write(self._file.fileno(), left) :]
            sync_descriptor(self._file.fileno())
        except OSError:
            self._cut_back()
            raise
        self._length += len(row)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _cut_back(self) -> None:
        self._file.truncate(self._length)
        self._file.seek(self._length)


def damaged(path: Path, what: str) -> InputError:
    return InputError(f"{path} is damaged: {what}. Nothing was changed; restore it from a copy")


def set_aside(folder: Path, torn: bytes) -> None:
    """A write that was cut short was never acknowledged, so it is kept only as a courtesy."""
    if torn:
        with suppress(OSError):
            write_whole(folder / f"torn-{time.time_ns()}.bin", torn)


def check_of(content: bytes) -> bytes:
    return struct.pack("<I", zlib.crc32(content)) + _MARK


def read_rows(
    path: Path, decoders: Mapping[pa.Schema, Callable[[pa.RecordBatch], T | None]]
) -> tuple[list[T], int]:
    """The whole rows, and the bytes that hold them. A decoder gives None if a row's check is wrong."""
    try:
        content = when_free(path.read_bytes)
    except FileNotFoundError:
        raise damaged(path, "it is missing") from None
    source = pa.BufferReader(content)
    try:
        schema = pa.ipc.read_schema(pa.ipc.read_message(source))
        decode = decoders[schema]
    except (pa.ArrowException, OSError, EOFError, KeyError):
        raise damaged(path, "its start is unreadable") from None
    rows = []
    length = source.tell()
    while length < len(content) and (row := _next_row(source, schema, decode)):
        rows.append(row)
        length = source.tell()
    tail = content[length:]
    # A disk may store the end of a write before its start, which then reads as zeros.
    unwritten_start = tail.count(_MARK) == 1 and tail.startswith(bytes(8))
    if not rows or (_MARK in tail and not unwritten_start):
        raise damaged(path, f"record {len(rows) + 1}, at byte {length}, is unreadable")
    return rows, length


def _next_row(
    source: pa.BufferReader, schema: pa.Schema, decode: Callable[[pa.RecordBatch], T | None]
) -> T | None:
    try:
        batch = pa.ipc.read_record_batch(pa.ipc.read_message(source), schema)
        batch.validate(full=True)
        return decode(batch)
    except (pa.ArrowException, OSError, EOFError, IndexError, TypeError, AttributeError, struct.error):
        return None


def _encode(row: Head | Entry) -> bytes:
    text = row.as_text()
    padding = bytes(-len(text) % 8)
    return b"".join([_before_text(len(text)), text, padding, check_of(text)])


@lru_cache(maxsize=1024)
def _before_text(length: int) -> bytes:
    """Rows with texts of one length begin alike, and Arrow takes longer to make one than JSON does.

    It is made from buffers, since `pa.array` takes half a second to import pandas wherever that is installed.
    """
    ends = pa.py_buffer(struct.pack("<ii", 0, length))
    entry = pa.Array.from_buffers(pa.string(), 1, [None, ends, pa.py_buffer(bytes(length))])
    check = pa.Array.from_buffers(pa.binary(8), 1, [None, pa.py_buffer(bytes(8))])
    row = bytes(pa.RecordBatch.from_arrays([entry, check], schema=_SCHEMA).serialize())
    return row[: -(length + -length % 8 + 8)]


def _decode(batch: pa.RecordBatch) -> Any:
    text, check = (column[0].as_py() for column in batch.columns)
    return json.loads(text) if text and check[:4] == check_of(text.encode())[:4] else None


def _head(row: dict[str, Any]) -> Head:
    return Head(row["token"], Progress(**row["progress"]), row["plan_rounds"])


def _entry(row: dict[str, Any]) -> Entry:
    sweep = row["sweep"]
    if isinstance(sweep, dict):
        for name in ("finds", "withdrawn"):
            sweep[name] = finds_from(sweep[name])
        sweep = SweepRecord(**sweep)
    return Entry(Progress(**row["progress"]), sweep, finds_from(row["finds"]))


def finds_from(rows: Sequence[Sequence[Any]]) -> list[Find]:
    return [Find(*row) for row in rows]
