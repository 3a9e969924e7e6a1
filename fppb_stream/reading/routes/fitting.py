"""A route traced through the events themselves.

The events are gathered into clusters, and the longest path of the clusters' minimum spanning tree is the
line. Small clusters follow the bends best but chase the scatter too, so they grow until the path explains
nearly every event. Points that no size of cluster explains form no line.
"""

from typing import NamedTuple

import numpy as np
import shapely

from fppb_stream.reading.routes.measuring import MeasuredLine, Plane, SegmentIndex, distance
from fppb_stream.reading.routes.shortest_paths import ShortestPaths, far_ends
from fppb_stream.support.arrays import Floats, Ints, Mask
from fppb_stream.support.errors import InputError

_SAMPLE = 20_000
_FEWEST = 5
_RADII = 1 / np.array([600, 400, 280, 200, 140, 100, 70, 50, 35, 25, 18, 13])  # of the events' extent
_ON_THE_LINE = 0.92  # the share of places that must be within a cluster's radius of the line
_SHARP_TURNS = 0.2  # the share of a road's vertices at which it may turn by over 60 degrees
_FILLED = 0.14  # a path whose length × radius is more than this of the extent squared fills an area


class Traced(NamedTuple):
    line: MeasuredLine
    width: float
    """Metres from the line within which an event is on it, as far as the tracing can tell."""


def trace(degrees: Floats) -> Traced:
    places = np.unique(degrees[:: max(1, len(degrees) // 500_000)].round(6) @ [1, 1j])
    if len(places) < _FEWEST:
        raise InputError(f"--route fit needs events at {_FEWEST} places or more, and there are {len(places)}")
    places = np.random.default_rng(0).permutation(places)[:_SAMPLE]
    plane = Plane(sample := np.column_stack([places.real, places.imag]))
    points = _without_strays(plane.project(sample))
    extent = 2 * float(shapely.minimum_bounding_radius(shapely.multipoints(points)))
    if (found := _best_path(points, extent)) is None:
        raise InputError(
            f"--route fit finds no line: the events are spread over {distance(extent)} and do not follow one "
            "road; choose one road's rows with --where or --by, or give the road with --route FILE"
        )
    path, radius = found
    reach = max(1.5 * _steps(path).max(), 4 * radius)
    path = _from_the_west(_lengthened(path, plane.project(degrees), radius))
    return Traced(MeasuredLine(plane, path, reach), 2 * radius)


def _best_path(points: Floats, extent: float) -> tuple[Floats, float] | None:
    """With its clusters' radius. They grow on for as long as that takes zigzags out of the path."""
    best = None
    radii = extent * _RADII
    # Seen from far enough, a town and two farms are a line. So clusters stay small beside most of the events.
    for radius in radii[radii <= _from_the_middle(points)[1] / 4]:
        path = _smoothed(_longest_path(_clusters(points, radius)), points, radius)
        shorter = not best or _steps(path).sum() + radius < 0.99 * _steps(best[0]).sum()
        if shorter and _explains(path, points, radius, extent):
            best = path, radius
        elif best and radius > 1.7 * best[1]:
            break
    return best


def _steps(path: Floats) -> Floats:
    return np.asarray(np.hypot(*np.diff(path, axis=0).T), np.float64)


def _from_the_middle(points: Floats) -> tuple[Floats, float]:
    """The distance of each, and the one that nine in ten are within."""
    apart = np.hypot(*(points - np.median(points, axis=0)).T)
    return apart, float(np.quantile(apart, 0.9, method="lower"))


def _without_strays(points: Floats) -> Floats:
    """A slip in one digit puts an event far beyond the rest. A road's quiet end is far, but not alone."""
    points = points[np.isfinite(points).all(axis=1)]
    apart, most = _from_the_middle(points)
    far = np.flatnonzero(apart > 4 * most)
    shapes = shapely.points(points)
    _, gaps = shapely.STRtree(shapes).query_nearest(
        shapes[far], return_distance=True, exclusive=True, all_matches=False
    )
    return np.delete(points, far[gaps > apart[far] / 2], axis=0)


def _clusters(points: Floats, radius: float) -> Floats:
    """The centre of each. Every point that is not near an earlier leader becomes one."""
    _, firsts = np.unique(np.floor(points / (radius / 2)) @ [1, 1j], return_index=True)
    shapes = shapely.points(points[np.sort(firsts)])
    tree = shapely.STRtree(shapes)
    covered = np.zeros(len(shapes), np.bool_)
    leaders = []
    for at, shape in enumerate(shapes):
        if not covered[at]:
            leaders.append(shape)
            covered[tree.query(shape, "dwithin", radius)] = True
    cluster = shapely.STRtree(leaders).nearest(shapely.points(points))
    sizes = np.bincount(cluster)
    return np.column_stack([np.bincount(cluster, axis) / sizes for axis in points.T])


def _spanning_tree(centres: Floats) -> tuple[Ints, Floats]:
    """Prim's method, which needs no table of all the distances, as SciPy's would."""
    places = centres @ [1, 1j]
    outside = np.ones(len(places), np.bool_)
    nearest = np.zeros(len(places), np.int64)
    apart = np.full(len(places), np.inf)
    node = 0
    for _ in range(len(places) - 1):
        outside[node] = False
        gaps = np.abs(places - places[node])
        closer = outside & (gaps < apart)
        nearest[closer] = node
        apart[closer] = gaps[closer]
        node = int(np.where(outside, apart, np.inf).argmin())
    return np.column_stack([np.arange(1, len(places)), nearest[1:]]), apart[1:]


def _longest_path(centres: Floats) -> Floats:
    """A long step counts for no more than a usual one, so that the path does not turn aside for a stray."""
    edges, metres = _spanning_tree(centres)
    costs = np.minimum(metres, np.quantile(metres, 0.75))
    first, last = far_ends(edges, costs, 0)
    return centres[[*(node for _, node in ShortestPaths(edges, costs, first).to(last)), last]]


def _smoothed(path: Floats, points: Floats, radius: float) -> Floats:
    """Each vertex moves to the middle of the events that are abreast of it."""
    for _ in range(2):
        feet = SegmentIndex(path).nearest(points, 1.5 * radius).vertices
        near = ~np.isnan(feet)
        _, vertex, sizes = np.unique(feet[near].round(), return_inverse=True, return_counts=True)
        path = np.column_stack([np.bincount(vertex, axis) / sizes for axis in points[near].T])
    return path


def _explains(path: Floats, points: Floats, radius: float, extent: float) -> bool:
    if len(path) < 3:
        return False
    steps = np.diff(path @ [1, 1j])
    sharp: Mask = np.abs(np.angle(steps[1:] * steps[:-1].conj(), deg=True)) > 60
    sizes = np.abs(steps)
    # A step sideways that is far longer than the events are apart leads to another road.
    leaps = (sizes[1:-1] > max(0.1 * extent, 20 * sizes.sum() / len(points))) & sharp[1:] & sharp[:-1]
    if sharp.mean() > _SHARP_TURNS or leaps.any() or sizes.sum() * radius > _FILLED * extent**2:
        return False
    near = ~np.isnan(SegmentIndex(path).nearest(points, 0.6 * radius).vertices)
    return bool(near.mean() >= _ON_THE_LINE)


def _lengthened(path: Floats, points: Floats, radius: float) -> Floats:
    """Straight on at either end, as far as the last event."""
    places = points[np.isfinite(points).all(axis=1)] @ [1, 1j]
    line = path @ [1, 1j]
    for _ in range(2):
        heading = np.exp(1j * np.angle(line[-1] - line[-2]))
        beyond = ((places - line[-1]) / heading)[np.abs(places - line[-1]) < 2 * radius].real.max(initial=0)
        line = np.append(line, [line[-1] + beyond * heading] if beyond > 0.01 else [])[::-1]
    return np.column_stack([line.real, line.imag])


def _from_the_west(path: Floats) -> Floats:
    """Or from the south, if it runs more that way."""
    span = path[-1] - path[0]
    return path if span[np.abs(span).argmax()] > 0 else path[::-1]
