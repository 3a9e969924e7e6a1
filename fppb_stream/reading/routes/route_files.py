"""The pieces of line in a route file, in degrees, and which road each belongs to.

A route may also be delimited text: a column of LINESTRINGs, or one row a vertex, with or without a header.
"""

import csv
import io
import re
from collections.abc import Collection, Iterable, Sequence
from itertools import dropwhile
from pathlib import Path

import numpy as np
import polars as pl
import shapely

from fppb_stream.reading.formats.guessing import Column, coordinates
from fppb_stream.reading.formats.loading import contents
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.routes.coordinates import are_degrees, file_in_degrees, read_coordinates
from fppb_stream.reading.routes.features import Features, from_shapes
from fppb_stream.reading.routes.geometry_files import Wanted, read_features, read_whole
from fppb_stream.reading.routes.joining import ROUTE_METRES
from fppb_stream.reading.routes.measuring import STEP, metres_between
from fppb_stream.reading.values.cells import is_blank
from fppb_stream.reading.vocabulary import TELLING, plain
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.formatting import count
from fppb_stream.support.text import decode, one_line

ROUTE_VERTICES = 2_000_000
ROUTE_PIECES = 100_000
_BOWED = 10.0  # metres between a straight segment and the geodesic; less is within the error of a GPS

_ORDER_COLUMNS = {"shape pt sequence", "sequence", "seq", "order", "vertex index"}
_PIECE_COLUMNS = {"segment", "segment id", "part", "piece", "shape id", "track seg id", "vertex part"}

_LABELLED = "a list of coordinates"
_UNLABELLED = "a list of coordinates with no header"
"""The kind of a list that does not say which of its columns is the longitude."""

_KINDS = "GeoJSON, GPX, KML, KMZ, GeoParquet, a Shapefile, a GeoPackage, or a CSV of coordinates"
_WKT = re.compile(r"(?i)(?:SRID=(\d+);)?((?:MULTI)?LINESTRING\s*Z?M?\s*\([-+\d\s.,e()]*\))")
_GEOJSON = re.compile(r'(?m)^\s*\{\s*"type"\s*:')
_LIFTED = "\x01"
_FIGURE = re.compile(r"(?i)[NSEW]?\s*[-+−]?\d[^a-z]*[NSEWO]?")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # and not a spreadsheet's error
_PREAMBLE = 20

_NumberedRows = list[tuple[int, list[str]]]


class RouteFile:
    def __init__(self, options: LogOptions, events: Floats, audit: Audit):
        """`events` are in degrees. They settle which column is which in a list that does not say."""
        path = Path(str(options.route))
        if not path.exists():
            remote = "://" in str(options.route) or ":/" in path.as_posix()[2:]
            raise InputError(f"there is no file {path} for --route" + "; download it first" * remote)
        self.name = path.name
        self._options = options
        self._audit = audit
        features = read_features(path, Wanted("Line")) or _read_coordinate_list(path, (options.x, options.y))
        audit.note(f"read the route {self.name} as {features.kind}")
        for warning in features.warnings:
            audit.warn(warning)
        self._features = features
        self._table = features.table
        self._is_a_list = not features.lines
        vertices, self._rows, self._pieces = self._listed() if self._is_a_list else self._drawn()
        self._check_size(len(vertices), int(self._pieces.max(initial=0)) + 1)
        self._written = self._longitude_first(vertices, events) if features.kind == _UNLABELLED else vertices
        self._vertices = self._in_degrees(self._written)
        if not (sound := are_degrees(self._vertices)).all():
            x, y = self._written[sound.argmin()]
            raise InputError(f"{self.name} has the point {x:.10g}, {y:.10g}, which is not on the Earth")

    @property
    def names_its_axes(self) -> bool:
        """Whether the file says which of its numbers are the latitudes."""
        return self._features.kind not in (_LABELLED, _UNLABELLED) or any(
            plain(name).startswith("lat") for name in self._table.columns
        )

    def pieces(self) -> list[Floats]:
        pieces = self._split(np.arange(len(self._rows)))
        if self._is_a_list and any(map(_doubles_back, pieces)):
            self._audit.warn(
                f"the line through the points of {self.name} keeps doubling back, so they seem to be out of "
                "order; sort them along the road, or number them in a column named 'sequence'"
            )
        return pieces

    def roads(self, groups: Collection[str]) -> dict[str, list[Floats]] | None:
        """The pieces of each of these roads, if properties of the features name them.

        Under `--by road+state` a name has several parts, and the file may know any of them.
        """
        by = self._options.by or ""
        headings = by.split("+") if all(group.count("+") >= by.count("+") for group in groups) else [by]
        parts = {group: list(map(_key, group.split("+", len(headings) - 1))) for group in groups}
        known = {}
        for at, heading in enumerate(headings):
            if (keys := self._property_with({own[at] for own in parts.values()}, heading)) is not None:
                known[at] = keys
        if not known:
            return None
        names = pl.select(pl.concat_str(list(known.values()), separator="+")).to_series()
        vertices = indices_by_name(names.gather(self._rows))
        wanted = {group: "+".join(own[at] for at in known) for group, own in parts.items()}
        return {group: self._split(vertices[name]) for group, name in wanted.items() if name in vertices}

    def _property_with(self, wanted: set[str], heading: str) -> pl.Series | None:
        """The keys of the property that holds the most of these names, if one holds enough."""
        best = (0, False, "")
        for column in self._table.select(pl.selectors.string() | pl.selectors.numeric()):
            keys = set(map(_key, column.unique().drop_nulls().cast(pl.String)))
            matches = len(keys & wanted)
            alike = plain(column.name) == plain(heading)
            if len(keys) > 1 and matches >= (1 if alike else max(2, min(len(keys), len(wanted)) / 2)):
                best = max(best, (matches, alike, column.name))
        if not best[0]:
            return None
        self._audit.note(f"took the property {quoted(best[2])} of {self.name} to name its roads")
        names = self._table[best[2]].cast(pl.String)
        return names.replace({name: _key(name) for name in names.unique().drop_nulls()})

    def _drawn(self) -> tuple[Floats, Ints, Ints]:
        """The vertices, and the feature and the piece of each. A polygon beside a road is a study area."""
        drawn = self._features.lines
        lines = drawn[: len(drawn) - self._features.outlines] or drawn
        if polygons := len(drawn) - len(lines):
            self._audit.note(f"passed over {count(polygons, 'polygon')} in {self.name}")
        pieces = np.repeat(np.arange(len(lines)), list(map(len, lines)))
        return np.vstack(lines), self._features.line_rows[pieces], pieces

    def _listed(self) -> tuple[Floats, Ints, Ints]:
        """The same for points, which are one line unless a column numbers the pieces that they belong to."""
        order = _order(self._table[self._features.point_rows], self._features.points)
        points = self._features.points[order]
        rows = self._features.point_rows[order]
        for column in self._table:
            if plain(column.name) in _PIECE_COLUMNS:
                pieces = column.gather(rows).rle_id().to_numpy().astype(np.int64)
                if np.bincount(pieces).min(initial=2) > 1:
                    return points, rows, pieces
        return points, rows, np.zeros_like(rows)

    def _in_degrees(self, written: Floats) -> Floats:
        return file_in_degrees(written, self._features.crs, self._options.crs, self.name, self._audit)

    def _split(self, indices: Ints) -> list[Floats]:
        """The pieces that these vertices make."""
        vertices = self._vertices[indices]
        pieces = self._pieces[indices]
        if not (self._is_a_list or self._features.geodesic):
            steps = metres_between(vertices[:-1], vertices[1:]) * (np.diff(pieces) == 0)
            if steps.sum() <= ROUTE_METRES and (bowed := self._bows(indices, steps) > _BOWED).any():
                places = _subdivided(np.where(bowed, np.ceil(steps / STEP), 1).astype(np.int64))
                vertices = self._straight_between(indices, places)
                pieces = pieces[places.astype(np.int64)]
        return np.split(vertices, np.flatnonzero(np.diff(pieces)) + 1)

    def _bows(self, indices: Ints, steps: Floats) -> Floats:
        """How far the middle of each straight segment is from the geodesic, in metres."""
        bows = np.zeros(len(steps))
        if len(long := np.flatnonzero(steps > 100 * _BOWED)):
            middles = self._straight_between(indices, long.astype(np.float64) + 0.5)
            detour = sum(metres_between(self._vertices[indices[ends]], middles) for ends in (long, long + 1))
            bows[long] = np.sqrt((detour**2 - steps[long] ** 2).clip(0)) / 2
        return bows

    def _straight_between(self, indices: Ints, places: Floats) -> Floats:
        """Degrees at fractional places among these vertices, on lines that are straight in the file."""
        in_metres = not are_degrees(self._written[indices]).all()
        x, y = (self._written if in_metres else self._vertices)[indices].T
        if not in_metres:
            x = np.unwrap(x, period=360)
        between = np.column_stack([np.interp(places, np.arange(len(x)), axis) for axis in (x, y)])
        return self._in_degrees(between) if in_metres else between

    def _check_size(self, vertices: int, pieces: int) -> None:
        if vertices < 2:
            raise InputError(f"the route {self.name} has no line in it")
        if vertices > ROUTE_VERTICES or pieces > ROUTE_PIECES:
            raise InputError(
                f"the route {self.name} has {vertices:,} points in {pieces:,} pieces; the limits are "
                f"{ROUTE_VERTICES:,} and {ROUTE_PIECES:,}, so export only the road that you need"
            )

    def _longitude_first(self, vertices: Floats, events: Floats) -> Floats:
        ways = [way for way in (vertices, vertices[:, ::-1]) if are_degrees(way).all()]
        if len(ways) == 2 and len(events):
            middle = np.median(events, axis=0, keepdims=True)
            ways.sort(key=lambda way: metres_between(np.median(way, axis=0, keepdims=True), middle)[0])
        if ways and ways[0] is not vertices:
            self._audit.note(f"took the first column of {self.name} to be the latitude")
        return ways[0] if ways else vertices


def indices_by_name(names: pl.Series) -> dict[str, Ints]:
    rows = names.to_frame("name").with_row_index().drop_nulls().group_by("name").all().sort("name")
    return {name: indices.to_numpy().astype(np.int64) for name, indices in zip(*rows, strict=True)}


def _subdivided(parts: Ints) -> Floats:
    """The places 0, 1, 2 and so on, with each step from one to the next cut into so many parts."""
    before = np.append(0, parts.cumsum())
    return np.interp(np.arange(before[-1] + 1), before, np.arange(len(before)))


def _order(table: pl.DataFrame, points: Floats) -> Ints:
    """Of a list's points: by a column that numbers them, or by their mileposts if that untangles the line."""

    def length(order: Ints) -> float:
        return float(np.hypot(*np.diff(points[order], axis=0).T).sum())

    listed = np.arange(table.height)
    for column in table.select(pl.selectors.string() | pl.selectors.numeric()):
        name = plain(column.name)
        numbers = column.cast(pl.Float64, strict=False)
        if numbers.drop_nulls().n_unique() == table.height:
            order = np.argsort(numbers.to_numpy())
            if name in _ORDER_COLUMNS or (name in TELLING[2] and length(order) < 0.99 * length(listed)):
                return order
    return listed


def _doubles_back(points: Floats) -> bool:
    """Whether much of the length is in steps next to an about-turn, beyond the one of a return trip."""
    steps = np.diff(points @ [np.cos(np.radians(points[0, 1])), 1j])
    steps = steps[steps != 0]
    turns = np.flatnonzero(np.abs(np.angle(steps[1:] * steps[:-1].conj(), deg=True)) > 150)
    beside_turns = np.abs(steps[np.union1d(turns, turns + 1)]).sum()
    return len(turns) > 1 and bool(beside_turns > np.abs(steps).sum() / 4)


def _key(name: str) -> str:
    """Road 83 is one road, whether it is written 83 or 83.0."""
    return plain(one_line(name)).removesuffix(".0")


def _read_coordinate_list(path: Path, named: Sequence[str | None]) -> Features:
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


def _beside_lines(rows: _NumberedRows, lines: int) -> list[pl.Series]:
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


def _rows(text: str, delimiter: str) -> _NumberedRows:
    """Those that are not empty or comments, with their numbers."""
    if delimiter not in text[:100_000]:
        return []
    try:
        records = csv.reader(io.StringIO(text, None), delimiter=delimiter, skipinitialspace=True)
        rows = ((number, [cell.strip() for cell in row]) for number, row in enumerate(records, 1))
        return [(number, row) for number, row in rows if any(row) and not _COMMENT.match(row[0])]
    except csv.Error:
        return []


def _table(name: str, rows: _NumberedRows, named: Sequence[str | None]) -> Features | None:
    for at, (_, header) in enumerate(rows[:_PREAMBLE]):
        body = [row for row in rows[at + 1 :] if row[1] != header]
        if found := _columns(header, body, named):
            return _features(name, _LABELLED, header, body, found)
    return _unlabelled(name, rows)


def _unlabelled(name: str, rows: _NumberedRows) -> Features | None:
    """Two numbers a row, below any titles. A third is a height, unless the first numbers the rows."""
    rows = list(dropwhile(lambda row: not any(map(_FIGURE.fullmatch, row[1])), rows))
    filled = sorted({at for _, row in rows[:50] for at, cell in enumerate(row) if cell})
    if len(filled) not in (2, 3) or not all(any(map(_FIGURE.fullmatch, row)) for _, row in rows[:5]):
        return None
    counted = [row[filled[0]] for _, row in rows[:2]] in (["0", "1"], ["1", "2"]) and len(filled) == 3
    return _features(name, _UNLABELLED, list(map(str, range(filled[-1] + 1))), rows, filled[counted:][:2])


def _columns(header: list[str], body: _NumberedRows, named: Sequence[str | None]) -> list[int]:
    names = list(map(plain, header))
    if len(header) < 2 or not body:
        return []
    if all(name and plain(name) in names for name in named):
        return [names.index(plain(name or "")) for name in named]
    if not any(name[:1].isalpha() for name in names):
        return []
    cells = [[row[at] for _, row in body[:50] if row[at:] and row[at]] for at in range(len(header))]
    return coordinates({at: Column(name, cells[at]) for at, name in enumerate(header) if cells[at]})


def _features(name: str, kind: str, header: list[str], body: _NumberedRows, axes: list[int]) -> Features:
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
