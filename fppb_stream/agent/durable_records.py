"""A live agent's records in its folder: a journal of recent requests, and an archive of earlier results."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import cast

import numpy as np

from fppb_stream.agent.archive import Archive, Part, Results
from fppb_stream.agent.records import Records, Told
from fppb_stream.agent.setup import Setup
from fppb_stream.agent.snapshot import Snapshot, read_snapshot, write_snapshot
from fppb_stream.store import journal
from fppb_stream.store.atomic import write_whole
from fppb_stream.store.journal import JOURNAL, Appender, Entry, Op
from fppb_stream.store.manifest import read_manifest
from fppb_stream.support.paths import when_free

JOURNAL_RECORDS = 8192
"""Then its results move to the archive, which keeps memory flat and a restart quick."""


class DurableRecords(Records):
    def __init__(self, setup: Setup, folder: Path):
        super().__init__(setup)
        self._folder, self._path, self._manifest = folder, folder / JOURNAL, read_manifest(folder)
        self._archive = Archive(folder, self._manifest.format, setup.team.count)
        self._appender: Appender | None = None
        self._recent: dict[int, Entry] = {}
        self._until_move = JOURNAL_RECORDS
        self._cached_parts: int | None = None
        """How many the snapshot stands for."""

    @staticmethod
    def create(setup: Setup, folder: Path) -> None:
        journal.begin(folder / JOURNAL, [Entry(Op.BEGIN, 0)], setup.team.free_start)

    def load(self) -> tuple[Snapshot | None, Iterator[Results]]:
        self._close_journal()
        reading = journal.read(self._path)
        self._forget()
        for entry in reading.entries:
            self._apply(entry)
        self._recent = {entry.sweep: entry for entry in reading.entries if entry.op == Op.TELL}
        self._cached_parts, snapshot = self._snapshot(reading.entries[0].so_far) or (None, None)
        return snapshot, self._results(reading)

    def offer(self, snapshot: Callable[[], Snapshot]) -> None:
        parts = len(self._archive)
        if self.loaded and self._setup.built_in and not self._recent and self._cached_parts != parts:
            self._cached_parts = parts
            if parts or self._manifest.warm_start:
                write_snapshot(self._folder, self._manifest.identity, self._archive.names(parts), snapshot())

    def commit(self, entry: Entry) -> None:
        super().commit(entry)
        self._until_move -= 1
        if self._until_move <= 0:
            self._until_move = JOURNAL_RECORDS
            with suppress(OSError):  # the journal still holds everything, and the next move will take it
                self._move()

    def told(self, sweep: int) -> Told | None:
        if entry := self._recent.get(sweep):
            return Told.of(self.start_of(entry), entry.endpoint, entry.positions)
        if not (found := self._archive.find(sweep)):
            return None
        row = found.rounds.row(0, named=True)
        start = row.get("start", self._setup.line.start)
        return Told.of(start, row["endpoint"], found.detections["position"].to_numpy())

    def settle(self) -> None:
        if self._appender and not self.loaded:  # a request was cut short: see what the disk has of it
            for _ in self.load()[1]:
                pass
        if self.loaded and self._recent:
            with suppress(PermissionError):  # on Windows, a reader has the journal, which loses nothing
                self._move()

    def close(self) -> None:
        self._close_journal()

    def _snapshot(self, parts: int) -> tuple[int, Snapshot] | None:
        if not self._setup.built_in:
            return None
        found = read_snapshot(self._folder, self._manifest.identity, self._archive.names(parts))
        # A journal that was put back from a copy may be older than the snapshot.
        asked = min((entry.so_far for entry in self._recent.values()), default=self.latest)
        return found if found and found[1].plans <= self.plans(asked) else None

    def _results(self, reading: journal.Reading) -> Iterator[Results]:
        """Nothing is changed until everything has been found sound."""
        parts = self._archive.load(reading.entries[0].so_far, self._cached_parts or 0)
        if self._manifest.format == 1:
            parts = self._once_each(parts)
        yield from (results for _, results in parts if results)
        leftovers = self._archive.leftovers({e.sweep for e in reading.entries if e.op == Op.TELL})
        yield Results.of(self._tables(list(self._recent.values())))
        for path in leftovers:
            when_free(path.unlink)
        if reading.torn:
            with suppress(OSError):  # never acknowledged, so kept only as a courtesy
                write_whole(self._folder / f"torn-{time.time_ns()}.bin", reading.torn)
        # A move that has just failed is not tried again at once.
        self._until_move = max(JOURNAL_RECORDS - len(reading.entries), JOURNAL_RECORDS // 8)
        self._open_journal(reading.length)

    def _once_each(self, parts: Iterator[Part]) -> Iterator[Part]:
        """An agent of format 1 that was stopped could leave a sweep pending though told, or take it twice."""
        told = np.zeros(self.latest + 1, np.bool_)
        for sweeps, results in parts:
            yield sweeps, results and Results(*(rows.filter(~told[rows["round"]]) for rows in results))
            told[sweeps] = True
        self.pending = {sweep: entry for sweep, entry in self.pending.items() if not told[sweep]}
        self._recent = {sweep: entry for sweep, entry in self._recent.items() if not told[sweep]}

    def _keep(self, entry: Entry) -> None:
        cast(Appender, self._appender).append(entry)
        if entry.op == Op.TELL:
            self._recent[entry.sweep] = entry

    def _move(self) -> None:
        """Replacing the journal is the one step that hands its results to the archive."""
        tables = self._tables(list(self._recent.values())) if self._recent else None
        if tables:
            self._archive.write_next(tables)
        self._close_journal()  # from here, a failure leaves it to `load` to see which journal is in place
        first = Entry(Op.BEGIN, self.latest, len(self._archive) + bool(tables), positions=self.rest_of_plan)
        length = journal.begin(self._path, [first, *self.pending.values()], self._setup.team.free_start)
        if tables:
            self._archive.adopt(tables)
        self._recent = {}
        self._open_journal(length)

    def _open_journal(self, length: int) -> None:
        self._appender = Appender(self._path, length, self._setup.team.free_start)
        self._appender.settle()
        self.loaded = True

    def _close_journal(self) -> None:
        self.loaded = False
        appender, self._appender = self._appender, None
        if appender:
            appender.close()
