"""A workbook's sheet as a table, with each cell as a spreadsheet shows it."""

import re
from collections.abc import Iterator, Mapping

import fastexcel
import numpy as np
import polars as pl

from fppb_stream.reading.formats.columns import WantedColumns
from fppb_stream.reading.formats.delimited import SAMPLE_ROWS
from fppb_stream.reading.formats.grid import Grid
from fppb_stream.reading.formats.sheets import choose_sheet
from fppb_stream.reading.formats.table import Table, text_rows
from fppb_stream.reading.formats.xlsx import Merge, details_of
from fppb_stream.reading.history import Audit
from fppb_stream.support.errors import InputError

_ERRORS = {"NA": "#N/A", "Div0": "#DIV/0!", "Name": "#NAME?"}
_DAYS_TO_1904 = 1462


def workbook_table(name: str, content: bytes, wanted: WantedColumns, audit: Audit) -> Table:
    try:
        book = fastexcel.read_excel(content)
        sheet = choose_sheet(name, book, wanted, audit)
        cells, left = _cells(book, sheet)
    except fastexcel.FastExcelError as error:
        raise InputError(f"{name} cannot be read: {str(error).splitlines()[0][:200]}") from None
    audit.note(f"read sheet {sheet!r} of {name}")
    if len(book.sheet_names) > 1:
        name = f"sheet {sheet!r} of {name}"
    if cells.is_empty():
        raise InputError(f"{name} is empty")
    first_rows, details = text_rows(cells.head(SAMPLE_ROWS)), details_of(content, sheet)
    header_at = wanted.header_row(first_rows)
    merges = [merge._replace(column=merge.column - left) for merge in details.merges if merge.top > header_at]
    durations = [(at - left, row, _in_hours(days)) for at, row, days in details.durations if days >= 0]

    def shown(picked: Mapping[str, int]) -> pl.DataFrame:
        """A merged count is counted once, and a time that has run on for days is no time of day."""
        time, count = picked.get("time"), picked.get("count")
        columns = [_in_1900(c, at == time) if details.from_1904 else c for at, c in enumerate(cells)]
        clock = None if time == picked.get("position") else time
        _write(columns, [(at, row, text) for at, row, text in durations if at != clock])
        return _unmerged(pl.DataFrame(columns), [merge for merge in merges if merge.column != count])

    grid = Grid.of(name, first_rows[header_at], header_at, shown({}))
    return Table(name, grid.header, grid.sample, lambda picked: grid.rows([shown(picked)], picked, audit))


def _cells(book: fastexcel.ExcelReader, sheet: str) -> tuple[pl.DataFrame, int]:
    """As text, and the number of empty columns to their left."""
    as_text, as_numbers = (
        book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind) for kind in ("string", "float")
    )
    batch, errors = as_text.to_arrow_with_errors()
    # As text, a number keeps only nine decimals.
    columns = [
        number.cast(pl.String).zip_with(text.str.contains(r"^-?\d+\.\d{6,9}$") & number.is_not_null(), text)
        for text, number in zip(pl.DataFrame(batch), as_numbers.to_polars(), strict=True)
    ]
    _write(columns, list(_error_cells(errors)))
    left = min((column.absolute_index for column in as_text.selected_columns), default=0)
    return pl.DataFrame(columns), left


def _error_cells(errors: fastexcel.CellErrors | None) -> Iterator[tuple[int, int, str]]:
    for error in errors.errors if errors else []:
        if kind := re.search(r"Error\((\w+)\)", error.detail):
            row, column = error.offset_position
            yield column, row, _ERRORS.get(kind[1], f"#{kind[1].upper()}!")


def _write(columns: list[pl.Series], cells: list[tuple[int, int, str]]) -> None:
    changes = pl.DataFrame(cells, {"column": pl.Int64, "row": pl.Int64, "text": pl.String}, orient="row")
    for (at,), part in changes.sort("row").group_by("column"):
        columns[at] = columns[at].clone().scatter(part["row"], part["text"])


def _in_hours(days: float) -> str:
    minutes, seconds = divmod(round(days * 86_400), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _in_1900(column: pl.Series, of_dates: bool) -> pl.Series:
    """Bare times get the usual system's day 0, and day numbers that lost their format its count."""
    column = column.str.replace(r"^1904-01-01 ", "1899-12-31 ")
    if not of_dates:
        return column
    moved = (column.cast(pl.Float64, strict=False) + _DAYS_TO_1904).cast(pl.String)
    return moved.zip_with(column.str.contains(r"^[1-6]\d{4}(\.\d+)?$").fill_null(False), column)


def _unmerged(cells: pl.DataFrame, merges: list[Merge]) -> pl.DataFrame:
    """A merged value holds for each of its rows that has anything of its own."""
    if not merges:
        return cells
    own = cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series().to_numpy()
    rows = np.arange(cells.height)
    sources = {merge.column: rows.copy() for merge in merges if 0 <= merge.column < cells.width}
    for column, top, bottom in merges:
        if column in sources:
            sources[column][top : bottom + 1] = top
    return cells.with_columns(
        cells[:, at].gather(np.where(own, source, rows)) for at, source in sources.items()
    )
