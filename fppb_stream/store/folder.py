"""A stored study, read as Polars LazyFrames."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import numpy as np
import polars as pl

from fppb_stream.model.detection import Detection
from fppb_stream.model.line import Line
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.store import journal, older_formats
from fppb_stream.store.damage import check_parts
from fppb_stream.store.manifest import MANIFEST, read_manifest
from fppb_stream.store.parts import list_parts
from fppb_stream.store.schemas import FORMAT, SCHEMAS, SUMMARY_TABLES, no_rows, schemas_of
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

    @property
    def best_stretches(self) -> pl.LazyFrame:
        return self.table("best_stretches")

    def line(self, variant: str | None = None) -> Line:
        """Its `start`, `end` and `unit`. A variant that is left out is the first."""
        return self.metadata.variant(variant).line

    def detection(self, variant: str | None = None) -> Detection:
        """The true detection function, to be called with fractions of the line."""
        info = self.metadata.variant(variant)
        if info.detection == "unknown":
            raise InputError(
                f"the agent in {self.path} was not told its detection function; fppb advise estimates one"
            )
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
            return self._live()[name]
        if name == "best_stretches" and self.metadata.format == 1:
            return older_formats.best_stretches(self.curves)
        rows = self._scan(name, self._parts(name))
        # A folder may hold more replications than its last run asked for.
        rows = rows.filter(pl.col("replication") <= self.metadata.replications)
        if name in SUMMARY_TABLES and len(self.variants) > 1:
            # Their parts span variants, so replications added later would otherwise come last.
            rank = pl.col("variant").cast(pl.String).cast(pl.Enum(self.variants))
            return rows.sort(rank, "replication", maintain_order=True)
        return rows

    def _parts(self, name: str) -> list[Path]:
        return list_parts(self._home / name)

    def _scan(self, name: str, parts: list[Path]) -> pl.LazyFrame:
        if not parts:
            return no_rows(name).lazy()
        check_parts(parts, self.metadata)
        rows = pl.scan_ipc(parts, glob=False, hive_partitioning=False)
        return rows if self.metadata.format == FORMAT else older_formats.filled(name, rows, self.metadata)

    def _live(self) -> dict[str, pl.LazyFrame]:
        """The journal is read first: it says which parts come before it, and those never change."""
        entries, info = journal.read(self._home / journal.JOURNAL).entries, self.metadata.variant()
        recent = journal.as_tables(entries, self.policies[0], info.line.start, info.team.count)
        tables = {}
        for name, tail in recent.items():
            parts = [part for part in self._parts(name) if _number(part) <= entries[0].so_far]
            tables[name] = pl.concat(
                [self._scan(name, parts), cast(pl.DataFrame, pl.from_arrow(tail)).lazy()]
            )
        return older_formats.told_once(**tables) if self.metadata.format == 1 else tables


def _number(part: Path) -> int:
    """Of a live agent's part. Any other file counts as the first, and so is checked."""
    return int(part.name[:8]) if part.name[:8].isdecimal() else 0


@contextmanager
def naming_damage(folder: Folder) -> Iterator[None]:
    """If reading fails, and a part is damaged deep inside a large table, say that instead."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, InputError) as error:
        for table in () if isinstance(error, BrokenPipeError) else schemas_of(folder.metadata.format):
            check_parts(folder._parts(table), folder.metadata, thorough=True)
        raise


def sweeps_in(rounds: pl.DataFrame, detections: pl.DataFrame, line: Line) -> Sweeps:
    """One policy's rows of one replication as sweeps, in the order of `rounds`.

    Frames scanned straight from a folder of format 1 have no `searcher` and no `start`, and need none.
    """
    keys = ["round", "searcher"] if "searcher" in rounds and "searcher" in detections else ["round"]
    order = rounds.select(keys).with_row_index("sweep")
    found = (
        detections.select(*keys, "position")
        .join(order, keys, maintain_order="left", validate="m:1")
        .sort("sweep", maintain_order=True)
    )
    offsets = offsets_of(np.bincount(found["sweep"].to_numpy(), minlength=rounds.height))
    endpoints, positions = (
        line.fraction(column.to_numpy()) for column in (rounds["endpoint"], found["position"])
    )
    probabilities = rounds["probability"].to_numpy(writable=True)
    numbers = rounds["round"].to_numpy()
    in_order = (np.diff(numbers) >= 0).all()
    return Sweeps.of(
        endpoints,
        offsets,
        positions,
        probabilities=probabilities,
        rounds=numbers - numbers[:1].sum() if in_order else None,
        starts=line.fraction(rounds["start"].fill_null(line.start).to_numpy()) if "start" in rounds else None,
        dates=rounds["date"].to_numpy() if "date" in rounds else None,
    )
