"""The pieces of line in a route file, in degrees, and which road each belongs to."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import polars as pl

from fppb_stream.reading.formats.names import plain
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.routes.coordinate_lists import UNLABELLED, read_coordinate_list
from fppb_stream.reading.routes.crs import are_degrees, file_in_degrees
from fppb_stream.reading.routes.geometry_files import Wanted, read_features
from fppb_stream.reading.routes.plane import metres_between
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.errors import InputError, quoted

ROUTE_VERTICES = 2_000_000
ROUTE_PIECES = 100_000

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
        sizes = list(map(len, features.lines))
        vertices = features.points if self._is_a_list else np.vstack(features.lines)
        self._rows: Ints = features.point_rows if self._is_a_list else np.repeat(features.line_rows, sizes)
        self._pieces: Ints = self._listed_pieces() if self._is_a_list else np.repeat(range(len(sizes)), sizes)
        self._check_size(len(vertices), len(sizes))
        if features.kind == UNLABELLED:
            vertices = self._longitude_first(vertices, events)
        self._vertices = file_in_degrees(vertices, features.crs, options.crs, self.name, audit)
        if not (sound := are_degrees(self._vertices)).all():
            x, y = vertices[sound.argmin()]
            raise InputError(f"{self.name} has the point {x:.10g}, {y:.10g}, which is not on the Earth")

    def pieces(self) -> list[Floats]:
        return self._split(np.arange(len(self._rows)))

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


def _key(name: str) -> str:
    """Road 83 is one road, whether it is written 83 or 83.0."""
    return plain(name).removesuffix(".0")
