"""The sheet of a workbook that is the log, as a table with each cell as a spreadsheet shows it."""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

import fastexcel
import numpy as np
import polars as pl
from defusedxml import ElementTree

from fppb_stream.reading import vocabulary
from fppb_stream.reading.formats.columns import WantedColumns
from fppb_stream.reading.formats.grid import Grid
from fppb_stream.reading.formats.picking import Picker
from fppb_stream.reading.history import Audit
from fppb_stream.reading.table import SAMPLE_ROWS, Table, text_rows, unreadable
from fppb_stream.reading.vocabulary import plain, words_of
from fppb_stream.support.errors import InputError, quoted, suggest

_ERRORS = {"NA": "#N/A", "Div0": "#DIV/0!", "Name": "#NAME?"}
_ISO_DURATION = re.compile(r'DurationIso\("P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?"\)')
_DAYS_TO_1904 = 1462

_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)["']""")
_ELAPSED = re.compile(r"(?i)\[(h+|m+|s+)\]")
_BUILT_IN_ELAPSED = "46"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_SPANS_ROWS = re.compile(rb"""number-rows-spanned=["'](?!1["'])""")


class Merge(NamedTuple):
    """Counted from 0. A value that spans columns belongs to the first."""

    column: int
    top: int
    bottom: int


class Details(NamedTuple):
    """What a workbook says of its cells that fastexcel leaves out."""

    merges: tuple[Merge, ...] = ()
    durations: tuple[tuple[int, int, float], ...] = ()
    """The column, row and days of each cell that has a format like `[h]:mm`."""
    from_1904: bool = False


def workbook_table(name: str, content: bytes, wanted: WantedColumns, audit: Audit) -> Table:
    try:
        book = fastexcel.read_excel(content)
        sheet = _choose_sheet(name, book, wanted, audit)
        cells, left = _cells(book, sheet)
    except fastexcel.FastExcelError as error:
        raise unreadable(name, error) from None
    audit.note(f"read sheet {sheet!r} of {name}")
    if len(book.sheet_names) > 1:
        name = f"sheet {sheet!r} of {name}"
    if cells.is_empty():
        raise InputError(f"{name} is empty")
    first_rows = text_rows(cells.head(SAMPLE_ROWS))
    details = _details_of(content, sheet)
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


def _choose_sheet(name: str, book: fastexcel.ExcelReader, wanted: WantedColumns, audit: Audit) -> str:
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
        like_sweeps = merit.likely and not merit.usable and words_of(sheet) & vocabulary.SWEEP_SHEETS
        if not merit.visible:
            audit.note(f"passed over the hidden sheet {sheet!r} of {name}")
        elif like_sweeps and of_finds_alone:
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


def _details_of(content: bytes, sheet: str) -> Details:
    if content.startswith(_OLD_EXCEL):
        return _of_xls(content, sheet)
    with (
        suppress(zipfile.BadZipFile, KeyError, StopIteration, ValueError, ParseError),
        zipfile.ZipFile(io.BytesIO(content)) as archive,
    ):
        if "content.xml" in archive.namelist():
            return Details(tuple(_merges_of_ods(archive.read("content.xml"), sheet)))
        return _of_xlsx(archive, sheet)
    return Details()


def _of_xls(content: bytes, sheet: str) -> Details:
    import xlrd

    with suppress(xlrd.XLRDError, xlrd.compdoc.CompDocError, struct.error, LookupError, AssertionError):
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, on_demand=True, logfile=io.StringIO()
        )
        cells = book.sheet_by_name(sheet)
        elapsed = {key for key, form in book.format_map.items() if _ELAPSED.search(form.format_str or "")}
        styles = {at for at, style in enumerate(book.xf_list) if style.format_key in elapsed}
        durations = (
            (column, row, cell.value)
            for row in range(cells.nrows if styles else 0)
            for column, cell in enumerate(cells.row(row))
            if cell.xf_index in styles and isinstance(cell.value, float)
        )
        merges = (Merge(left, top, below - 1) for top, below, left, _ in cells.merged_cells)
        return Details(tuple(merges), tuple(durations), book.datemode == 1)
    return Details()


def _merges_of_ods(content: bytes, sheet: str) -> Iterator[Merge]:
    """A cell does not give its place, and one element may stand for many rows or columns."""
    if not _SPANS_ROWS.search(content):
        return
    name = None
    row = 0
    for event, element in ElementTree.iterparse(io.BytesIO(content), ("start", "end")):
        if event == "start" and element.tag == f"{_ODS}table":
            name = element.get(f"{_ODS}name")
        elif event == "end" and element.tag == f"{_ODS}table-row":
            column = 0
            for cell in element if name == sheet else ():
                if (rows := int(cell.get(f"{_ODS}number-rows-spanned", 1))) > 1:
                    yield Merge(column, row, row + rows - 1)
                column += int(cell.get(f"{_ODS}number-columns-repeated", 1))
            row += int(element.get(f"{_ODS}number-rows-repeated", 1)) if name == sheet else 0
            element.clear()


def _of_xlsx(archive: zipfile.ZipFile, sheet: str) -> Details:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    entry = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    cells = archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
    merges = (
        Merge(_column(letters.decode()), int(top) - 1, int(bottom) - 1)
        for letters, top, bottom in _MERGE.findall(cells)
        if top != bottom
    )
    from_1904 = any(each.get("date1904") in ("1", "true") for each in book.iterfind("{*}workbookPr"))
    return Details(tuple(merges), tuple(_durations(cells, _elapsed_styles(archive))), from_1904)


def _elapsed_styles(archive: zipfile.ZipFile) -> set[str]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {_BUILT_IN_ELAPSED} | {
        each.get("numFmtId")
        for each in styles.iterfind("{*}numFmts/*")
        if _ELAPSED.search(each.get("formatCode", ""))
    }
    return {
        str(at) for at, each in enumerate(styles.iterfind("{*}cellXfs/*")) if each.get("numFmtId") in formats
    }


def _durations(cells: bytes, styles: set[str]) -> Iterator[tuple[int, int, float]]:
    if not styles:
        return
    for _, element in ElementTree.iterparse(io.BytesIO(cells)):
        if element.tag.endswith("}row"):
            element.clear()
        elif element.tag.endswith("}c") and element.get("s") in styles and element.get("t", "n") == "n":
            place = re.fullmatch(r"([A-Z]+)(\d+)", element.get("r", ""))
            if place and (days := element.findtext("{*}v")):
                yield _column(place[1]), int(place[2]) - 1, float(days)


def _column(letters: str) -> int:
    return sum((ord(letter) - ord("@")) * 26**power for power, letter in enumerate(reversed(letters))) - 1
