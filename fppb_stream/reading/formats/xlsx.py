"""What an xlsx file says of its cells that fastexcel leaves out: merges, durations and the 1904 system."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException, ElementTree

_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)["']""")
_ELAPSED = re.compile(r"(?i)\[(h+|m+|s+)\]")
_BUILT_IN_ELAPSED = "46"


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
    """Other kinds of workbook have none."""
    with (
        suppress(zipfile.BadZipFile, KeyError, StopIteration, ParseError, DefusedXmlException),
        zipfile.ZipFile(io.BytesIO(content)) as archive,
    ):
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        entry = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet)
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        cells = archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
        return Details(
            tuple(
                Merge(_column(c.decode()), int(a) - 1, int(b) - 1)
                for c, a, b in _MERGE.findall(cells)
                if a != b
            ),
            tuple(_durations(cells, _elapsed_styles(archive))),
            any(each.get("date1904") in ("1", "true") for each in book.iterfind("{*}workbookPr")),
        )
    return Details()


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
