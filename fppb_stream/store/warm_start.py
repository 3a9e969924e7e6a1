"""The sweeps that a live agent began from."""

import io
from pathlib import Path

import numpy as np
import pyarrow as pa

from fppb_stream.model.sweeps import Sweeps
from fppb_stream.store.atomic import checksum_of, write_whole
from fppb_stream.store.journal import damaged

_WARM_START = "warm-start.arrow"
_OPTIONAL = {"start": "starts", "round": "rounds", "unfiltered": "unfiltered"}
"""The columns that only some logs need, and the fields of `Sweeps` that they hold."""


def encode_warm_start(sweeps: Sweeps) -> tuple[bytes, str]:
    """A log's sweeps, in fractions of the line, and their checksum."""
    positions = pa.LargeListArray.from_arrays(sweeps.offsets, sweeps.positions)
    columns = {"endpoint": sweeps.endpoints, "probability": sweeps.probabilities, "positions": positions}
    columns |= {column: getattr(sweeps, field) for column, field in _OPTIONAL.items()}
    rows = pa.table({name: values for name, values in columns.items() if values is not None})
    sink = io.BytesIO()
    with pa.ipc.new_file(sink, rows.schema) as writer:
        writer.write_table(rows)
    return sink.getvalue(), checksum_of(sink.getvalue())


def write_warm_start(folder: Path, content: bytes) -> None:
    write_whole(folder / _WARM_START, content)


def read_warm_start(folder: Path, checksum: str) -> Sweeps:
    path = folder / _WARM_START
    if not path.is_file() or checksum_of(content := path.read_bytes()) != checksum:
        raise damaged(path, "it is missing, or its checksum is wrong")
    rows = pa.ipc.open_file(content).get_batch(0)
    found = rows["positions"]
    columns = {"endpoints": rows["endpoint"], "probabilities": rows["probability"]}
    columns |= {"offsets": found.offsets, "positions": found.values}
    columns |= {field: rows[column] for column, field in _OPTIONAL.items() if column in rows.schema.names}
    return Sweeps(**{field: np.array(values) for field, values in columns.items()})
