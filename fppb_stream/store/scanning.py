"""A table's parts as one LazyFrame, with the newest format's columns. A damaged part is named first."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import polars as pl
import pyarrow as pa

from fppb_stream.store.manifest import Manifest
from fppb_stream.store.parts import EMPTY_PART, stem_in
from fppb_stream.store.schemas import FORMAT, no_rows, schemas_of
from fppb_stream.support.errors import InputError

_DECODED_BYTES = 32 << 20
"""A larger table is not read twice: only its parts' schemas and footers are checked, until a scan fails."""


def scan_parts(table: str, parts: Sequence[Path], manifest: Manifest) -> pl.LazyFrame:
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
        if not _is_sound(
            part, manifest.format, decode, (state.st_size, state.st_mtime_ns, state.st_ctime_ns)
        ):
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
