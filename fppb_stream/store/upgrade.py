"""An agent's folder of format 1 or 2, rewritten in the newest so that it can take every request.

The new tables are made aside. Once their manifest is there too, nothing is left to do but to move them into
place, and a start that finds them so finishes that.
"""

import shutil
import uuid
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl

from fppb_stream.store.archive import FIND_BYTES, PART_BYTES, SWEEP_BYTES, Archive, Part, ledger_of
from fppb_stream.store.atomic import checksum_of, sync
from fppb_stream.store.journal import (
    JOURNAL,
    DurableJournal,
    Entry,
    Head,
    Progress,
    SweepRecord,
    damaged,
    set_aside,
)
from fppb_stream.store.manifest import MANIFEST, Manifest, make_tables, write_manifest
from fppb_stream.store.older_formats import UPGRADE, OlderAgent, OlderEntry, Op, part_number
from fppb_stream.store.parts import EMPTY_PART, list_parts
from fppb_stream.store.schemas import FORMAT, SCHEMAS
from fppb_stream.support.arrays import offsets_of
from fppb_stream.support.paths import when_free


def upgrade(folder: Path, manifest: Manifest) -> None:
    aside = folder / UPGRADE
    if manifest.format < FORMAT and not (aside / MANIFEST).exists():
        old = OlderAgent(folder, manifest)
        _check_parts(folder, old)
        shutil.rmtree(aside, ignore_errors=True)
        aside.mkdir()
        make_tables(aside)
        progress, told = _write_parts(
            old, Archive(aside, next(iter(manifest.variant().policies)), manifest.variant().line)
        )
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
            if part_number(part) > counted and not told.issuperset(pl.read_ipc(content)["round"]):
                raise damaged(part, "the journal does not account for it")
        if [number for number in map(part_number, parts) if number <= counted] != list(range(1, counted + 1)):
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
    return ledger_of(rows.to_dict())


def _write_journal(old: OlderAgent, at_last_tell: Progress, told: pl.Series, aside: Path) -> None:
    latest = max(old.entries, key=lambda entry: entry.sweep)
    plans, handed_out = old.place_in_plan(latest.sweep)
    progress = at_last_tell._replace(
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
    return record._replace(plan=round, remaining=len(asked.positions) // 2)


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
