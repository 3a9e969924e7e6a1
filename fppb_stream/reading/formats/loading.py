"""Each kind of file, as a table. The libraries for a kind are imported only when one is met."""

from collections.abc import Callable
from pathlib import Path

import polars as pl

from fppb_stream.reading.formats.columns import WantedColumns
from fppb_stream.reading.formats.table import LogFile, Table
from fppb_stream.reading.formats.text_files import text_table
from fppb_stream.reading.formats.unpacking import Content, contents
from fppb_stream.reading.history import Audit
from fppb_stream.support.errors import InputError


def load_files(
    path: Path, wanted: WantedColumns, audit: Audit, read: Callable[[Table], LogFile]
) -> list[LogFile]:
    """An archive may hold several. Each is given to `read` while it is open."""
    with contents(path) as found:
        return [_load(content, wanted, audit, read) for content in found]


def _load(content: Content, wanted: WantedColumns, audit: Audit, read: Callable[[Table], LogFile]) -> LogFile:
    name, form, stream = content
    try:
        if form == "workbook":
            from fppb_stream.reading.formats.workbooks import workbook_table

            return read(workbook_table(name, stream.read(), wanted, audit))
        if wanted.of_sweeps and wanted.sheet:
            raise InputError(
                f"--sweeps-sheet names a sheet, and {name} is no workbook; use --sweeps FILE alone"
            )
        if form == "text":
            with text_table(content, wanted, audit) as table:
                return read(table)
        from fppb_stream.reading.formats.arrow_files import arrow_table

        audit.note(f"read {name} as {'Parquet' if form == 'parquet' else 'Arrow'}")
        return read(arrow_table(name, form, stream.read()))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"{name} cannot be read: {str(error).splitlines()[0][:200]}") from None
