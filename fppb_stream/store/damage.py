"""Finding the damaged part of a table, which an error from a Polars scan would not name."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import pyarrow as pa

from fppb_stream.store.manifest import Manifest
from fppb_stream.store.parts import EMPTY_PART, stem_in
from fppb_stream.store.schemas import schemas_of
from fppb_stream.support.errors import InputError

_DECODED_BYTES = 32 << 20
"""A larger table is not read twice: only its parts' schemas and footers are checked, until a scan fails."""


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
