"""The pieces of line in a route file, in degrees, and which road each belongs to."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import polars as pl

from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.routes.coordinate_lists import LABELLED, UNLABELLED, read_coordinate_list
from fppb_stream.reading.routes.coordinates import are_degrees, file_in_degrees
from fppb_stream.reading.routes.geometry_files import Wanted, read_features
from fppb_stream.reading.routes.joining import ROUTE_METRES
from fppb_stream.reading.routes.measuring import STEP, metres_between
from fppb_stream.reading.vocabulary import TELLING, plain
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.formatting import count
from fppb_stream.support.text import one_line

ROUTE_VERTICES = 2_000_000
ROUTE_PIECES = 100_000
_BOWED = 10.0  # metres between a straight segment and the geodesic; less is within the error of a GPS

_ORDER_COLUMNS = {"shape pt sequence", "sequence", "seq", "order", "vertex index"}
_PIECE_COLUMNS = {"segment", "segment id", "part", "piece", "shape id", "track seg id", "vertex part"}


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
        features = read_features(path, Wanted("Line")) or read_coordinate_list(path, (options.x, options.y))
        audit.note(f"read the route {self.name} as {features.kind}")
        for warning in features.warnings:
            audit.warn(warning)
        self._features = features
        self._table = features.table
        self._is_a_list = not features.lines
        vertices, self._rows, self._pieces = self._listed() if self._is_a_list else self._drawn()
        self._check_size(len(vertices), int(self._pieces.max(initial=0)) + 1)
        self._written = self._longitude_first(vertices, events) if features.kind == UNLABELLED else vertices
        self._vertices = self._in_degrees(self._written)
        if not (sound := are_degrees(self._vertices)).all():
            x, y = self._written[sound.argmin()]
            raise InputError(f"{self.name} has the point {x:.10g}, {y:.10g}, which is not on the Earth")

    @property
    def names_its_axes(self) -> bool:
        """Whether the file says which of its numbers are the latitudes."""
        return self._features.kind not in (LABELLED, UNLABELLED) or any(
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
    return len(turns) > 1 and bool(
        np.abs(steps[np.union1d(turns, turns + 1)]).sum() > np.abs(steps).sum() / 4
    )


def _key(name: str) -> str:
    """Road 83 is one road, whether it is written 83 or 83.0."""
    return plain(one_line(name)).removesuffix(".0")
