"""Arrow IPC files, each holding a part of a table: how they are written, checked and scanned."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import polars as pl
import pyarrow as pa

from fppb_stream.store.atomic import sync, write_whole
from fppb_stream.store.manifest import Manifest
from fppb_stream.store.schemas import FORMAT, no_rows, schemas_of
from fppb_stream.support.errors import InputError

EMPTY_PART = "0-empty.arrow"
"""Every table has this part with no rows, so that a scan of the folder always finds a schema."""
PART_ROWS: float = 1 << 17
_OPTIONS = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
_DECODED_BYTES = 32 << 20
"""A larger table is not read twice: only its parts' schemas and footers are checked, until a scan fails."""


def stem_of(variant: int, replication: int) -> str:
    return f"v{variant:04}-r{replication:07}"


def stem_in(part: Path) -> str:
    return part.name.rpartition("-")[0]


def list_parts(table: Path) -> list[Path]:
    """Hidden files, such as the `._` twins that macOS leaves on other file systems, are no parts."""
    return sorted(table.glob("[!.]*.arrow"))


def _encode(table: str, batches: Sequence[pa.RecordBatch], format: int = FORMAT) -> bytes:
    schema = schemas_of(format)[table]
    return to_bytes(pa.Table.from_batches([batch.select(schema.names) for batch in batches], schema))


def to_bytes(rows: pa.Table) -> bytes:
    rows = rows.unify_dictionaries().combine_chunks()  # an IPC file has one dictionary a column
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, rows.schema, options=_OPTIONS) as writer:
        writer.write_table(rows)
    return bytes(sink.getvalue())


def read_part(part: Path) -> list[pa.RecordBatch]:
    """One batch, even if it has no rows. The file is not mapped, which would lock it on Windows."""
    rows = pa.ipc.open_file(part.read_bytes()).read_all()
    return rows.to_batches() or [pa.RecordBatch.from_pylist([], rows.schema)]


def make_tables(folder: Path, format: int = FORMAT) -> None:
    for table in schemas_of(format):
        (folder / table).mkdir(exist_ok=True)
        if not (folder / table / EMPTY_PART).exists():
            write_whole(folder / table / EMPTY_PART, _encode(table, [], format))


def convert_parts(folder: Path, format: int) -> None:
    """Cut new parts down to the tables and columns of an older format."""
    for part in folder.glob("*/[!.]*.arrow"):
        if (table := part.parent.name) in schemas_of(format):
            part.write_bytes(_encode(table, read_part(part), format))
            sync(part)


class PartWriter:
    """Writes rows to `folder/table/stem-N.arrow`, starting a new part whenever one grows large."""

    def __init__(self, folder: Path, table: str, stem: str, part_rows: float = PART_ROWS):
        self._folder = folder / table
        self._table = table
        self._stem = stem
        self._part_rows = part_rows
        self._batches: list[pa.RecordBatch] = []
        self._rows = 0
        self._parts = 0

    def write(self, batch: pa.RecordBatch) -> None:
        self._batches.append(batch)
        self._rows += batch.num_rows
        if self._rows >= self._part_rows:
            self.flush()

    def flush(self) -> None:
        if not self._batches:
            return
        self._folder.mkdir(parents=True, exist_ok=True)
        path = self._folder / f"{self._stem}-{self._parts:06}.arrow"
        path.write_bytes(_encode(self._table, self._batches))
        sync(path)
        self._batches = []
        self._rows = 0
        self._parts += 1


def scan_parts(table: str, parts: Sequence[Path], manifest: Manifest) -> pl.LazyFrame:
    """As one LazyFrame, with the newest format's columns. A damaged part is named first."""
    if not parts:
        return no_rows(table).lazy()
    check_parts(parts, manifest)
    rows = pl.scan_ipc(list(parts), glob=False, hive_partitioning=False)
    return rows if manifest.format == FORMAT else _filled(table, rows, manifest)


def _filled(table: str, rows: pl.LazyFrame, manifest: Manifest) -> pl.LazyFrame:
    """With the columns that the folder's format lacks, which are null unless their value is known.

    Format 1 knew one searcher, who set out from the start of the line.
    """
    stored = schemas_of(manifest.format)[table].names
    known = {"searcher": pl.lit(1, pl.Int64), "start": _line_start(manifest)}
    added = {
        name: known.get(name, pl.lit(None, kind))
        for name, kind in no_rows(table).schema.items()
        if name not in stored
    }
    return rows.with_columns(**added)


def _line_start(manifest: Manifest) -> pl.Expr:
    starts = {label: info.line.start for label, info in manifest.variants.items()}
    if len(set(starts.values())) == 1:
        return pl.lit(manifest.variant().line.start, pl.Float64)
    return pl.col("variant").cast(pl.String).replace_strict(starts, return_dtype=pl.Float64)


def check_parts(parts: Sequence[Path], manifest: Manifest, thorough: bool = False) -> None:
    """They are parts of one table."""
    states = [part.stat() for part in parts]
    decode = thorough or sum(state.st_size for state in states) <= _DECODED_BYTES
    for part, state in zip(parts, states, strict=True):
        revision = state.st_size, state.st_mtime_ns, state.st_ctime_ns
        if not _is_sound(part, manifest.format, decode, revision):
            raise InputError(f"{part} is damaged, or is no part of this table; {_remedy(part, manifest)}")


@lru_cache(maxsize=1 << 16)
def _is_sound(part: Path, format: int, decode: bool, revision: object) -> bool:
    with part.open("rb") as file:
        try:
            reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False))
            for batch in range(reader.num_record_batches if decode else 0):
                reader.get_batch(batch).validate(full=True)
            return bool(reader.schema == schemas_of(format)[part.parent.name])
        except (pa.ArrowException, OSError, ValueError, MemoryError):
            return False


def _remedy(part: Path, manifest: Manifest) -> str:
    if part.name == EMPTY_PART:
        return "it held no rows, so delete it"
    if manifest.kind == "agent" or not part.match("v*-r*-*.arrow"):
        return "restore it from a copy, or move it away if it is a file of your own"
    together = part.parent.parent / "*" / f"{stem_in(part)}-*.arrow"
    return f"delete {together}, and the command that made the study makes them again"
