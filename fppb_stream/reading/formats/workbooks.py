"""The sheet of a workbook that is the log, as a table with each cell as a spreadsheet shows it."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import fastexcel
import numpy as np
import polars as pl

from fppb_stream.reading import vocabulary
from fppb_stream.reading.formats.columns import WantedColumns
from fppb_stream.reading.formats.grid import Grid
from fppb_stream.reading.formats.picking import Picker
from fppb_stream.reading.formats.workbook_details import Merge, details_of
from fppb_stream.reading.history import Audit
from fppb_stream.reading.table import SAMPLE_ROWS, Table, text_rows
from fppb_stream.reading.vocabulary import plain, words_of
from fppb_stream.support.errors import InputError, quoted, suggest

_ERRORS = {"NA": "#N/A", "Div0": "#DIV/0!", "Name": "#NAME?"}
_ISO_DURATION = re.compile(r'DurationIso\("P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?"\)')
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
    first_rows = text_rows(cells.head(SAMPLE_ROWS))
    details = details_of(content, sheet)
    header_at = wanted.header_row(first_rows)
    merges = [merge._replace(column=merge.column - left) for merge in details.merges if merge.top > header_at]
    durations = [(at - left, row, _in_hours(days)) for at, row, days in details.durations if days >= 0]

    def shown(picked: Mapping[str, int]) -> pl.DataFrame:
        """A merged count is counted once, and a time that has run on for days is no time of day."""
        time = picked.get("time")
        count = picked.get("count")
        columns = [_in_1900(c, at == time) if details.from_1904 else c for at, c in enumerate(cells)]
        clock = None if time == picked.get("position") else time
        _write(columns, [(at, row, text) for at, row, text in durations if at != clock])
        return _unmerged(pl.DataFrame(columns), [merge for merge in merges if merge.column != count])

    grid = Grid.of(name, first_rows[header_at], header_at, shown({}))
    return grid.table(lambda picked: grid.rows([shown(picked)], picked, audit))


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
    _write(columns, list(_unconverted(errors)))
    left = min((column.absolute_index for column in as_text.selected_columns), default=0)
    return pl.DataFrame(columns), left


def _unconverted(errors: fastexcel.CellErrors | None) -> Iterator[tuple[int, int, str]]:
    """The text of the cells that fastexcel leaves blank: errors such as #REF!, and the times of ODS."""
    for error in errors.errors if errors else []:
        row, column = error.offset_position
        if kind := re.search(r"Error\((\w+)\)", error.detail):
            yield column, row, _ERRORS.get(kind[1], f"#{kind[1].upper()}!")
        elif duration := _ISO_DURATION.search(error.detail):
            days, hours, minutes, seconds = (float(part or 0) for part in duration.groups())
            yield column, row, _in_hours(days + hours / 24 + minutes / 1440 + seconds / 86_400)
        else:
            yield column, row, "#VALUE!"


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


class _Merit(NamedTuple):
    """Compared in this order."""

    visible: bool
    likely: bool
    """It has rows with dates or rounds, and its name does not say that it is something else."""
    usable: bool
    """Its columns can be found."""
    sure: bool
    header: tuple[int, int]
    rows: int
    """Of the first ones, those that have a position."""


def choose_sheet(name: str, book: fastexcel.ExcelReader, wanted: WantedColumns, audit: Audit) -> str:
    if wanted.sheet is not None:
        return _named(name, book, wanted.sheet)
    options = wanted.options
    sheets = book.sheet_names
    if options.sweeps_sheet and not options.sweeps:
        listing = _named(name, book, options.sweeps_sheet)
        sheets = [sheet for sheet in sheets if sheet != listing] or sheets
    merits = {sheet: _merit(book, sheet, wanted) for sheet in sheets}
    best = max(merits.values())
    # The first of those that are as good, unless it is nearly empty, or nothing but size tells them apart.
    least = best.rows / 10 if any(best.header) else best.rows
    chosen = next(sheet for sheet, merit in merits.items() if merit[:-1] == best[:-1] and merit.rows >= least)
    others = {sheet: merit for sheet, merit in merits.items() if sheet != chosen and merit.rows}
    _say_what_is_not_read(name, others, best, wanted, audit)
    return chosen


def _say_what_is_not_read(
    name: str, others: dict[str, _Merit], best: _Merit, wanted: WantedColumns, audit: Audit
) -> None:
    rivals = []
    of_finds_alone = not (wanted.options.lists_sweeps or wanted.options.swept)
    for sheet, merit in others.items():
        if not merit.visible:
            audit.note(f"passed over the hidden sheet {sheet!r} of {name}")
        elif (
            merit.likely and not merit.usable and words_of(sheet) & vocabulary.SWEEP_SHEETS and of_finds_alone
        ):
            audit.warn(
                f"{name} also has {sheet!r}, not read; if it lists the sweeps, add --sweeps-sheet {sheet!r}"
            )
        elif merit.usable >= best.usable and merit.header >= best.header:
            rivals.append(repr(sheet))
    if rivals:
        flag = "--sweeps-sheet" if wanted.of_sweeps else "--sheet"
        audit.warn(f"{name} also has {', '.join(rivals)}, not read; choose with {flag}")


def _named(name: str, book: fastexcel.ExcelReader, given: str) -> str:
    by_name = [sheet for sheet in book.sheet_names if plain(sheet) == plain(given)]
    by_place = [sheet for place, sheet in enumerate(book.sheet_names, 1) if str(place) == given]
    if not by_name + by_place:
        raise InputError(f"{name} has no sheet {quoted(given)}; {suggest(given, book.sheet_names)}")
    return (by_name + by_place)[0]


def _merit(book: fastexcel.ExcelReader, sheet: str, wanted: WantedColumns) -> _Merit:
    loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=SAMPLE_ROWS, dtypes="string")
    rows = text_rows(loaded.to_polars()) or [[]]
    header, *body = rows[wanted.header_row(rows) :]
    body = [row for row in body if any(row)]
    picker = Picker(sheet, header, body, wanted, Audit())
    usable = False
    with suppress(InputError):
        usable = bool(picker.pick())
    if (at := picker.picked.get("position")) is not None:
        body = [row for row in body if row[at]]
    words = words_of(sheet)
    dated = picker.picked.keys() & {"time", "round"}
    well_named = words & vocabulary.SWEEP_SHEETS if wanted.of_sweeps else not words & vocabulary.OTHER_SHEETS
    return _Merit(
        visible=loaded.visible == "visible",
        likely=bool(body and dated and well_named),
        usable=usable and bool(body),
        sure=not picker.doubtful,
        header=wanted.header_score(header)[:2],
        rows=len(body),
    )
