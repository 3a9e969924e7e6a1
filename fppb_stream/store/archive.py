"""A live agent's closed sweeps: numbered parts of `rounds`, `detections` and its own `ledger`.

A sweep stays for good in the part that it was first put in, and a part changes only by being replaced under
the same name. So whenever a reader looks, no file has gone and no row is there twice.
"""

import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import fields
from functools import cache, partial
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl
import pyarrow as pa

from fppb_stream.model.line import Line
from fppb_stream.store.atomic import checksum_of, sync, write_whole
from fppb_stream.store.journal import Find, SweepRecord, damaged, finds_from
from fppb_stream.store.parts import EMPTY_PART, list_parts, to_bytes
from fppb_stream.store.schemas import SCHEMAS
from fppb_stream.support.arrays import group_of, offsets_of
from fppb_stream.support.paths import when_free

PART_BYTES = 16 << 20
"""Before compression. A part of this size is still written again in a small fraction of a second."""
SWEEP_BYTES = 200
FIND_BYTES = 64
_LEDGER = pa.schema(
    {
        **dict.fromkeys(("sweep", "order", "plan", "place", "remaining", "first_round"), pa.int64()),
        **dict.fromkeys(("round", "searcher", "plans_made", "digest"), pa.int64()),
        **dict.fromkeys(("first_start", "first_endpoint"), pa.float64()),
        **dict.fromkeys(("key", "state", "timed_by", "withdrawn"), pa.string()),
        "plan_rounds": pa.large_list(pa.int64()),
    }
)
_SCHEMAS = {"ledger": _LEDGER, "rounds": SCHEMAS["rounds"], "detections": SCHEMAS["detections"]}
_RECORD_FIELDS = [field.name for field in fields(SweepRecord)]
_CHECKSUM = b"crc32="
_BLANK = b"00000000"


class Part(NamedTuple):
    """Rows in the order in which their sweeps were closed. Only the ledger has the cancelled ones."""

    ledger: pl.DataFrame
    rounds: pl.DataFrame
    detections: pl.DataFrame

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        return cls(*(pl.concat(frames) for frames in zip(*parts, strict=True)))

    def where(self, condition: pl.Expr) -> Self:
        """The sweeps that meet a condition on the ledger."""
        ledger = self.ledger.filter(condition)
        chosen = pl.col("sweep").is_in(ledger["sweep"].implode())
        return type(self)(ledger, self.rounds.filter(chosen), self.detections.filter(chosen))

    def without(self, sweeps: Collection[int]) -> Self:
        others = ~pl.col("sweep").is_in(pl.Series(list(sweeps), dtype=pl.Int64).implode())
        return type(self)(*(rows.filter(others) for rows in self))

    def in_order(self) -> Self:
        """A reader may meet sweeps that are newer than the ledger it read, and these come last."""
        if self.ledger["order"].is_sorted():
            return self
        order = pl.col("sweep").replace_strict(self.ledger["sweep"], self.ledger["order"], default=None)
        return type(self)(*(rows.sort(order, nulls_last=True, maintain_order=True) for rows in self))


class _Index(NamedTuple):
    """What is kept in memory of a part, to know whether to look in it."""

    sweeps: range
    rounds: range
    orders: range
    keys: Any
    """Their hashes, in order."""

    @classmethod
    def of(cls, ledger: pl.DataFrame) -> Self:
        columns = (ledger[name].to_numpy() for name in ("sweep", "round", "order"))
        sweeps, rounds, orders = (
            range(each.min(), each.max() + 1) if len(each) else range(0) for each in columns
        )
        keys = np.fromiter(map(hash, ledger["key"].drop_nulls().to_list()), np.int64)
        return cls(sweeps, rounds, orders, np.sort(keys))

    def may_have(self, key: str) -> bool:
        place = self.keys.searchsorted(hash(key))
        return bool(place < len(self.keys) and self.keys[place] == hash(key))


class Archive:
    def __init__(self, folder: Path, policy: str, line: Line):
        self.folder = folder
        self._policy = policy
        self._descending = line.end < line.start
        self._indexes: dict[int, _Index] = {}
        self._latest: tuple[int, Part] | None = None
        """The part that was last read or written."""

    def numbers(self) -> list[int]:
        paths = [path for table in _SCHEMAS for path in list_parts(self.folder / table)]
        for path in paths:
            if path.name != EMPTY_PART and not (path.stem.isdecimal() and len(path.stem) == 8):
                raise damaged(path, "the agent did not write it")
        return sorted({int(path.stem) for path in paths if path.name != EMPTY_PART})

    def load(self, overruled: Collection[int]) -> tuple[list[int], set[int]]:
        """Check every part. Gives each table's rows of other sweeps, and the parts that have these."""
        self._indexes = {}
        self._latest = None
        heights = np.zeros(len(_SCHEMAS), np.int64)
        having = set()
        for number in self.numbers():
            part = Part(
                self._read("ledger", number, ["sweep", "round", "order", "key"]),
                self._read("rounds", number, ["sweep"]),
                self._read("detections", number, ["sweep"]),
            )
            self._indexes[number] = _Index.of(part.ledger)
            others = [rows.height for rows in part.without(overruled)]
            heights += others
            if others != [rows.height for rows in part]:
                having.add(number)
        return heights.tolist(), having

    def part(self, number: int) -> Part:
        latest = self._latest
        if latest is None or latest[0] != number:
            latest = self._latest = number, Part(*(self._read(table, number) for table in _SCHEMAS))
        return latest[1]

    def overruled(self, number: int, records: Collection[SweepRecord]) -> Part:
        """A part, with these records in place of whatever it says of their sweeps."""
        kept = self.part(number).without([record.sweep for record in records])
        own = sorted((record for record in records if record.part == number), key=attrgetter("order"))
        return Part.joined([kept, self._rows_of(own)]).in_order() if own else kept

    def write(self, number: int, part: Part) -> None:
        """`rounds` follows `detections`, so that whoever sees a sweep can see its finds."""
        self._latest = None
        self.folder.mkdir(0o700, exist_ok=True)
        for table, rows in reversed(part._asdict().items()):
            if not (self.folder / table).exists():
                (self.folder / table).mkdir()
                sync(self.folder)
            write_whole(self.path(table, number), _sealed(rows.to_arrow().cast(_SCHEMAS[table])))
        self._indexes[number] = _Index.of(part.ledger)
        self._latest = number, part

    def path(self, table: str, number: int) -> Path:
        return self.folder / table / f"{number:08}.arrow"

    def parts_between(self, first: int, last: int) -> list[int]:
        """Those that hold an `order` from `first` up to but not including `last`."""
        spans = ((number, index.orders) for number, index in sorted(self._indexes.items()))
        return [number for number, orders in spans if max(first, orders.start) < min(last, orders.stop)]

    def find(self, sweep: int) -> SweepRecord | None:
        numbers = [number for number, index in self._indexes.items() if sweep in index.sweeps]
        return self._first(numbers, pl.col("sweep") == sweep)

    def find_key(self, key: str) -> SweepRecord | None:
        numbers = [number for number, index in self._indexes.items() if index.may_have(key)]
        return self._first(numbers, pl.col("key") == key) if numbers else None

    def last_searcher(self, round: int) -> int:
        last = 0
        for number, index in self._indexes.items():
            if round in index.rounds:
                searchers = self.part(number).ledger.filter(round=round)["searcher"]
                last = max([last, *searchers])
        return last

    def _first(self, numbers: Sequence[int], condition: pl.Expr) -> SweepRecord | None:
        for number in reversed(numbers):
            found = self.part(number).where(condition)
            if found.ledger.height:
                return _record_of(found, number)
        return None

    def _read(self, table: str, number: int, columns: list[str] | None = None) -> pl.DataFrame:
        """A part that is not there has no rows. If it should have some, the journal's totals show that."""
        path = self.path(table, number)
        try:
            content = when_free(path.read_bytes)
        except FileNotFoundError:
            return _no_rows(table).select(columns or pl.all())
        before, label, after = content.partition(_CHECKSUM)
        if after[:8] != checksum_of(before + label + _BLANK + after[8:]).encode():
            raise damaged(path, "its checksum is wrong")
        return pl.read_ipc(content, columns=columns)

    def _rows_of(self, records: Sequence[SweepRecord]) -> Part:
        columns = _columns([vars(record).values() for record in records], _RECORD_FIELDS)
        withdrawn = [json.dumps(finds) if finds else None for finds in columns["withdrawn"]]
        packed = {"withdrawn": withdrawn, "plan_rounds": _lists(columns["plan_rounds"])}
        ledger = frame_of("ledger", columns | packed)

        counts = list(map(len, columns["finds"]))
        keys = {"variant": "base", "policy": self._policy, "replication": 1}
        rounds = frame_of("rounds", columns | keys | {"detected": counts}).filter(ledger["state"] == "told")

        # A cancelled sweep has no finds.
        along = partial(sorted, key=attrgetter("position"), reverse=self._descending)
        finds = [find for record in records for find in along(record.finds)]
        finders = ledger.select("sweep", "round", "searcher")[group_of(offsets_of(np.array(counts, int)))]
        detections = frame_of("detections", _columns(finds, Find._fields) | keys | finders.to_dict())
        return Part(ledger, rounds, detections)


def bytes_of(finds: Iterable[Find]) -> int:
    """Roughly, in a part."""
    return sum(FIND_BYTES + len(find.id or "") + len(find.attributes or "") for find in finds)


def _columns(rows: Sequence[Iterable[Any]], names: Sequence[str]) -> dict[str, Any]:
    return dict(zip(names, zip(*rows, strict=True), strict=True)) if rows else dict.fromkeys(names, ())


def _lists(lists: Sequence[Sequence[int]]) -> pl.Series:
    """Polars is slow to take them one at a time."""
    offsets = pl.Series(np.cumsum([0, *map(len, lists)]))
    values = pl.Series(list(chain.from_iterable(lists)), dtype=pl.Int64)
    return pl.Series(pa.LargeListArray.from_arrays(offsets.to_arrow(), values.to_arrow()))


@cache
def _no_rows(table: str) -> pl.DataFrame:
    return pl.DataFrame(pa.Table.from_batches([], _SCHEMAS[table]))


def frame_of(table: str, columns: dict[str, Any]) -> pl.DataFrame:
    """A single value fills its column, and a column that is left out is null."""
    height = len(columns["sweep"])
    made = {}
    for name, kind in _no_rows(table).schema.items():
        values = columns.get(name)
        if isinstance(values, pl.Series):
            made[name] = values.cast(kind)
        elif isinstance(values, list | tuple):
            made[name] = pl.Series(values, dtype=pl.Int64 if kind.is_temporal() else kind).cast(kind)
        else:
            made[name] = pl.Series([values], dtype=kind).new_from_index(0, height)
    return pl.DataFrame(made)


def _record_of(found: Part, number: int) -> SweepRecord:
    """Of a part that has been cut down to one sweep."""
    ledger, rounds, detections = (rows.with_columns(pl.col(pl.Datetime).cast(pl.Int64)) for rows in found)
    row = ledger.row(0, named=True)
    row |= rounds.row(0, named=True) if rounds.height else {}
    row["withdrawn"] = finds_from(json.loads(row["withdrawn"] or "[]"))
    row["finds"] = finds_from(detections.select("position", "id", "attributes", "date", "time").rows())
    row["part"] = number
    known: dict[str, Any] = {name: row.get(name) for name in _RECORD_FIELDS}
    return SweepRecord(**known)


def _sealed(rows: pa.Table) -> bytes:
    """With its own checksum in the metadata at its start, since its name must never change."""
    content = to_bytes(rows.replace_schema_metadata({"check": _CHECKSUM + _BLANK}))
    return content.replace(_CHECKSUM + _BLANK, _CHECKSUM + checksum_of(content).encode(), 1)
