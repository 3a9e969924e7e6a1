"""Lines on the Earth: lengths come from the ellipsoid, and what is nearest from a local plane."""

from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from shapely.ops import substring

from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.formatting import figure

Lines: TypeAlias = NDArray[Any]
"""Shapely line strings, in the metres of a `Plane`."""

STEP = 1000.0
"""Metres. Up to this length a segment is straight on the ellipsoid, in the plane and in degrees alike."""
_TOLERANCE = 0.1  # metres by which the indexed line, which has far fewer vertices, may differ
_CHUNK = 100_000  # points that are Shapely objects at one time

_ELLIPSOID = pyproj.Geod(ellps="WGS84")


class Plane:
    """Stereographic, in metres. It keeps angles everywhere, and has no seam at the 180th meridian."""

    def __init__(self, around: Floats):
        longitude = np.angle(np.exp(1j * np.radians(around[:, 0])).mean(), deg=True)
        self._projection = pyproj.Proj(
            proj="stere", lon_0=float(longitude), lat_0=float(np.median(around[:, 1])), ellps="WGS84"
        )

    def project(self, degrees: Floats) -> Floats:
        return np.column_stack(self._projection(*degrees.T))

    def degrees(self, points: Floats) -> Floats:
        return np.column_stack(self._projection(points[:, 0], points[:, 1], inverse=True))

    def describe(self, point: Floats) -> str:
        """In the order in which a map's search box takes it."""
        longitude, latitude = self.degrees(point.reshape(1, 2))[0].round(5) + 0.0
        return f"latitude {latitude:.5f}, longitude {longitude:.5f}"


def metres_between(first: Floats, second: Floats) -> Floats:
    return np.atleast_1d(_ELLIPSOID.inv(*first.T, *second.T)[2])


def with_steps(vertices: Floats, longest: float) -> Floats:
    """The same line, with vertices added along the geodesic wherever two are farther apart than this."""
    steps = metres_between(vertices[:-1], vertices[1:])
    long = np.flatnonzero(steps > longest)
    added = [_ELLIPSOID.npts(*vertices[at : at + 2].ravel(), int(steps[at] / longest)) for at in long]  # type: ignore[call-arg]
    if not added:
        return vertices
    return np.insert(vertices, np.repeat(long + 1, list(map(len, added))), np.concatenate(added), axis=0)


def distance(metres: float) -> str:
    return f"{figure(metres)} m" if metres < 1000 else f"{figure(metres / 1000)} km"


class Feet(NamedTuple):
    """The nearest place on a line to each of some points. NaN where there is none within the limit."""

    points: Floats
    vertices: Floats
    """The index of the vertex before it, plus the fraction of the way to the next."""


class SegmentIndex:
    def __init__(self, vertices: Floats):
        self._vertices = vertices
        self._segments = shapely.linestrings(np.stack([vertices[:-1], vertices[1:]], axis=1))
        self.tree = shapely.STRtree(self._segments, node_capacity=2)

    def nearest(self, points: Floats, limit: float | None = None) -> Feet:
        found = np.full(len(points), np.nan)
        usable = np.flatnonzero(np.isfinite(points).all(axis=1))
        for first in range(0, len(usable), _CHUNK):
            rows = usable[first : first + _CHUNK]
            shapes = shapely.points(points[rows])
            near, segment = self.tree.query_nearest(shapes, max_distance=limit, all_matches=False)
            share = shapely.line_locate_point(self._segments[segment], shapes[near], normalized=True)
            found[rows[near]] = segment + np.nan_to_num(share)
        index = np.arange(len(self._vertices))
        return Feet(np.column_stack([np.interp(found, index, axis) for axis in self._vertices.T]), found)


class MeasuredLine:
    def __init__(self, plane: Plane, vertices: Floats, reach: float, sides: Lines | None = None):
        """Ends within `reach` make it closed. A point near one of the `sides` counts as near the line."""
        vertices = shapely.get_coordinates(shapely.segmentize(shapely.linestrings(vertices), STEP))
        degrees = plane.degrees(vertices)
        metres = np.append(0, metres_between(degrees[:-1], degrees[1:]).cumsum())
        kept = _needed(vertices, metres)
        self.plane = plane
        self.reach = reach
        self.sides = np.empty(0, object) if sides is None else sides
        self.vertices: Floats = vertices[kept]
        self.metres: Floats = metres[kept]
        self.length = float(metres[-1])
        self.opening = float(metres_between(degrees[:1], degrees[-1:])[0])
        """Metres from its end to its beginning."""
        self._exact = vertices

    @property
    def is_closed(self) -> bool:
        return self.opening <= min(self.reach, self.length / 10)

    def closed(self) -> "MeasuredLine":
        return self._redrawn(np.vstack([self._exact, self._exact[0]]))

    def reversed(self) -> "MeasuredLine":
        return self._redrawn(self._exact[::-1])

    def begun_at(self, metres: float) -> "MeasuredLine":
        ring = shapely.linestrings(self._exact)
        offset = ring.project(shapely.points(self.at(np.array([metres]))[0]))
        return self._redrawn(shapely.get_coordinates(begun_at(ring, offset)))

    def _redrawn(self, vertices: Floats) -> "MeasuredLine":
        return MeasuredLine(self.plane, vertices, self.reach, self.sides)

    @cached_property
    def _index(self) -> SegmentIndex:
        return SegmentIndex(self.vertices)

    def at(self, metres: Floats) -> Floats:
        """In the plane."""
        return np.column_stack([np.interp(metres, self.metres, axis) for axis in self.vertices.T])

    def locate(self, degrees: Floats, within: float) -> Floats:
        """Metres from the beginning. NaN for a point that is farther from the line than `within` metres."""
        along, apart = self.measure(degrees, 2 * within)  # the plane stretches by less, over a hemisphere
        along[~(apart <= within)] = np.nan
        if not len(self.sides):
            return along
        missed = np.flatnonzero(np.isnan(along))
        for first in range(0, len(missed), _CHUNK):
            rows = missed[first : first + _CHUNK]
            beside = rows[self._by_a_side(self.plane.project(degrees[rows]), within)]
            along[beside] = self.measure(degrees[beside])[0]
        return along

    def measure(self, degrees: Floats, limit: float | None = None) -> tuple[Floats, Floats]:
        """Metres along the line, and metres from it."""
        feet = self._index.nearest(self.plane.project(degrees), limit)
        along = np.interp(feet.vertices, np.arange(len(self.metres)), self.metres)
        return along, metres_between(degrees, self.plane.degrees(feet.points))

    def _by_a_side(self, points: Floats, within: float) -> Ints:
        usable = np.flatnonzero(np.isfinite(points).all(axis=1))
        near = self._sides_tree.query_nearest(shapely.points(points[usable]), within, all_matches=False)[0]
        return np.asarray(usable[near], np.int64)

    @cached_property
    def _sides_tree(self) -> shapely.STRtree:
        simple = shapely.simplify(self.sides, _TOLERANCE)
        vertices, owners = shapely.get_coordinates(simple, return_index=True)
        segments = np.stack([vertices[:-1], vertices[1:]], axis=1)[np.diff(owners) == 0]
        return shapely.STRtree(shapely.linestrings(segments))

    def retraced(self) -> Floats | None:
        """A point where the line runs over itself, if a tenth of it does."""
        metres = np.linspace(0, self.length, 500)
        sample, segment = self._index.tree.query(shapely.points(self.at(metres)), "dwithin", 10)
        apart = np.maximum(self.metres[segment] - metres[sample], metres[sample] - self.metres[segment + 1])
        twice = np.unique(sample[(apart > 200) & (apart < self.length - 200)])
        return self.at(metres[twice[len(twice) // 4 :][:1]])[0] if len(twice) > 50 else None


def begun_at(ring: Any, offset: float) -> Any:
    if not 1e-6 < offset < ring.length - 1e-6:
        return ring
    parts = [substring(ring, offset, ring.length), substring(ring, 0, offset)]
    return shapely.linestrings(shapely.get_coordinates(parts))


def _needed(vertices: Floats, metres: Floats) -> Ints:
    """The vertices that hold the line's shape, and enough others to keep its segments short."""
    numbered = shapely.linestrings(np.column_stack([vertices, np.arange(len(vertices))]))
    simple = shapely.simplify(numbered, _TOLERANCE, preserve_topology=False)
    shape = shapely.get_coordinates(simple, include_z=True)[:, 2].astype(np.int64)
    spaced = np.searchsorted(metres, np.arange(0, metres[-1], STEP))
    kept: Ints = np.unique(np.concatenate([[0], shape, spaced, [len(metres) - 1]]))
    return np.delete(kept, np.flatnonzero(np.diff(metres[kept]) <= 0) + 1)
