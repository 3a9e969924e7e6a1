"""Arrow IPC files, each holding a part of a table."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from fppb_stream.store.atomic import sync
from fppb_stream.store.schemas import FORMAT, schemas_of

EMPTY_PART = "0-empty.arrow"
"""Every table has this part with no rows, so that a scan of the folder always finds a schema."""
PART_ROWS: float = 1 << 17
_OPTIONS = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


def stem_of(variant: int, replication: int) -> str:
    return f"v{variant:04}-r{replication:07}"


def stem_in(part: Path) -> str:
    return part.name.rpartition("-")[0]


def list_parts(table: Path) -> list[Path]:
    """Hidden files, such as the `._` twins that macOS leaves on other file systems, are no parts."""
    return sorted(table.glob("[!.]*.arrow"))


def encode(table: str, batches: Sequence[pa.RecordBatch], format: int = FORMAT) -> bytes:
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


def convert_parts(folder: Path, format: int) -> None:
    """Cut new parts down to the tables and columns of an older format."""
    for part in folder.glob("*/[!.]*.arrow"):
        if (table := part.parent.name) in schemas_of(format):
            part.write_bytes(encode(table, read_part(part), format))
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
        path.write_bytes(encode(self._table, self._batches))
        sync(path)
        self._batches = []
        self._rows = 0
        self._parts += 1
