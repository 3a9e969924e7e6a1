"""Parquet and Arrow files as tables. Each column is read by itself, so one that is not used stops nothing."""

from collections.abc import Callable

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from fppb_stream.reading.formats.table import Table, check_rows
from fppb_stream.reading.formats.typed import typed_table
from fppb_stream.reading.frames import from_arrow
from fppb_stream.support.errors import InputError

_FIRST_ROWS = 50_000


def arrow_table(name: str, form: str, content: bytes) -> Table:
    """`form` is `parquet`, `arrow` or `arrows`."""
    try:
        header, rows, read = (_parquet if form == "parquet" else _ipc)(form, pa.BufferReader(content))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} cannot be read: {str(error).splitlines()[0][:200]}") from None
    check_rows(name, rows)

    def column(at: int, whole: bool) -> pl.Series:
        try:
            return from_arrow(read(at, whole))
        except (pa.ArrowException, OSError) as error:
            raise ValueError(error) from None

    return typed_table(name, header, rows, column)


Reader = tuple[list[str], int, Callable[[int, bool], "pa.ChunkedArray"]]


def _parquet(form: str, source: pa.BufferReader) -> Reader:
    file = pq.ParquetFile(source)
    header, rows = file.schema_arrow.names, file.metadata.num_rows

    def read(at: int, whole: bool) -> "pa.ChunkedArray":
        name = header[at]
        part = (
            file.read([name])
            if whole or rows <= _FIRST_ROWS
            else next(file.iter_batches(_FIRST_ROWS, columns=[name]))
        )
        return part.column(part.schema.get_all_field_indices(name)[header[:at].count(name)])

    return header, rows, read


def _ipc(form: str, source: pa.BufferReader) -> Reader:
    table = (pa.ipc.open_file if form == "arrow" else pa.ipc.open_stream)(source).read_all()
    return (
        table.column_names,
        table.num_rows,
        lambda at, whole: table.column(at)[: None if whole else _FIRST_ROWS],
    )
