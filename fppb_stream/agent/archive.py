"""A live agent's older results: numbered pairs of parts, each with its checksum in its name."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, Self, TypeAlias, cast

import numpy as np
import polars as pl
import pyarrow as pa

from fppb_stream.store.atomic import checksum_of, write_whole
from fppb_stream.store.journal import damaged
from fppb_stream.store.parts import EMPTY_PART, encode, list_parts
from fppb_stream.store.schemas import schemas_of
from fppb_stream.support.arrays import Ints
from fppb_stream.support.paths import when_free

TABLES = ("rounds", "detections")
_BATCH_ROWS = 1 << 18
_Listing: TypeAlias = dict[int, list[Path]]


class Results(NamedTuple):
    """Rows of the two tables, in the order told."""

    rounds: pl.DataFrame
    detections: pl.DataFrame

    @classmethod
    def of(cls, tables: Mapping[str, pa.RecordBatch]) -> Self:
        return cls(*(cast(pl.DataFrame, pl.from_arrow(tables[table])) for table in TABLES))


Part: TypeAlias = tuple[Ints, Results | None]


def in_batches(parts: Iterable[Results]) -> Iterator[Results]:
    """A policy goes through a long run of sweeps much faster than through its pieces."""
    batch: list[Results] = []
    rows = 0
    for part in parts:
        batch.append(part)
        rows += part.rounds.height + part.detections.height
        if rows >= _BATCH_ROWS:
            yield _joined(batch)
            batch, rows = [], 0
    if rows:
        yield _joined(batch)


def _joined(batch: list[Results]) -> Results:
    """In the columns of the first, since the journal's rows have some that parts of format 1 lack."""
    by_table = zip(*batch, strict=True)
    return Results(*(pl.concat(rows.select(parts[0].columns) for rows in parts) for parts in by_table))


class Archive:
    def __init__(self, folder: Path, format: int, searchers: int):
        self._folder, self._format, self._searchers = folder, format, searchers
        self._spans: list[tuple[int, int]] = []
        """The lowest and the highest sweep in each part."""

    def __len__(self) -> int:
        return len(self._spans)

    def names(self, parts: int) -> list[str]:
        """One for each of the first parts, which their checksums tie to what they hold."""
        listed = [self._listing(table) for table in TABLES]
        numbers = range(1, parts + 1)
        return [" ".join(path.name for listing in listed for path in listing.get(n, [])) for n in numbers]

    def load(self, parts: int, unread: int) -> Iterator[Part]:
        """The sweeps of each part, and its rows. Those of the first `unread` are only checked for damage."""
        self._spans = []
        listed = {table: self._listing(table) for table in TABLES}
        for number in range(1, parts + 1):
            contents = [self._content(table, number, listed[table]) for table in TABLES]
            self._note(sweeps := self._sweeps_in("rounds", contents[0]))
            yield sweeps, Results(*map(pl.read_ipc, contents)) if number > unread else None

    def leftovers(self, told_since: set[int]) -> list[Path]:
        """The parts of a move from the journal that was cut short. The journal still holds all their rows."""
        found = []
        for table in TABLES:
            listing = self._listing(table)
            for number in (number for number in listing if number > len(self)):
                if number > len(self) + 1 or not told_since.issuperset(
                    self._sweeps_in(table, self._content(table, number, listing))
                ):
                    raise damaged(listing[number][0], "the journal does not account for it")
                found += listing[number]
        return found

    def find(self, sweep: int) -> Results | None:
        """What was told of a sweep."""
        for number, (lowest, highest) in enumerate(self._spans, 1):
            if lowest <= sweep <= highest:
                parts = (pl.read_ipc(self._content(table, number, self._listing(table))) for table in TABLES)
                found = Results(*(rows.filter(self._sweeps_of(rows) == sweep) for rows in parts))
                if found.rounds.height:
                    return found
        return None

    def write_next(self, tables: Mapping[str, pa.RecordBatch]) -> None:
        """They count as the archive's only after `adopt`."""
        for table in TABLES:
            for path in (self._folder / table).glob(f"{len(self) + 1:08}-*.arrow"):
                when_free(path.unlink)
        for table in reversed(TABLES):
            content = encode(table, [tables[table]], self._format)
            write_whole(self._folder / table / f"{len(self) + 1:08}-{checksum_of(content)}.arrow", content)

    def adopt(self, tables: Mapping[str, pa.RecordBatch]) -> None:
        self._note(self._sweeps_of(Results.of(tables).rounds))

    def _note(self, sweeps: Ints) -> None:
        self._spans.append((int(sweeps.min()), int(sweeps.max())))

    def _sweeps_in(self, table: str, content: bytes) -> Ints:
        names = schemas_of(self._format)[table].names
        keys = [place for place, name in enumerate(names) if name in ("round", "searcher")]
        options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=keys)
        return self._sweeps_of(pl.DataFrame(pa.ipc.open_file(content, options=options).read_all()))

    def _sweeps_of(self, rows: pl.DataFrame) -> Ints:
        """The sweep that each row of either table belongs to."""
        searchers = rows["searcher"].to_numpy() if self._searchers > 1 else 1
        return np.asarray((rows["round"].to_numpy() - 1) * self._searchers + searchers)

    def _listing(self, table: str) -> _Listing:
        listing: _Listing = {}
        for path in list_parts(self._folder / table):
            if path.name[:8].isdecimal():
                listing.setdefault(int(path.name[:8]), []).append(path)
            elif path.name != EMPTY_PART:
                raise damaged(path, "the agent did not write it")
        return listing

    def _content(self, table: str, number: int, listing: _Listing) -> bytes:
        if len(paths := listing.get(number, [])) != 1:
            raise damaged(self._folder / table, f"part {number} is {'there twice' if paths else 'missing'}")
        content = when_free(paths[0].read_bytes)
        if not paths[0].stem.endswith(checksum_of(content)):
            raise damaged(paths[0], "its checksum is wrong")
        return content
