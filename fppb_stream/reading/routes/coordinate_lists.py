"""A route as delimited text: one row a vertex, in order, with or without a header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl
import shapely

from fppb_stream.reading.formats.coordinate_columns import coordinates
from fppb_stream.reading.formats.guessing import Column
from fppb_stream.reading.formats.names import plain
from fppb_stream.reading.formats.unpacking import contents
from fppb_stream.reading.routes.coordinates import read_coordinates
from fppb_stream.reading.routes.features import FeatureList, Features
from fppb_stream.reading.routes.geometry_files import read_whole
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.text import decode

UNLABELLED = "a list of coordinates with no header"
"""The kind of a list that does not say which of its columns is the longitude."""

_KINDS = "GeoJSON, GPX, KML, KMZ, a Shapefile, a GeoPackage, or text with longitude and latitude columns"
_WKT = re.compile(r"(?i)(?:MULTI)?LINESTRING\s*Z?M?\s*\([-+\d\s.,e()]*\)")
_ORDER = {"shape pt sequence", "sequence", "seq", "order", "vertex index"}
_PREAMBLE = 20

Rows = list[tuple[int, list[str]]]


def read_coordinate_list(path: Path, named: Sequence[str | None]) -> Features:
    """`named` are the log's --x and --y, which may be the route's too."""
    with contents(path) as found:
        content = next(found)
        text = decode(read_whole(path.name, content.stream)) if content.form == "text" else "\0"
    if not text.strip():
        raise InputError(f"the route {path.name} is empty")
    if "\0" not in text[:1000] and not text.lstrip().startswith(("<", "{", "[")):
        if lines := _WKT.findall(text):
            return _well_known_text(path.name, lines)
        for delimiter in ";\t|, ":
            if features := _table(path.name, _rows(text, delimiter), named):
                return features
    raise InputError(f"{path.name} cannot be read as a route; it should be {_KINDS}")


def _well_known_text(name: str, lines: list[str]) -> Features:
    found = FeatureList()
    try:
        for part in shapely.get_parts(shapely.from_wkt(lines)):
            found.begin({})
            found.add_line(shapely.get_coordinates(part).tolist())
    except shapely.errors.ShapelyError as error:
        raise InputError(f"{name} has a LINESTRING that cannot be read: {error}") from None
    return found.finish("well-known text", None)


def _rows(text: str, delimiter: str) -> Rows:
    """Those that are not empty or comments, with their numbers."""
    if delimiter not in text[:100_000]:
        return []
    try:
        records = csv.reader(io.StringIO(text, None), delimiter=delimiter, skipinitialspace=True)
        rows = ((number, [cell.strip() for cell in row]) for number, row in enumerate(records, 1))
        return [(number, row) for number, row in rows if any(row) and not row[0].startswith("#")]
    except csv.Error:
        return []


def _table(name: str, rows: Rows, named: Sequence[str | None]) -> Features | None:
    for at, (_, header) in enumerate(rows[:_PREAMBLE]):
        body = [row for row in rows[at + 1 :] if row[1] != header]
        if found := _columns(header, body, named):
            return _features(name, "a list of coordinates", header, body, found)
    width = Counter(len(row) for _, row in rows).most_common(1)[0][0] if rows else 0
    if width in (2, 3):  # a third number is a height
        first = read_coordinates(*(pl.Series([cell]) for cell in [*rows[0][1], ""][:2])).points
        if not np.isnan(first).any():
            return _features(name, UNLABELLED, ["x", "y", "z"][:width], rows, [0, 1])
    return None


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
    columns = [pl.Series([row[at] if row[at:] else "" for _, row in body]) for at in range(len(header))]
    read = read_coordinates(columns[axes[0]], None if axes[0] == axes[1] else columns[axes[1]])
    for axis, unreadable in zip(axes, read.unreadable, strict=True):
        if unreadable.any():
            first = int(unreadable.argmax())
            raise InputError(
                f"{name}, row {body[first][0]}: {quoted(columns[axis][first])} is not a coordinate"
            )
    table = pl.DataFrame(dict(zip(header, columns, strict=True)))
    rows = np.flatnonzero(~np.isnan(read.points[:, 0]))
    for column in table:
        numbers = column.cast(pl.Float64, strict=False).to_numpy()[rows]
        if plain(column.name) in _ORDER and len(np.unique(numbers[~np.isnan(numbers)])) == len(rows):
            rows = rows[np.argsort(numbers)]
    return Features(kind, table, read.points[rows], rows, [], rows[:0], None)
