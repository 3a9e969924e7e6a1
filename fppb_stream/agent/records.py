"""What a live agent has acknowledged: a journal of recent requests, over an archive of closed sweeps."""

import threading
import uuid
from collections.abc import Iterator
from contextlib import suppress

import polars as pl

from fppb_stream.store.archive import PART_BYTES, SWEEP_BYTES, Archive, Part, bytes_of
from fppb_stream.store.journal import Entry, Find, Head, Journal, Progress, SweepRecord, damaged
from fppb_stream.support.errors import InputError

JOURNAL_RECORDS = 8192
"""Then the journal is begun again, which keeps memory flat and a restart quick."""
PUBLISH_SECONDS = 0.75
"""For how long results gather before they are written to the tables."""
_FINDS_A_RECORD = 32


class Records:
    """An entry is either kept or not, wherever a commit is cut short. `load` then mends all the rest."""

    def __init__(self, journal: Journal, archive: Archive, watched: bool):
        """If others may read the tables, they are `watched`, and a timer keeps them up to date."""
        self._journal = journal
        self._archive = archive
        self._watched = watched
        self._writing = threading.RLock()
        self._timer: threading.Timer | None = None
        self._unpublished: set[int] = set()
        """The closed sweeps that the parts do not yet have as they now stand."""
        self._outdated_parts: set[int] = set()
        self.loaded = False
        """False if `load` must be called before anything else is trusted."""
        self._begin(Head("", Progress()), [])

    def load(self) -> None:
        """Nothing is changed until everything has been found sound."""
        with self._writing:
            self.loaded = False
            head, entries = self._journal.read()
            try:
                self._begin(head, entries)
                self._outdated_parts = self._checked_parts()
            except BaseException:
                self._unpublished = set()
                raise
            self._journal.open()
            self.loaded = True
            self._publish_soon()

    def close(self) -> None:
        with self._writing:
            if self._timer:
                self._timer.cancel()
            if self._watched:
                with suppress(OSError, InputError):  # the journal still holds everything
                    self._publish()
            self._watched = False
            self.loaded = False
            self._journal.close()

    def get(self, sweep: int) -> SweepRecord | None:
        with self._writing:
            return self._recent.get(sweep) or self._archive.find(sweep)

    def with_key(self, key: str | None) -> SweepRecord | None:
        if key is None:
            return None
        with self._writing:
            return self._recent[self._keys[key]] if key in self._keys else self._archive.find_key(key)

    def last_searcher(self, round: int) -> int:
        """The highest number that a sweep of this round has had, or 0."""
        with self._writing:
            if round not in self._archived_searchers:
                self._archived_searchers[round] = self._archive.last_searcher(round)
            return max(self._searchers.get(round, 0), self._archived_searchers[round])

    def known_finds(self, record: SweepRecord) -> dict[object, Find]:
        """By their identities, and with those that were withdrawn."""
        if record.sweep in self._known:
            return self._known[record.sweep]
        known: dict[object, Find] = {find.identity: find for find in (*record.withdrawn, *record.finds)}
        if record.sweep in self._recent:
            self._known[record.sweep] = known
        return known

    def add_finds(self, record: SweepRecord, finds: list[Find]) -> None:
        progress = self.progress
        if record.state == "told":
            progress = progress.replace(
                detections=progress.detections + len(finds), part_bytes=progress.part_bytes + bytes_of(finds)
            )
        self.commit(Entry(progress, record.sweep if record.sweep in self._recent else record, finds))

    def close_sweep(self, record: SweepRecord, progress: Progress) -> None:
        """Give a sweep, now told or cancelled, its place among the closed ones."""
        if progress.part_bytes >= PART_BYTES:
            progress = progress.replace(part=progress.part + 1, part_bytes=0)
        told = record.state == "told"
        record = record.replace(
            order=progress.closed,
            part=progress.part,
            plans_made=progress.plans,
            plan_rounds=tuple(self.plan_rounds) if told else (),
        )
        progress = progress.replace(
            closed=progress.closed + 1,
            sweeps=progress.sweeps + told,
            detections=progress.detections + len(record.finds),
            part_bytes=progress.part_bytes + SWEEP_BYTES + bytes_of(record.finds),
        )
        self.commit(Entry(progress, record))

    def commit(self, entry: Entry) -> None:
        with self._writing:
            self.loaded = False
            self._journal.append(entry)
            self._apply(entry)
            self.loaded = True
            self._publish_soon()

    def archived(self, first: int) -> Iterator[Part]:
        """The sweeps that were closed before this journal began, from this `order` on."""
        last = self.head.progress.closed
        for number in self._archive.parts_between(first, last):
            with self._writing:
                part = self._archive.overruled(number, self.amended())
            yield part.where(pl.col("order").is_between(first, last - 1) & (pl.col("state") == "told"))

    def closed_lately(self, first: int) -> list[SweepRecord]:
        """Those that were closed since it began, from this `order` on."""
        return [self._recent[sweep] for sweep in self._closed[max(first - self.head.progress.closed, 0) :]]

    def amended(self) -> list[SweepRecord]:
        """Those that were closed before it began, and have changed since."""
        last = self.head.progress.closed
        return [record for record in self._recent.values() if record.part and record.order < last]

    @property
    def is_trimmed(self) -> bool:
        return self.progress == self.head.progress and not self._outdated_parts and not self.amended()

    def trim(self) -> None:
        """Put every closed sweep in the archive, and begin a journal that has only the pending ones."""
        with self._writing:
            self.records_since_trim = 0  # a trim that fails is not tried again at once
            self._publish()
            head = Head(uuid.uuid4().hex, self.progress, tuple(self.plan_rounds))
            entries = [Entry(self.progress, record) for record in self.pending.values()]
            self.loaded = False
            self._journal.begin(head, entries)
            self._begin(head, entries)
            self.records_since_trim = 0
            self._journal.open()
            self.loaded = True

    def _begin(self, head: Head, entries: list[Entry]) -> None:
        self._unpublished = set()
        self._outdated_parts = set()
        self.head = head
        self.progress = head.progress
        self.plan_rounds = list(head.plan_rounds)
        """The round of each plan that was made since the last sweep told."""
        self.pending: dict[int, SweepRecord] = {}
        self.records_since_trim = 0
        self._recent: dict[int, SweepRecord] = {}
        self._closed: list[int] = []
        self._keys: dict[str, int] = {}
        self._known: dict[int, dict[object, Find]] = {}
        self._searchers: dict[int, int] = {}
        self._archived_searchers: dict[int, int] = {}
        for entry in entries:
            self._apply(entry)

    def _apply(self, entry: Entry) -> None:
        record = entry.apply_to(self._recent)
        if isinstance(entry.sweep, int):
            self._known.get(record.sweep, {}).update((find.identity, find) for find in entry.finds)
        else:
            self._known.pop(record.sweep, None)
            self.records_since_trim += len(record.finds) // _FINDS_A_RECORD
        self.records_since_trim += 1
        if record.key is not None:
            self._keys[record.key] = record.sweep
        self._searchers[record.round] = max(self._searchers.get(record.round, 0), record.searcher)
        if record.state == "pending":
            self.pending[record.sweep] = record
        else:
            self.pending.pop(record.sweep, None)
            self._unpublished.add(record.sweep)
        if entry.progress.plans > self.progress.plans:
            self.plan_rounds.append(record.round)
        if entry.progress.closed > self.progress.closed:
            self._closed.append(record.sweep)
        if entry.progress.sweeps > self.progress.sweeps:
            self.plan_rounds = []
        self.progress = entry.progress

    def _checked_parts(self) -> set[int]:
        """The parts that have sweeps which the journal overrules."""
        heights, having = self._archive.load(self._recent)
        closed = [record for record in self._recent.values() if record.state != "pending"]
        told = [record for record in closed if record.state == "told"]
        expected = {
            "ledger": self.progress.closed - len(closed),
            "rounds": self.progress.sweeps - len(told),
            "detections": self.progress.detections - sum(len(record.finds) for record in told),
        }
        for (table, rows), height in zip(expected.items(), heights, strict=True):
            if height != rows:
                why = f"it has {height:,} rows where the journal accounts for {rows:,}"
                raise damaged(self._archive.folder / table, why)
        return having

    def _publish(self) -> None:
        sweeps = self._recent if self._outdated_parts else self._unpublished
        records = [self._recent[sweep] for sweep in sweeps]
        for number in sorted(self._outdated_parts | {record.part for record in records if record.part}):
            self._archive.write(number, self._archive.overruled(number, records))
        self._outdated_parts = set()
        self._unpublished = set()

    def _publish_soon(self) -> None:
        if self._watched and self._timer is None and (self._unpublished or self._outdated_parts):
            timer = threading.Timer(PUBLISH_SECONDS, self._on_timer)
            with suppress(RuntimeError):  # no thread starts while Python exits
                timer.start()
                self._timer = timer

    def _on_timer(self) -> None:
        """An interruption at the wrong instant can leave the lock held, which must not keep Python alive."""
        while not self._writing.acquire(timeout=1):
            if not threading.main_thread().is_alive():
                return
        try:
            self._timer = None
            if self._watched:
                self._publish()
        except OSError:  # the journal still holds everything
            if threading.main_thread().is_alive():
                self._publish_soon()
        except InputError:
            self.loaded = False  # the next request names the damage
        finally:
            self._writing.release()
