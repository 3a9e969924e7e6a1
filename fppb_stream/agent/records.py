"""Where a live agent keeps what it has acknowledged: in a folder, or for as long as the process lives."""

import hashlib
import struct
import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, cast

import polars as pl

from fppb_stream.agent.archive import TABLES, Archive
from fppb_stream.store import journal
from fppb_stream.store.atomic import write_whole
from fppb_stream.store.journal import JOURNAL, Appender, Entry, Op
from fppb_stream.store.manifest import read_manifest
from fppb_stream.support.arrays import Floats

JOURNAL_RECORDS = 8192
"""Then its results move to the archive, which keeps memory flat and a restart quick."""
_TOLD = struct.Struct("d8s")


class Told(NamedTuple):
    endpoint: float
    digest: bytes

    @classmethod
    def of(cls, endpoint: float, positions: Floats) -> "Told":
        return cls(endpoint, hashlib.blake2b(positions.tobytes(), digest_size=8).digest())


class Records(ABC):
    def __init__(self) -> None:
        self.asked = 0
        self.pending: dict[int, Entry] = {}

    def commit(self, entry: Entry) -> None:
        """If this raises, nothing has changed."""
        self._keep(entry)
        self._apply(entry)

    @property
    def loaded(self) -> bool:
        """False if `load` must be gone through before anything more is committed."""
        return True

    def load(self) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        """Rows of `rounds` and `detections` from earlier lives."""
        yield from ()

    @abstractmethod
    def told(self, sweep: int) -> Told | None: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _keep(self, entry: Entry) -> None: ...

    def _apply(self, entry: Entry) -> None:
        self.asked = max(self.asked, entry.sweep)
        if entry.op == Op.ASK:
            self.pending[entry.sweep] = entry
        elif entry.op != Op.BEGIN:
            self.pending.pop(entry.sweep, None)


class MemoryRecords(Records):
    """Keeps only enough to know a repeat, in a temporary file so that memory stays flat."""

    def __init__(self) -> None:
        super().__init__()
        self._results = tempfile.SpooledTemporaryFile(1 << 16)  # noqa: SIM115

    def told(self, sweep: int) -> Told | None:
        self._results.seek(_TOLD.size * sweep)
        stored = self._results.read(_TOLD.size)
        return Told(*_TOLD.unpack(stored)) if any(stored) else None

    def close(self) -> None:
        self._results.close()

    def _keep(self, entry: Entry) -> None:
        if entry.op == Op.TELL:
            self._results.seek(_TOLD.size * entry.sweep)
            self._results.write(_TOLD.pack(*Told.of(entry.endpoint, entry.positions)))


class DurableRecords(Records):
    """A journal of recent requests, and an archive of the results before them."""

    def __init__(self, folder: Path, policy: str):
        super().__init__()
        manifest = read_manifest(folder)
        self._path, self._archive = folder / JOURNAL, Archive(folder, manifest.format)
        self._policy, self._start = policy, manifest.variant().line.start
        self._appender: Appender | None = None
        self._recent: dict[int, Entry] = {}
        self._until_move = JOURNAL_RECORDS

    @staticmethod
    def create(folder: Path) -> None:
        journal.begin(folder / JOURNAL, [Entry(Op.BEGIN, 0)])

    def load(self) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        """All the results, in the order told. Nothing is changed until everything has been found sound."""
        self._close_journal()
        reading = journal.read(self._path)
        self.asked, self.pending = 0, {}
        for entry in reading.entries:
            self._apply(entry)
        self._recent = {entry.sweep: entry for entry in reading.entries if entry.op == Op.TELL}
        self._until_move = JOURNAL_RECORDS - len(self._recent)
        yield from self._archive.load(reading.entries[0].so_far)
        tables = journal.as_tables(list(self._recent.values()), self._policy, self._start)
        rounds, detections = (cast(pl.DataFrame, pl.from_arrow(tables[table])) for table in TABLES)
        yield rounds, detections
        for path in self._archive.leftovers(set(self._recent)):
            path.unlink()
        if reading.torn:
            with suppress(OSError):  # never acknowledged, so kept only as a courtesy
                write_whole(self._path.with_name(f"torn-{time.time_ns()}.bin"), reading.torn)
        self._appender = Appender(self._path, reading.length)
        self._appender.trim()

    @property
    def loaded(self) -> bool:
        return self._appender is not None

    def commit(self, entry: Entry) -> None:
        super().commit(entry)
        self._until_move -= 1
        if self._until_move <= 0:
            self._until_move = JOURNAL_RECORDS
            with suppress(OSError):  # the journal still holds everything, and the next move will take it
                self._move()

    def told(self, sweep: int) -> Told | None:
        entry = self._recent.get(sweep)
        found = (entry.endpoint, entry.positions) if entry else self._archive.find(sweep)
        return found and Told.of(*found)

    def close(self) -> None:
        try:
            if self.loaded and self._recent:
                self._move()
        finally:
            self._close_journal()

    def _keep(self, entry: Entry) -> None:
        cast(Appender, self._appender).append(entry)
        if entry.op == Op.TELL:
            self._recent[entry.sweep] = entry

    def _move(self) -> None:
        """Replacing the journal is the one step that hands its results to the archive."""
        tables = (
            journal.as_tables(list(self._recent.values()), self._policy, self._start)
            if self._recent
            else None
        )
        if tables:
            self._archive.write_next(tables)
        self._close_journal()  # from here, a failure leaves it to `load` to see which journal is in place
        first = Entry(Op.BEGIN, self.asked, len(self._archive) + bool(tables))
        length = journal.begin(self._path, [first, *self.pending.values()])
        if tables:
            self._archive.adopt(tables)
        self._recent, self._appender = {}, Appender(self._path, length)

    def _close_journal(self) -> None:
        if self._appender is not None:
            self._appender.close()
            self._appender = None
