"""What formats 1 and 2 kept in another way: the best stretch of format 1, and an agent's journal."""

import struct
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from fppb_stream.store.journal import JOURNAL, check_of, damaged, read_rows
from fppb_stream.store.manifest import MANIFEST, Manifest
from fppb_stream.store.parts import list_parts
from fppb_stream.store.scanning import scan_parts
from fppb_stream.store.schemas import FORMAT, to_batch
from fppb_stream.support.errors import InputError

UPGRADE = ".upgrade"
"""Where an agent makes its folder's new tables, before they take the place of the old."""
_JOURNAL_SCHEMA = pa.schema(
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
_WITH_FREE_START = _JOURNAL_SCHEMA.insert(6, pa.field("start", pa.float64()))


def best_stretches(curves: pl.LazyFrame) -> pl.LazyFrame:
    last = curves.filter(pl.col("round") == pl.col("round").max().over("variant")).drop_nulls("best_endpoint")
    last = last.unique(["variant", "replication"], keep="first", maintain_order=True)
    reward = (pl.col("expected") + pl.col("regret")) / pl.col("round")
    return last.select("variant", "replication", "start", end="best_endpoint", reward=reward)


class Op(IntEnum):
    BEGIN = 1
    ASK = 2
    TELL = 3
    CANCEL = 4


class OlderEntry(NamedTuple):
    """A journal opens with BEGIN, and then an ASK for each sweep that was already out."""

    op: int
    sweep: int
    """For BEGIN, the latest sweep that was asked for."""
    so_far: int
    """For BEGIN, the parts that hold all earlier results. For TELL, the latest sweep asked for."""
    date: int
    endpoint: float
    probability: float
    start: float
    positions: list[float]
    """For TELL, the finds. For BEGIN and ASK, the start and end of each stretch that the plan has left."""


class OlderAgent:
    """An agent's folder of format 1 or 2, in which each round has a sweep's number for every searcher."""

    def __init__(self, folder: Path, manifest: Manifest):
        self._folder = folder
        self._manifest = manifest
        self._line = manifest.variant().line
        self.searchers = manifest.variant().team.count
        decoders = dict.fromkeys((_JOURNAL_SCHEMA, _WITH_FREE_START), self._decode)
        self.entries, self.journal_length = read_rows(folder / JOURNAL, decoders)
        if self.entries[0].op != Op.BEGIN:
            raise damaged(folder / JOURNAL, "its start is unreadable")

    def place_in_plan(self, sweep: Any) -> tuple[Any, Any]:
        """The round and the searcher of a sweep, or of an array of them."""
        before, searcher = divmod(sweep - 1, self.searchers)
        return before + 1, searcher + 1

    def tables(self) -> dict[str, pl.LazyFrame]:
        sweep = (pl.col("round") - 1) * self.searchers + pl.col("searcher")
        tables = {}
        for name, recent in self._told_in_journal().items():
            parts = [
                part
                for part in list_parts(self._folder / name)
                if part_number(part) <= self.entries[0].so_far
            ]
            rows = pl.concat([scan_parts(name, parts, self._manifest), pl.DataFrame(recent).lazy()])
            tables[name] = rows.with_columns(sweep=sweep)
        return _told_once(**tables) if self._manifest.format == 1 else tables

    def _told_in_journal(self) -> dict[str, pa.RecordBatch]:
        told = [entry for entry in self.entries if entry.op == Op.TELL]

        def column(name: str, kind: type) -> Any:
            return np.array([getattr(entry, name) for entry in told], kind)

        round, searcher = self.place_in_plan(column("sweep", np.int64))
        counts = np.array([len(entry.positions) for entry in told], np.int64)
        keys = {"variant": "base", "policy": next(iter(self._manifest.variant().policies)), "replication": 1}
        rounds = to_batch(
            "rounds",
            **keys,
            **{name: column(name, np.float64) for name in ("start", "endpoint", "probability")},
            round=round,
            time=round.astype(np.float64),
            reported=self.place_in_plan(column("so_far", np.int64))[0] + 1.0,
            date=column("date", np.int64).view("datetime64[us]"),
            detected=counts,
            searcher=searcher,
        )
        detections = to_batch(
            "detections",
            **keys,
            round=np.repeat(round, counts),
            position=np.array([position for entry in told for position in entry.positions], np.float64),
            searcher=np.repeat(searcher, counts),
        )
        return {"rounds": rounds, "detections": detections}

    def _decode(self, batch: pa.RecordBatch) -> OlderEntry | None:
        row = {name: batch[name][0].as_py() for name in batch.schema.names if name != "date"}
        start = row.get("start")
        entry = OlderEntry(
            **{name: row[name] for name in ("op", "sweep", "so_far", "endpoint", "probability", "positions")},
            date=batch["date"][0].value,
            start=self._line.start if start is None else start,
        )
        places = entry.positions if start is None else [start, *entry.positions]
        content = struct.pack(f"<qqqqdd{len(places)}d", *entry[:6], *places)
        return entry if row["check"][:4] == check_of(content)[:4] else None


def part_number(part: Path) -> int:
    """Of a live agent's part. Any other file counts as the first, and so is checked."""
    return int(part.name[:8]) if part.name[:8].isdecimal() else 0


def check_not_upgrading(folder: Path) -> None:
    if (folder / UPGRADE / MANIFEST).exists():
        raise InputError(
            f"the upgrade of {folder} to format {FORMAT} is not finished; start its agent to finish it"
        )


def _told_once(rounds: pl.LazyFrame, detections: pl.LazyFrame) -> dict[str, pl.LazyFrame]:
    """An agent of format 1 that was stopped in the middle of a request could store that sweep twice."""
    first = rounds.unique("round", keep="first", maintain_order=True)
    found = detections.join(first.select("round", "detected"), "round", maintain_order="left")
    found = found.filter(pl.int_range(pl.len()).over("round") < pl.col("detected")).drop("detected")
    return {"rounds": first, "detections": found}
