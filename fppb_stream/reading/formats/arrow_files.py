"""Parquet and Arrow files as tables. Each column is read by itself, so one that is not used stops nothing."""

from collections.abc import Callable

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from fppb_stream.reading.formats.typed import typed_table
from fppb_stream.reading.frames import from_arrow
from fppb_stream.reading.table import GLIMPSED_ROWS, Table, check_rows
from fppb_stream.support.errors import InputError


def arrow_table(name: str, form: str, content: bytes) -> Table:
    """`form` is `parquet`, `arrow` or `arrows`."""
    try:
        header, rows, read = (_parquet if form == "parquet" else _ipc)(form, pa.BufferReader(content))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} cannot be read: {str(error).splitlines()[0][:200]}") from None
    check_rows(name, rows)

    def column(at: int, whole: bool) -> pl.Series:
        try:
            return from_arrow(read(at, whole), 0)
        except (pa.ArrowException, OSError) as error:
            raise ValueError(error) from None

    return typed_table(name, header, rows, column)


Reader = tuple[list[str], int, Callable[[int, bool], "pa.Table"]]
"""The header, the number of rows, and a way to get one column, whole or in part."""


def _parquet(form: str, source: pa.BufferReader) -> Reader:
    file = pq.ParquetFile(source)
    header = file.schema_arrow.names
    rows = file.metadata.num_rows

    def read(at: int, whole: bool) -> "pa.Table":
        name = header[at]
        part = (
            file.read([name])
            if whole or rows <= GLIMPSED_ROWS
            else next(file.iter_batches(GLIMPSED_ROWS, columns=[name]))
        )
        return part.select([part.schema.get_all_field_indices(name)[header[:at].count(name)]])

    return header, rows, read


def _ipc(form: str, source: pa.BufferReader) -> Reader:
    table = (pa.ipc.open_file if form == "arrow" else pa.ipc.open_stream)(source).read_all()
    return (
        table.column_names,
        table.num_rows,
        lambda at, whole: table.select([at])[: None if whole else GLIMPSED_ROWS],
    )
