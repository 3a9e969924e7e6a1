"""The sweeps that a live agent began from."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from fppb_stream.model.periods import read_period
from fppb_stream.model.round_clock import RoundClock
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.store.atomic import checksum_of
from fppb_stream.store.journal import damaged
from fppb_stream.support.errors import InputError

WARM_START = "warm-start.arrow"
_FIELDS = {
    "endpoint": "ends",
    "probability": "probabilities",
    # An older folder may lack these:
    "start": "starts",
    "round": "rounds",
    "unfiltered": "unfiltered",
    "date": "dates",
    "planned": "planned",
}


def encode_warm_start(sweeps: Sweeps) -> bytes:
    """A log's sweeps, in fractions of the line."""
    positions = pa.LargeListArray.from_arrays(_to_arrow(sweeps.offsets), _to_arrow(sweeps.positions))
    held = {column: getattr(sweeps, field) for column, field in _FIELDS.items()}
    columns = {column: _to_arrow(values) for column, values in held.items()}
    rows = pa.Table.from_arrays([*columns.values(), positions], [*columns, "positions"])
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, rows.schema) as writer:
        writer.write_table(rows)
    return bytes(sink.getvalue())


def read_warm_start(folder: Path, checksum: str) -> Sweeps:
    path = folder / WARM_START
    if not path.is_file() or checksum_of(content := path.read_bytes()) != checksum:
        raise damaged(path, "it is missing, or its checksum is wrong")
    rows = pa.ipc.open_file(content).get_batch(0)
    columns = {field: rows[column] for column, field in _FIELDS.items() if column in rows.schema.names}
    columns |= {"offsets": rows["positions"].offsets, "positions": rows["positions"].values}
    return Sweeps.of(
        **{field: pl.Series(values).to_numpy(writable=True) for field, values in columns.items()}
    )


def in_agents_rounds(warm: Sweeps, clock: RoundClock, origin: float | None) -> Sweeps:
    """Numbered as the agent's calendar has their dates, or else so that the last is in round 0."""
    calendar = clock.calendar(origin)
    if not calendar or not warm.dated:
        return warm.shifted(-int(warm.rounds[-1]))
    first = int(calendar.first.astype(np.int64))
    return warm.in_rounds(clock.rounds(warm.dates.astype("datetime64[us]").astype(np.int64), first))


def check_rounds_fit(warm: Sweeps, period: str | None, clock: RoundClock) -> None:
    """A round of every event holds as many as it is long, so it cannot be taken for one of another length."""
    if not (clock.dated and warm.dated and warm.unfiltered.any()) or period is None or period == "log":
        return
    if read_period(period) != read_period(str(clock.every)):
        raise InputError(
            f"the warm start has every event of rounds of {period}, which cannot be made rounds of "
            f"{clock.every}; read its log with the same --every"
        )


def _to_arrow(values: Any) -> pa.Array:
    """By way of Polars, since PyArrow's own way imports pandas wherever that is installed."""
    return pl.Series(np.ascontiguousarray(values)).to_arrow()
