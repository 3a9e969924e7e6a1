"""A stored study, read as Polars LazyFrames."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl

from fppb_stream.model.detection import Detection
from fppb_stream.model.line import Line
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.store import older_formats
from fppb_stream.store.archive import Archive
from fppb_stream.store.journal import JOURNAL, DurableJournal, SweepRecord
from fppb_stream.store.manifest import MANIFEST, read_manifest
from fppb_stream.store.parts import check_parts, list_parts, scan_parts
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
        paths = [self._home / name for name in (MANIFEST, JOURNAL, *SCHEMAS)]
        return tuple(path.stat().st_mtime_ns for path in paths if path.exists())

    def table(self, name: str) -> pl.LazyFrame:
        if name not in SCHEMAS:
            raise InputError(f"a study has no table {quoted(name)}; {suggest(name, SCHEMAS)}")
        live = self.kind == "agent" and name in ("rounds", "detections")
        if live and (self.complete or (self._home / JOURNAL).exists()):
            return self._live(name)
        if name == "best_stretches" and self.metadata.format == 1:
            return older_formats.best_stretches(self.curves)
        rows = scan_parts(name, self._parts(name), self.metadata)
        # A folder may hold more replications than its last run asked for.
        rows = rows.filter(pl.col("replication") <= self.metadata.replications)
        if name in SUMMARY_TABLES and len(self.variants) > 1:
            # Their parts span variants, so replications added later would otherwise come last.
            rank = pl.col("variant").cast(pl.String).cast(pl.Enum(self.variants))
            return rows.sort(rank, "replication", maintain_order=True)
        return rows

    def _parts(self, name: str) -> list[Path]:
        return list_parts(self._home / name)

    def _live(self, table: str) -> pl.LazyFrame:
        """An agent's parts, but for what its journal overrules. The journal must be read first."""
        manifest = read_manifest(self._home)  # the agent may have upgraded its folder
        older_formats.check_not_upgrading(self._home)
        if manifest.format < FORMAT:
            return older_formats.OlderAgent(self._home, manifest).tables()[table]
        records: dict[int, SweepRecord] = {}
        for entry in DurableJournal(self._home).read()[1]:
            entry.apply_to(records)
        archive = Archive(self._home, manifest.first_policy, self.line())
        overruled = {record.part for record in records.values() if record.part}
        rows = {
            archive.path(table, number): getattr(archive.overruled(number, records.values()), table).lazy()
            for number in overruled
        }
        for part in self._parts(table):
            rows.setdefault(part, scan_parts(table, [part], manifest))
        return pl.concat([no_rows(table).lazy(), *(rows[part] for part in sorted(rows))])


@contextmanager
def naming_damage(folder: Folder) -> Iterator[None]:
    """If reading fails, and a part is damaged deep inside a large table, say that instead."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, InputError) as error:
        for table in () if isinstance(error, BrokenPipeError) else schemas_of(folder.metadata.format):
            check_parts(folder._parts(table), folder.metadata, thorough=True)
        raise


def origin_of(folder: Folder) -> float | None:
    """When round 1 began, if this is an agent with a calendar that has had a request."""
    if not folder.metadata.clock.every:
        return None
    head, entries = DurableJournal(folder._home).read()
    return (entries[-1] if entries else head).progress.origin


def sweeps_in(rounds: pl.DataFrame, detections: pl.DataFrame, line: Line) -> Sweeps:
    """One policy's rows of one replication as sweeps, in the order of `rounds`.

    Frames scanned straight from a folder of format 1 have no `searcher` and no `start`, and need none.
    """
    keys = ["round", "searcher"] if "searcher" in rounds and "searcher" in detections else ["round"]
    order = rounds.select(keys).with_row_index("sweep")
    found = (
        detections.select(*keys, "^(position|weight)$")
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
    sweeps = Sweeps.of(
        endpoints,
        offsets,
        positions,
        probabilities=probabilities,
        rounds=numbers - numbers[:1].sum() if in_order else None,
        starts=line.fraction(rounds["start"].fill_null(line.start).to_numpy()) if "start" in rounds else None,
        dates=rounds["date"].to_numpy() if "date" in rounds else None,
        weights=found["weight"].fill_null(1).to_numpy() if "weight" in found else None,
    )
    if "planned_length" not in rounds:
        return sweeps
    planned = rounds["planned_length"].to_numpy() / line.length
    return sweeps.replace(planned=np.where(np.isnan(planned), sweeps.planned, planned))
