"""What a workbook says of its cells that fastexcel leaves out: merges, durations and the 1904 system."""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

from defusedxml import ElementTree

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
    merges: tuple[Merge, ...] = ()
    durations: tuple[tuple[int, int, float], ...] = ()
    """The column, row and days of each cell that has a format like `[h]:mm`."""
    from_1904: bool = False


def details_of(content: bytes, sheet: str) -> Details:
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
