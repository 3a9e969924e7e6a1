"""A stored study, read as Polars LazyFrames."""

from pathlib import Path
from typing import cast

import numpy as np
import polars as pl

from fppb_stream.model.detection import Detection
from fppb_stream.model.line import Line
from fppb_stream.model.pooled import Sweeps
from fppb_stream.store import journal
from fppb_stream.store.manifest import MANIFEST, read_manifest
from fppb_stream.store.parts import EMPTY_PART
from fppb_stream.store.schemas import SCHEMAS
from fppb_stream.support.arrays import offsets_of
from fppb_stream.support.errors import InputError, quoted, suggest


class Folder:
    """Each table is listed afresh whenever it is asked for, so it follows a run or an agent that writes."""

    def __init__(self, path: str | Path):
        self.path = Path(path)
        self._home = self.path.resolve()  # the working directory may change before a table is read
        self.metadata = read_manifest(self.path)
        self.manifest = self.metadata.as_json()
        """For users, as plain JSON. Our own code reads `metadata`."""

    @property
    def kind(self) -> str:
        """`simulation`, `replay`, `advice` or `agent`."""
        return self.metadata.kind

    @property
    def complete(self) -> bool:
        """False while a run is writing, and after one was stopped."""
        return read_manifest(self._home).complete

    @property
    def variants(self) -> list[str]:
        return list(self.metadata.variants)

    @property
    def policies(self) -> list[str]:
        return list(dict.fromkeys(p for variant in self.metadata.variants.values() for p in variant.policies))

    @property
    def curves(self) -> pl.LazyFrame:
        return self.table("curves")

    @property
    def rounds(self) -> pl.LazyFrame:
        return self.table("rounds")

    @property
    def detections(self) -> pl.LazyFrame:
        return self.table("detections")

    @property
    def events(self) -> pl.LazyFrame:
        return self.table("events")

    @property
    def cells(self) -> pl.LazyFrame:
        return self.table("cells")

    def line(self, variant: str | None = None) -> Line:
        """Its `start`, `end` and `unit`. A variant that is left out is the first."""
        return self.metadata.variant(variant).line

    def detection(self, variant: str | None = None) -> Detection:
        """The true detection function, to be called with fractions of the line."""
        info = self.metadata.variant(variant)
        return Detection(info.detection, info.line, info.parameters)

    def revision(self) -> tuple[int, ...]:
        """Changes whenever a run or an agent writes."""
        paths = [self._home / name for name in (MANIFEST, journal.JOURNAL, *SCHEMAS)]
        return tuple(path.stat().st_mtime_ns for path in paths if path.exists())

    def table(self, name: str) -> pl.LazyFrame:
        if name not in SCHEMAS:
            raise InputError(f"a study has no table {quoted(name)}; {suggest(name, SCHEMAS)}")
        live = self.kind == "agent" and name in ("rounds", "detections")
        if live and (self.complete or (self._home / journal.JOURNAL).exists()):
            return self._live(name)
        rows = self._scan(name, self._parts(name))
        # A folder may hold more replications than its last run asked for.
        rows = rows.filter(pl.col("replication") <= self.metadata.replications)
        if name in ("curves", "cells") and len(self.variants) > 1:
            # Their parts span variants, so replications added later would otherwise come last.
            rank = pl.col("variant").cast(pl.String).cast(pl.Enum(self.variants))
            return rows.sort(rank, "replication", maintain_order=True)
        return rows

    def _parts(self, name: str) -> list[Path]:
        return sorted((self._home / name).glob("*.arrow"))

    def _scan(self, name: str, parts: list[Path]) -> pl.LazyFrame:
        if not parts:
            return cast(pl.DataFrame, pl.from_arrow(SCHEMAS[name].empty_table())).lazy()
        return pl.scan_ipc(parts, glob=False, hive_partitioning=False)

    def _live(self, name: str) -> pl.LazyFrame:
        """The journal is read first: it says which parts come before it, and those never change."""
        entries = journal.read(self._home / journal.JOURNAL).entries
        parts = [p for p in self._parts(name) if p.name == EMPTY_PART or int(p.name[:8]) <= entries[0].so_far]
        tail = cast(pl.DataFrame, pl.from_arrow(journal.as_tables(entries, self.policies[0])[name]))
        return pl.concat([self._scan(name, parts), tail.lazy()])


def sweeps_in(rounds: pl.DataFrame, detections: pl.DataFrame, line: Line) -> Sweeps:
    """One policy's rows of one replication as sweeps, in the order of `rounds`."""
    order = rounds.select("round").with_row_index("sweep")
    found = (
        detections.select("round", "position")
        .join(order, "round", maintain_order="left")
        .sort("sweep", maintain_order=True)
    )
    offsets = offsets_of(np.bincount(found["sweep"].to_numpy(), minlength=rounds.height))
    endpoints, positions = (
        line.fraction(column.to_numpy()) for column in (rounds["endpoint"], found["position"])
    )
    return Sweeps(endpoints, rounds["probability"].to_numpy(writable=True), offsets, positions)
