"""What a live agent has acknowledged, and where one with no folder keeps it."""

import hashlib
import struct
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fppb_stream.agent.archive import Results
from fppb_stream.agent.setup import Setup
from fppb_stream.agent.snapshot import Snapshot
from fppb_stream.store.journal import Entry, Op, as_tables, place_in_plan
from fppb_stream.support.arrays import Floats

_TOLD = struct.Struct("dd8s")
_ENTRY = struct.Struct("qqqqdddq")
_ENTRIES_AT_ONCE = 8192


class Told(NamedTuple):
    """Enough of a result to know a repeat of it."""

    start: float
    endpoint: float
    digest: bytes

    @classmethod
    def of(cls, start: float, endpoint: float, positions: Floats) -> "Told":
        return cls(start, endpoint, hashlib.blake2b(positions.tobytes(), digest_size=8).digest())


class Records(ABC):
    """An entry is either kept or not, wherever a commit is cut short. `load` then mends all the rest."""

    def __init__(self, setup: Setup):
        self._setup = setup
        self.loaded = False
        """False if `load` must be gone through before anything else is trusted."""
        self._forget()

    def commit(self, entry: Entry) -> None:
        self.loaded = False
        self._keep(entry)
        self._apply(entry)
        self.loaded = True

    def start_of(self, entry: Entry) -> float:
        return self._setup.line.start if entry.start is None else entry.start

    def plans(self, sweep: int | None = None) -> int:
        """How many had been made by the time of this sweep, by default the latest."""
        return int(place_in_plan(self.latest if sweep is None else sweep, self._setup.team.count)[0])

    def offer(self, snapshot: Callable[[], Snapshot]) -> None:  # noqa: B027
        """Take a snapshot of what has been learnt from all these records, if one would be of use now."""

    def settle(self) -> None:  # noqa: B027
        """Make ready to close."""

    @abstractmethod
    def load(self) -> tuple[Snapshot | None, Iterator[Results]]:
        """Perhaps a snapshot, and all the results that it does not stand for, in the order told."""

    @abstractmethod
    def told(self, sweep: int) -> Told | None: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _keep(self, entry: Entry) -> None: ...

    def _forget(self) -> None:
        self.latest = 0
        """The last sweep that was handed out."""
        self.rest_of_plan: Floats = np.empty(0)
        """The start and end of each stretch that is to be handed out before another plan is made."""
        self.pending: dict[int, Entry] = {}

    def _apply(self, entry: Entry) -> None:
        if entry.sweep > self.latest:
            self.latest, self.rest_of_plan = entry.sweep, entry.positions
        if entry.op == Op.ASK:
            self.pending[entry.sweep] = entry
        elif entry.op != Op.BEGIN:
            self.pending.pop(entry.sweep, None)

    def _tables(self, entries: list[Entry]) -> dict[str, pa.RecordBatch]:
        return as_tables(entries, self._setup.label, self._setup.line.start, self._setup.team.count)


class MemoryRecords(Records):
    """They last as long as the process. What grows goes to temporary files, so that memory stays flat."""

    def __init__(self, setup: Setup):
        super().__init__(setup)
        self._entries, self._told = (tempfile.SpooledTemporaryFile(1 << 16) for _ in range(2))  # noqa: SIM115
        self._length = 0
        """The bytes of `_entries` that count."""

    def load(self) -> tuple[None, Iterator[Results]]:
        return None, self._results()

    def _results(self) -> Iterator[Results]:
        self.loaded = False
        self._forget()
        stored = self._read()
        while entries := list(islice(stored, _ENTRIES_AT_ONCE)):
            for entry in entries:
                self._apply(entry)
            yield Results.of(self._tables(entries))
        self._entries.seek(self._length)
        self.loaded = True

    def told(self, sweep: int) -> Told | None:
        self._told.seek(_TOLD.size * sweep)
        stored = self._told.read(_TOLD.size)
        return Told(*_TOLD.unpack(stored)) if any(stored) else None

    def close(self) -> None:
        self._entries.close()
        self._told.close()

    def _keep(self, entry: Entry) -> None:
        numbers = _ENTRY.pack(*entry[:6], self.start_of(entry), len(entry.positions))
        self._length += self._entries.write(numbers + entry.positions.tobytes())

    def _apply(self, entry: Entry) -> None:
        super()._apply(entry)
        if entry.op == Op.TELL:
            self._told.seek(_TOLD.size * entry.sweep)
            self._told.write(_TOLD.pack(*Told.of(self.start_of(entry), entry.endpoint, entry.positions)))

    def _read(self) -> Iterator[Entry]:
        self._entries.seek(0)
        while self._entries.tell() < self._length:
            *numbers, count = _ENTRY.unpack(self._entries.read(_ENTRY.size))
            yield Entry._make([*numbers, np.frombuffer(self._entries.read(8 * count))])
