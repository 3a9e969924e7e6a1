"""What formats 1 and 2 kept in another way: the best stretch of format 1, and an agent's records.

An older agent's folder is read as it is. Its agent rewrites it in the newest format, to take every request.
"""

import shutil
import struct
import uuid
from enum import IntEnum
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, get_type_hints

import numpy as np
import polars as pl
import pyarrow as pa

from fppb_stream.store.archive import FIND_BYTES, PART_BYTES, SWEEP_BYTES, Archive, Part, frame_of
from fppb_stream.store.atomic import checksum_of, sync
from fppb_stream.store.journal import (
    JOURNAL,
    DurableJournal,
    Entry,
    Head,
    Progress,
    SweepRecord,
    check_of,
    damaged,
    read_rows,
    set_aside,
)
from fppb_stream.store.manifest import MANIFEST, Manifest, write_manifest
from fppb_stream.store.parts import EMPTY_PART, list_parts, make_tables, scan_parts
from fppb_stream.store.schemas import FORMAT, SCHEMAS
from fppb_stream.support.arrays import offsets_of
from fppb_stream.support.errors import InputError
from fppb_stream.support.paths import when_free

_UPGRADE = ".upgrade"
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
        """The round and the searcher of a sweep, or of a column of them."""
        return (sweep - 1) // self.searchers + 1, (sweep - 1) % self.searchers + 1

    def tables(self) -> dict[str, pl.LazyFrame]:
        sweep = (pl.col("round") - 1) * self.searchers + pl.col("searcher")
        counted = self.entries[0].so_far
        tables = {}
        for name, recent in self._told_in_journal().items():
            parts = [part for part in list_parts(self._folder / name) if _part_number(part) <= counted]
            rows = pl.concat([scan_parts(name, parts, self._manifest), recent.lazy()])
            tables[name] = rows.with_columns(sweep=sweep)
        return _told_once(**tables) if self._manifest.format == 1 else tables

    def _told_in_journal(self) -> dict[str, pl.DataFrame]:
        told = pl.DataFrame(self.entries, get_type_hints(OlderEntry), orient="row").filter(op=int(Op.TELL))
        round, searcher = self.place_in_plan(pl.col("sweep"))
        rounds = told.fill_nan(None).with_columns(
            round=round,
            searcher=searcher,
            time=round,
            reported=self.place_in_plan(pl.col("so_far"))[0] + 1,
            detected=pl.col("positions").list.len(),
        )
        finds = rounds.select("sweep", "round", "searcher", position="positions").explode("position")
        keys = {"variant": "base", "policy": self._manifest.first_policy, "replication": 1}
        tables = {"rounds": rounds, "detections": finds.drop_nulls()}
        return {name: frame_of(name, rows.to_dict() | keys) for name, rows in tables.items()}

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


def _part_number(part: Path) -> int:
    """Of a live agent's part. Any other file counts as the first, and so is checked."""
    return int(part.name[:8]) if part.name[:8].isdecimal() else 0


def check_not_upgrading(folder: Path) -> None:
    if (folder / _UPGRADE / MANIFEST).exists():
        raise InputError(
            f"the upgrade of {folder} to format {FORMAT} is not finished; start its agent to finish it"
        )


def _told_once(rounds: pl.LazyFrame, detections: pl.LazyFrame) -> dict[str, pl.LazyFrame]:
    """An agent of format 1 that was stopped in the middle of a request could store that sweep twice."""
    first = rounds.unique("round", keep="first", maintain_order=True)
    found = detections.join(first.select("round", "detected"), "round", maintain_order="left")
    found = found.filter(pl.int_range(pl.len()).over("round") < pl.col("detected")).drop("detected")
    return {"rounds": first, "detections": found}


def upgrade(folder: Path, manifest: Manifest) -> None:
    """The new tables are made aside. Once their manifest is there too, nothing is left to do but to move them
    into place, and a start that finds them so finishes that.
    """
    aside = folder / _UPGRADE
    if manifest.format < FORMAT and not (aside / MANIFEST).exists():
        old = OlderAgent(folder, manifest)
        _check_parts(folder, old)
        shutil.rmtree(aside, ignore_errors=True)
        aside.mkdir()
        make_tables(aside)
        progress, told = _write_parts(old, Archive(aside, manifest.first_policy, manifest.variant().line))
        _write_journal(old, progress, told, aside)
        set_aside(folder, (folder / JOURNAL).read_bytes()[old.journal_length :])
        write_manifest(aside, manifest.changed(format=FORMAT, first_format=manifest.format))
        sync(folder)
    if (aside / MANIFEST).exists():
        _move_into_place(aside, folder)
    shutil.rmtree(aside, ignore_errors=True)


def _check_parts(folder: Path, old: OlderAgent) -> None:
    """Each has its checksum in its name. One more than the journal counts may hold rows that it has too."""
    counted = old.entries[0].so_far
    told = {old.place_in_plan(entry.sweep)[0] for entry in old.entries if entry.op == Op.TELL}
    for table in ("rounds", "detections"):
        parts = [part for part in list_parts(folder / table) if part.name != EMPTY_PART]
        for part in parts:
            content = part.read_bytes()
            if not part.stem.endswith(checksum_of(content)):
                raise damaged(part, "its checksum is wrong")
            if _part_number(part) > counted and not told.issuperset(pl.read_ipc(content)["round"]):
                raise damaged(part, "the journal does not account for it")
        if [number for number in map(_part_number, parts) if number <= counted] != list(
            range(1, counted + 1)
        ):
            raise damaged(folder / table, "a part is missing, or is there twice")


def _write_parts(old: OlderAgent, archive: Archive) -> tuple[Progress, pl.Series]:
    """Gives how far the agent had got at its last tell, and the sweeps told."""
    tables = old.tables()
    rounds = tables["rounds"].collect()
    ledger = _ledger(rounds)
    offsets = offsets_of(rounds["detected"].to_numpy())
    sizes = np.arange(len(offsets)) * SWEEP_BYTES + offsets * FIND_BYTES
    firsts = np.unique(sizes[:-1] // PART_BYTES, return_index=True)[1]
    progress = Progress()
    for number, (first, last) in enumerate(pairwise([*firsts.tolist(), rounds.height]), 1):
        detections = tables["detections"].slice(offsets[first], offsets[last] - offsets[first]).collect()
        archive.write(number, Part(ledger[first:last], rounds[first:last], detections))
        progress = Progress(
            plans=ledger["plans_made"][last - 1],
            closed=last,
            sweeps=last,
            detections=int(offsets[last]),
            part=number,
            part_bytes=int(sizes[last] - sizes[first]),
        )
    return progress, rounds["sweep"]


def _ledger(rounds: pl.DataFrame) -> pl.DataFrame:
    made = pl.col("reported").cast(pl.Int64) - 1
    rows = rounds.select(
        "sweep",
        "round",
        "searcher",
        order=pl.int_range(pl.len()),
        plan="round",
        place="searcher",
        remaining=0,
        first_round="round",
        first_start="start",
        first_endpoint="endpoint",
        plans_made=made,
        plan_rounds=pl.int_ranges(made.shift(fill_value=0) + 1, made + 1),
        state=pl.lit("told"),
    )
    return frame_of("ledger", rows.to_dict())


def _write_journal(old: OlderAgent, at_last_tell: Progress, told: pl.Series, aside: Path) -> None:
    latest = max(old.entries, key=lambda entry: entry.sweep)
    plans, handed_out = old.place_in_plan(latest.sweep)
    progress = at_last_tell.replace(
        latest=latest.sweep, plans=plans, round=plans, handed_out=handed_out, rest_of_plan=latest.positions
    )
    closed = {entry.sweep for entry in old.entries if entry.op == Op.CANCEL}
    asked = [entry for entry in old.entries if entry.op == Op.ASK]
    closed |= set(told.filter(told.is_in([entry.sweep for entry in asked])))
    pending = [Entry(progress, _pending(old, entry)) for entry in asked if entry.sweep not in closed]
    head = Head(uuid.uuid4().hex, progress, list(range(at_last_tell.plans + 1, plans + 1)))
    DurableJournal(aside).begin(head, pending)


def _pending(old: OlderAgent, asked: OlderEntry) -> SweepRecord:
    round, searcher = old.place_in_plan(asked.sweep)
    record = SweepRecord.new(asked.sweep, round, searcher, asked.start, asked.endpoint, asked.date)
    return record.replace(plan=round, remaining=len(asked.positions) // 2)


def _move_into_place(aside: Path, folder: Path) -> None:
    """A table changes all at once, so that a reader never meets parts of two formats."""
    for table in (*SCHEMAS, "ledger"):
        if (aside / table).exists():
            if (folder / table).exists():
                for path in (folder / table).iterdir():
                    if path.suffix != ".arrow":  # a file of the user's own
                        when_free(partial(path.replace, aside / table / path.name))
                when_free(partial((folder / table).replace, aside / f"old-{table}"))
            when_free(partial((aside / table).replace, folder / table))
    if (aside / JOURNAL).exists():
        when_free(partial((aside / JOURNAL).replace, folder / JOURNAL))
    sync(folder)
    when_free(partial((aside / MANIFEST).replace, folder / MANIFEST))
    sync(folder)
