"""The pieces of line in a route file, in degrees, and which road each belongs to."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import polars as pl

from fppb_stream.reading.formats.names import plain
from fppb_stream.reading.formats.vocabulary import TELLING
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.routes.coordinate_lists import UNLABELLED, read_coordinate_list
from fppb_stream.reading.routes.crs import are_degrees, file_in_degrees
from fppb_stream.reading.routes.geometry_files import Wanted, read_features
from fppb_stream.reading.routes.plane import metres_between
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.formatting import count

ROUTE_VERTICES = 2_000_000
ROUTE_PIECES = 100_000

_ORDER_COLUMNS = {"shape pt sequence", "sequence", "seq", "order", "vertex index"}
_PIECE_COLUMNS = {"segment", "segment id", "part", "piece", "shape id", "track seg id", "vertex part"}


class RouteFile:
    def __init__(self, options: LogOptions, events: Floats, audit: Audit):
        """`events` are in degrees. They settle which column is which in a list that does not say."""
        path = Path(str(options.route))
        if not path.exists():
            remote = "://" in str(options.route) or ":/" in path.as_posix()[2:]
            raise InputError(f"there is no file {path} for --route" + "; download it first" * remote)
        self.name, self._by, self._audit = path.name, plain(options.by or ""), audit
        features = read_features(path, Wanted("Line")) or read_coordinate_list(path, (options.x, options.y))
        audit.note(f"read the route {self.name} as {features.kind}")
        self._table, self._is_a_list = features.table, not features.lines
        # Beside a road, a polygon is a study area or the like.
        lines = features.lines[: len(features.lines) - features.outlines] or features.lines
        if polygons := len(features.lines) - len(lines):
            audit.note(f"passed over {count(polygons, 'polygon')} in {self.name}")
        sizes = list(map(len, lines))
        self._rows: Ints
        if self._is_a_list:
            order = _order(self._table[features.point_rows], features.points)
            vertices, self._rows = features.points[order], features.point_rows[order]
        else:
            vertices, self._rows = np.vstack(lines), np.repeat(features.line_rows[: len(lines)], sizes)
        self._pieces: Ints = self._listed_pieces() if self._is_a_list else np.repeat(range(len(sizes)), sizes)
        self._check_size(len(vertices), len(sizes))
        if features.kind == UNLABELLED:
            vertices = self._longitude_first(vertices, events)
        self._vertices = file_in_degrees(vertices, features.crs, options.crs, self.name, audit)
        if not (sound := are_degrees(self._vertices)).all():
            x, y = vertices[sound.argmin()]
            raise InputError(f"{self.name} has the point {x:.10g}, {y:.10g}, which is not on the Earth")

    def pieces(self) -> list[Floats]:
        pieces = self._split(np.arange(len(self._rows)))
        if self._is_a_list and any(map(_doubles_back, pieces)):
            self._audit.warn(
                f"the line through the points of {self.name} keeps doubling back, so they seem to be out of "
                "order; sort them along the road, or number them in a column named 'sequence'"
            )
        return pieces

    def roads(self, groups: Collection[str]) -> dict[str, list[Floats]] | None:
        """The pieces of each of these roads, if a property of the features names them."""
        wanted, best = {_key(group): group for group in groups}, (0, False, "")
        for column in self._table.select(pl.selectors.string() | pl.selectors.numeric()):
            keys = set(map(_key, column.unique().drop_nulls().cast(pl.String)))
            matches, alike = len(keys & wanted.keys()), plain(column.name) == self._by
            if len(keys) > 1 and matches >= (1 if alike else max(2, min(len(keys), len(wanted)) / 2)):
                best = max(best, (matches, alike, column.name))
        if not best[0]:
            return None
        self._audit.note(f"took the property {quoted(best[2])} of {self.name} to name its roads")
        names = self._table[best[2]].cast(pl.String)
        roads = names.replace_strict(
            {n: wanted.get(_key(n)) for n in names.unique().drop_nulls()}, default=None
        )
        vertices = (
            roads.gather(self._rows).to_frame("road").with_row_index().drop_nulls().group_by("road").all()
        )
        return {road: self._split(np.array(rows)) for road, rows in vertices.iter_rows()}

    def _split(self, vertices: Ints) -> list[Floats]:
        return np.split(self._vertices[vertices], np.flatnonzero(np.diff(self._pieces[vertices])) + 1)

    def _listed_pieces(self) -> Ints:
        """Points are one line in their order, unless a column numbers the pieces that they belong to."""
        for column in self._table:
            if plain(column.name) in _PIECE_COLUMNS:
                pieces = column.gather(self._rows).rle_id().to_numpy().astype(np.int64)
                if np.bincount(pieces).min(initial=2) > 1:
                    return pieces
        return np.zeros(len(self._rows), np.int64)

    def _check_size(self, vertices: int, pieces: int) -> None:
        if vertices < 2:
            raise InputError(f"the route {self.name} has no line in it")
        if vertices > ROUTE_VERTICES or pieces > ROUTE_PIECES:
            raise InputError(
                f"the route {self.name} has {vertices:,} points in {max(pieces, 1):,} pieces; the limits are "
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


def _order(table: pl.DataFrame, points: Floats) -> Ints:
    """Of a list's points: by a column that numbers them, or by their mileposts if that untangles the line."""

    def length(order: Ints) -> float:
        return float(np.hypot(*np.diff(points[order], axis=0).T).sum())

    listed = np.arange(table.height)
    for column in table.select(pl.selectors.string() | pl.selectors.numeric()):
        name, numbers = plain(column.name), column.cast(pl.Float64, strict=False)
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
    return len(turns) > 1 and bool(
        np.abs(steps[np.union1d(turns, turns + 1)]).sum() > np.abs(steps).sum() / 4
    )


def _key(name: str) -> str:
    """Road 83 is one road, whether it is written 83 or 83.0."""
    return plain(name).removesuffix(".0")
