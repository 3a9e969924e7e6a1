"""A route as delimited text: a column of LINESTRINGs, or one row a vertex, with or without a header."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import dropwhile
from pathlib import Path

import numpy as np
import polars as pl
import shapely

from fppb_stream.reading.formats.coordinate_columns import coordinates
from fppb_stream.reading.formats.guessing import Column
from fppb_stream.reading.formats.unpacking import contents
from fppb_stream.reading.routes.coordinates import read_coordinates
from fppb_stream.reading.routes.features import Features, from_shapes
from fppb_stream.reading.routes.geometry_files import read_whole
from fppb_stream.reading.values.numbers import is_blank
from fppb_stream.reading.vocabulary import plain
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.text import decode

LABELLED = "a list of coordinates"
UNLABELLED = "a list of coordinates with no header"
"""The kind of a list that does not say which of its columns is the longitude."""

_KINDS = "GeoJSON, GPX, KML, KMZ, GeoParquet, a Shapefile, a GeoPackage, or a CSV of coordinates"
_WKT = re.compile(r"(?i)(?:SRID=(\d+);)?((?:MULTI)?LINESTRING\s*Z?M?\s*\([-+\d\s.,e()]*\))")
_GEOJSON = re.compile(r'(?m)^\s*\{\s*"type"\s*:')
_LIFTED = "\x01"
_FIGURE = re.compile(r"(?i)[NSEW]?\s*[-+−]?\d[^a-z]*[NSEWO]?")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # and not a spreadsheet's error
_PREAMBLE = 20

Rows = list[tuple[int, list[str]]]


def read_coordinate_list(path: Path, named: Sequence[str | None]) -> Features:
    """`named` are the log's --x and --y, which may be the route's too."""
    with contents(path) as found:
        content = next(found)
        text = decode(read_whole(path.name, content.stream)) if content.form == "text" else "\0"
    if not text.strip():
        raise InputError(f"the route {path.name} is empty")
    if not text.lstrip().startswith(("<", "{", "[")):
        if _GEOJSON.search(text):
            raise InputError(f"{path.name} has other text before its GeoJSON, which begins at {{; remove it")
        if _WKT.search(text):
            return _well_known_text(path.name, text)
        for delimiter in ";\t|, ":
            if features := _table(path.name, _rows(text, delimiter), named):
                return features
    raise InputError(f"{path.name} cannot be read as a route; it should be {_KINDS}")


def _well_known_text(name: str, text: str) -> Features:
    """Each line is lifted out of its cell first, as it is often unquoted, or too long for `csv`."""
    lines = _WKT.findall(text)
    systems = {system.lstrip("0") or None for system, _ in lines}
    if len(systems) > 1:
        raise InputError(f"the lines of {name} have different SRIDs; export them all in one system")
    try:
        shapes = shapely.from_wkt([line for _, line in lines])
    except shapely.errors.ShapelyError as error:
        raise InputError(f"{name} has a LINESTRING that cannot be read: {error}") from None
    rest = _WKT.sub(_LIFTED, text.replace(_LIFTED, ""))
    tables = [_beside_lines(_rows(rest, delimiter), len(lines)) for delimiter in ";\t|,"]
    return from_shapes("well-known text", max(tables, key=len), shapes, systems.pop())


def _beside_lines(rows: Rows, lines: int) -> list[pl.Series]:
    """The named columns, with one value for each line; or none, if these rows are not such a table."""
    body = [row for _, row in rows for cell in row if cell == _LIFTED]
    if len(body) != lines:
        return []
    header = next(
        (row for _, row in rows if _LIFTED not in row and len(row) == len(body[0]) and any(row[1:])), []
    )
    named = {name: at for at, name in enumerate(header) if name}
    return [pl.Series(name, _cells(body, at)).replace("", None) for name, at in named.items()]


def _cells(rows: Iterable[list[str]], at: int) -> list[str]:
    return [row[at] if at < len(row) else "" for row in rows]


def _rows(text: str, delimiter: str) -> Rows:
    """Those that are not empty or comments, with their numbers."""
    if delimiter not in text[:100_000]:
        return []
    try:
        records = csv.reader(io.StringIO(text, None), delimiter=delimiter, skipinitialspace=True)
        rows = ((number, [cell.strip() for cell in row]) for number, row in enumerate(records, 1))
        return [(number, row) for number, row in rows if any(row) and not _COMMENT.match(row[0])]
    except csv.Error:
        return []


def _table(name: str, rows: Rows, named: Sequence[str | None]) -> Features | None:
    for at, (_, header) in enumerate(rows[:_PREAMBLE]):
        body = [row for row in rows[at + 1 :] if row[1] != header]
        if found := _columns(header, body, named):
            return _features(name, LABELLED, header, body, found)
    return _unlabelled(name, rows)


def _unlabelled(name: str, rows: Rows) -> Features | None:
    """Two numbers a row, below any titles. A third is a height, unless the first numbers the rows."""
    rows = list(dropwhile(lambda row: not any(map(_FIGURE.fullmatch, row[1])), rows))
    filled = sorted({at for _, row in rows[:50] for at, cell in enumerate(row) if cell})
    if len(filled) not in (2, 3) or not all(any(map(_FIGURE.fullmatch, row)) for _, row in rows[:5]):
        return None
    counted = [row[filled[0]] for _, row in rows[:2]] in (["0", "1"], ["1", "2"]) and len(filled) == 3
    return _features(name, UNLABELLED, list(map(str, range(filled[-1] + 1))), rows, filled[counted:][:2])


def _columns(header: list[str], body: Rows, named: Sequence[str | None]) -> list[int]:
    names = list(map(plain, header))
    if len(header) < 2 or not body:
        return []
    if all(name and plain(name) in names for name in named):
        return [names.index(plain(name or "")) for name in named]
    if not any(name[:1].isalpha() for name in names):
        return []
    cells = [[row[at] for _, row in body[:50] if row[at:] and row[at]] for at in range(len(header))]
    return coordinates({at: Column(name, cells[at]) for at, name in enumerate(header) if cells[at]})


def _features(name: str, kind: str, header: list[str], body: Rows, axes: list[int]) -> Features:
    for number, row in body:
        if any(row[len(header) :]):
            raise InputError(
                f"{name}, row {number} has more cells than the others, as when a comma is not in quotes"
            )
    columns = [pl.Series(_cells((row for _, row in body), at)) for at in range(len(header))]
    read = read_coordinates(columns[axes[0]], None if axes[0] == axes[1] else columns[axes[1]])
    blanks = [is_blank(columns[axis]).to_numpy() for axis in axes]
    for axis, unreadable, blank in zip(axes, read.unreadable, blanks, strict=True):
        if (faulty := unreadable | (blank & (blanks[0] != blanks[1]))).any():
            first = int(faulty.argmax())
            raise InputError(
                f"{name}, row {body[first][0]}: {quoted(columns[axis][first])} is not a coordinate"
            )
    table = pl.DataFrame(dict(zip(header, columns, strict=True)))
    rows = np.flatnonzero(~np.isnan(read.points[:, 0]))
    return Features(kind, table, read.points[rows], rows, [], rows[:0], crs=None, geodesic=True)
