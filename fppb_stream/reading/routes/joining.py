"""From the pieces in a route file to one line, or to a message that says where they make none.

A strand is a run of pieces that plainly continue one another.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import shapely
from shapely.ops import substring

from fppb_stream.reading.history import Audit
from fppb_stream.reading.routes.measuring import (
    STEP,
    Lines,
    MeasuredLine,
    Plane,
    SegmentIndex,
    begun_at,
    distance,
    metres_between,
    with_steps,
)
from fppb_stream.reading.routes.shortest_paths import ShortestPaths, far_ends
from fppb_stream.support.arrays import Floats, Ints, Mask
from fppb_stream.support.errors import InputError

REACH = 200.0
"""Metres: the widest gap that is bridged, and the longest spur that is left out, unless --within is more."""
ROUTE_METRES = 50_000_000
ROUTE_STRANDS = 5_000
_ONE_TRACK = 25.0  # metres between the way out and the way back, in a single piece
_CARRIAGEWAYS = 1000.0  # metres, at the widest, between two ways that part and meet again
_GAP_COST = 100  # times a gap's square, so that a path follows a hairpin and does not jump across it

NEIGHBOURS = 2_000_000
"""The limit on pairs of pieces whose ends are close."""
_HEADING = 20.0  # metres of a strand that show which way its end points
_TOUCHING = 1.0  # metres
_FOLD_SAMPLES = 240


class _NotOneLine(InputError):
    pass


@np.errstate(invalid="ignore")  # older Shapely warns of a repeated vertex
def join(pieces: Sequence[Floats], name: str, within: float, loop: bool, audit: Audit) -> MeasuredLine:
    """`pieces` are in degrees, in the file's order."""
    metres = np.array(
        [metres_between(piece[:-1], piece[1:]).sum() if len(piece) > 1 else 0 for piece in pieces]
    )
    if metres.max(initial=0) < 0.01:
        raise InputError(f"{name} has no length; a route needs at least two points that are apart")
    if metres.sum() > ROUTE_METRES:
        raise InputError(
            f"{name} is {distance(metres.sum())} long, over the limit of {distance(ROUTE_METRES)}; "
            "it should hold one road, with its points in order"
        )
    pieces = [with_steps(piece, STEP) for piece, size in zip(pieces, metres, strict=True) if size >= 0.01]
    vertices = np.vstack(pieces)
    plane = Plane(vertices)
    owners = np.repeat(np.arange(len(pieces)), list(map(len, pieces)))
    lines = shapely.linestrings(plane.project(vertices), indices=owners)
    reach = min(REACH, metres.sum() / 20)
    try:
        line, sides = _one_line(lines, plane, name, reach, loop)
    except _NotOneLine as error:
        if within <= max(reach, REACH):
            raise
        line, sides = _one_line(lines, plane, name, within, loop)
        audit.warn(f"{str(error).partition('; ')[0]}; it was passed over, being inside --within")
    if len(lines) > 1:
        audit.note(f"joined the {len(lines):,} pieces of {name} into one line")
    if (left := shapely.length(sides).sum() - line.length) > reach / 10:
        audit.note(f"{distance(left)} of {name} is a second carriageway or a short spur, and is not measured")
    return MeasuredLine(plane, shapely.get_coordinates(_as_drawn(line, lines)), reach, sides)


def _one_line(pieces: Lines, plane: Plane, name: str, reach: float, loop: bool) -> tuple[Any, Lines]:
    """The line; and all the strands, if it leaves some out."""
    strands = _merged(pieces, reach)
    if len(strands) > ROUTE_STRANDS:
        raise InputError(
            f"{name} has {len(strands):,} pieces that do not continue one another, over the limit of "
            f"{ROUTE_STRANDS:,}; export only the one road"
        )
    if not loop:
        apart = _ONE_TRACK if len(pieces) == 1 else reach / 2
        strands = np.array([half for strand in strands for half in _unfolded(strand, apart)])
    if len(strands) == 1:
        return strands[0], strands[:0]
    strands = np.array([part for strand in strands for part in _opened(strand, reach)])
    network = _Network(strands, reach)
    path = _Fit(network.path(), strands, reach)
    ring = network.ring() if loop or path.astray.any() else None
    if ring is not None and not _Fit(ring, strands, reach).astray.any():
        return ring, strands
    if not path.astray.any():
        return path.line, strands
    raise _NotOneLine(f"{name} {_fault(path, strands, network.connected, plane, reach)}")


def _opened(strand: Any, reach: float) -> list[Any]:
    """A ring in three parts, so that a path can go either way round it."""
    if shapely.distance(*_ends_of(np.array([strand]))) > min(reach, strand.length / 4):
        return [strand]
    return [substring(strand, third / 3, (third + 1) / 3, normalized=True) for third in range(3)]


class _Fit:
    """How far each strand strays from a line."""

    def __init__(self, line: Any, strands: Lines, reach: float):
        self.line = line
        samples = shapely.segmentize(shapely.simplify(strands, reach / 100), reach / 2)
        self.points: Floats
        self.owners: Ints
        self.points, self.owners = shapely.get_coordinates(samples, return_index=True)
        self.feet = SegmentIndex(shapely.get_coordinates(line)).nearest(self.points).points
        self.metres: Floats = np.hypot(*(self.points - self.feet).T)
        firsts = np.searchsorted(self.owners, np.arange(len(strands)))
        lasts = np.append(firsts[1:], len(self.owners)) - 1
        widest = np.maximum.reduceat(self.metres, firsts)
        rejoins = np.maximum(self.metres[firsts], self.metres[lasts]) <= reach
        chords = np.hypot(*(self.points[lasts] - self.points[firsts]).T)
        carriageway = rejoins & (widest <= np.minimum(_CARRIAGEWAYS, chords / 5))
        self.astray: Mask = (widest > reach) & ~carriageway


def _fault(path: _Fit, strands: Lines, connected: Mask, plane: Plane, reach: float) -> str:
    if not (path.astray & connected).any():
        sides = (shapely.multilinestrings(strands[which]) for which in (connected, path.astray))
        if (gap := shapely.shortest_line(*sides)).length > reach:
            ends = shapely.get_coordinates(gap)
            metres = float(metres_between(*plane.degrees(ends)[:, None])[0])
            return (
                f"has a gap of {distance(metres)}, from {plane.describe(ends[0])} to "
                f"{plane.describe(ends[1])}; add the missing piece or remove the stray one, or bridge it "
                f"with --within {1.1 * gap.length:.0f}"
            )
    strand = path.owners[np.where(path.astray[path.owners], path.metres, np.inf).argmin()]
    own = np.flatnonzero(path.owners == strand)
    touching = own[path.metres[own] <= path.metres[own].min() + 1]
    fork = touching[np.abs(touching - own[path.metres[own].argmax()]).argmin()]
    return (
        f"forks at {plane.describe(path.feet[fork])}; a route is one line, so remove the branch that is not "
        "part of it, or name each road in the file and use --by"
    )


def _as_drawn(line: Any, pieces: Lines) -> Any:
    """It runs the way that most of its length was drawn, and a ring begins where its first piece does."""
    lengths = shapely.length(pieces)
    voters = np.sort(np.argsort(-lengths, kind="stable")[:100])
    before, after = (
        shapely.line_locate_point(line, shapely.line_interpolate_point(pieces[voters], at, normalized=True))
        for at in (0.29, 0.31)
    )
    votes = np.sign((after - before + line.length / 2) % line.length - line.length / 2) * lengths[voters]
    if (votes.sum() if abs(votes.sum()) > 0.1 * lengths[voters].sum() else votes[0]) < 0:
        line = line.reverse()
    return begun_at(line, line.project(shapely.get_point(pieces[0], 0))) if line.is_closed else line


class _Network:
    """A node is a place on a strand. Edges run along strands, or link an end to a strand within reach."""

    def __init__(self, strands: Lines, reach: float):
        self._strands = strands
        self._reach = reach
        ends = _ends_of(strands)
        lengths = shapely.length(strands)
        pairs = _near_pairs(ends, strands, reach)
        end, met = pairs[:, pairs[0] // 2 != pairs[1]]
        own = np.column_stack([np.arange(len(ends)) // 2, np.outer(lengths, [0, 1]).ravel()])
        cuts = np.column_stack([met, shapely.line_locate_point(strands[met], ends[end])])
        nodes, node = np.unique(np.vstack([own, cuts]).round(3), axis=0, return_inverse=True)
        node = node.ravel()
        self._strand = nodes[:, 0].astype(np.int64)
        self._offset = nodes[:, 1]
        along = np.flatnonzero(np.diff(self._strand) == 0)
        links = np.column_stack([node[end], node[len(ends) :]])
        gaps = shapely.distance(ends[end], strands[met])
        self._sections = len(along)
        self._edges = np.vstack([np.column_stack([along, along + 1]), links])
        metres = np.append(np.diff(self._offset)[along], gaps)
        self._costs = metres + np.append(np.zeros(len(along)), _GAP_COST * gaps**2)
        self._first, self._last = far_ends(self._edges, metres, int(node[2 * lengths.argmax()]))
        paths = ShortestPaths(self._edges, self._costs, self._first)
        self._path = paths.to(self._last)
        self.connected = np.isfinite(paths.costs[node[: len(ends) : 2]])
        """The strands that the path is linked to."""

    def path(self) -> Any:
        return self._line(self._path)

    def ring(self) -> Any:
        """The path and another way back from its end, or None if there is none."""
        strands = self._strands[self._strand[self._edges[:, 0]]]
        offsets = self._offset[self._edges]
        middles = np.append(offsets[: self._sections].mean(axis=1), offsets[self._sections :, 0])
        middles = shapely.line_interpolate_point(strands, middles)
        path = self.path()
        path_ends = shapely.multipoints(_ends_of(np.array([path])))
        at_an_end = shapely.distance(middles, path_ends) <= 2 * self._reach
        used = shapely.dwithin(path, middles, self._reach) & ~at_an_end
        back = ShortestPaths(self._edges, np.where(used, np.inf, self._costs), self._last).to(self._first)
        twice = {edge for edge, _ in back} & {edge for edge, _ in self._path}
        steps = [step for step in self._path + back if step[0] not in twice]
        if not back or not any(edge < self._sections for edge, _ in steps):
            return None
        vertices = shapely.get_coordinates(self._line(steps))
        return shapely.linestrings(np.vstack([vertices, vertices[0]]))

    def _line(self, steps: list[tuple[int, int]]) -> Any:
        along = [(node, self._edges[edge].sum() - node) for edge, node in steps if edge < self._sections]
        parts = []
        for strand, run in groupby(along, lambda step: self._strand[step[0]]):
            nodes = np.ravel(list(run))
            parts.append(substring(self._strands[strand], *self._offset[nodes[[0, -1]]]))
        return shapely.linestrings(shapely.get_coordinates(parts))


def _merged(pieces: Lines, reach: float) -> Lines:
    """Pieces that touch or that face each other across a gap become one, and so do a piece and its copy."""
    _, first = np.unique(shapely.to_wkb(shapely.normalize(pieces)), return_index=True)
    strands = _merge(_without_overlaps(_merge(pieces[np.sort(first)])))
    return _merge(np.append(strands, _bridges(strands, reach)))


def _ends_of(strands: Lines) -> Lines:
    """Strand k has the ends 2k and 2k + 1."""
    return np.column_stack([shapely.get_point(strands, 0), shapely.get_point(strands, -1)]).ravel()


def _near_pairs(points: Lines, others: Lines, reach: float) -> Ints:
    """Two rows: the index of a point, and that of another shape within reach of it."""
    tree = shapely.STRtree(others)
    found = [np.empty((2, 0), np.int64)]
    pairs = 0
    for first in range(0, len(points), 100):
        found.append(tree.query(points[first : first + 100], "dwithin", reach) + np.array([[first], [0]]))
        pairs += found[-1].shape[1]
        if pairs > NEIGHBOURS:
            raise InputError(
                f"the route is a tangle, over the limit of {NEIGHBOURS:,} pairs of pieces that end close to "
                "each other; export only the one road"
            )
    return np.hstack(found)


def _merge(lines: Lines) -> Lines:
    strands: Lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))
    return strands


def _without_overlaps(strands: Lines) -> Lines:
    """Where each of two strands ends on the other, the first is cut back to where the second ends."""
    ends = _ends_of(strands)
    lengths = shapely.length(strands)
    kept = np.outer(lengths, [0, 1])
    touches = set(map(tuple, _near_pairs(ends, strands, _TOUCHING).T.tolist()))
    for end, other in sorted(touches):
        own, side = divmod(end, 2)
        for facing in (2 * other, 2 * other + 1) if own < other else ():
            cut = strands[own].project(ends[facing]) if (facing, own) in touches else np.nan
            if _TOUCHING < abs(cut - side * lengths[own]) < lengths[own] / 2:
                middle = strands[own].interpolate((cut + side * lengths[own]) / 2)
                if middle.distance(strands[other]) <= _TOUCHING:
                    kept[own, side] = cut
    strands = strands.copy()
    for own in np.flatnonzero((kept != np.outer(lengths, [0, 1])).any(axis=1)):
        strands[own] = substring(strands[own], *kept[own])
    return strands


def _bridges(strands: Lines, reach: float) -> Lines:
    """Between loose ends that point at each other, where each is the other's nearest such end."""
    ends = _ends_of(strands)
    at = shapely.get_coordinates(ends)
    back = np.outer(np.minimum(_HEADING, shapely.length(strands) / 2), [1, -1]).ravel()
    heading = at - shapely.get_coordinates(shapely.line_interpolate_point(np.repeat(strands, 2), back))
    heading /= np.maximum(np.hypot(*heading.T), 1e-9)[:, None]
    _, node, meeting = np.unique(at, axis=0, return_inverse=True, return_counts=True)
    loose = np.flatnonzero(meeting[node.ravel()] == 1)
    one, other = loose[_near_pairs(ends[loose], ends[loose], reach)]
    gap = at[other] - at[one]
    ahead = ((gap * heading[one]).sum(1) > -1) & ((gap * heading[other]).sum(1) < 1)
    facing = ahead & ((heading[one] * heading[other]).sum(1) < 0.5) & (one // 2 != other // 2)
    order = np.flatnonzero(facing)[np.argsort(np.hypot(*gap[facing].T), kind="stable")]
    choosers, firsts = np.unique(one[order], return_index=True)
    nearest = np.full(len(ends), -1)
    nearest[choosers] = other[order][firsts]
    mutual = choosers[(nearest[nearest[choosers]] == choosers) & (choosers < nearest[choosers])]
    bridges: Lines = shapely.linestrings(np.stack([at[mutual], at[nearest[mutual]]], axis=1))
    return bridges


def _unfolded(strand: Any, apart: float) -> list[Any]:
    """A strand that goes out and comes back alongside itself is two carriageways. Others stay whole."""
    apart = min(apart, strand.length / 40)
    if shapely.distance(*_ends_of(np.array([strand]))) > 4 * apart:
        return [strand]
    if strand.is_closed:
        strand = begun_at(strand, _turn_near(strand, _fold(strand)))
    turn = _turn_near(strand, strand.length / 2)
    out = substring(strand, 0, turn)
    back = substring(strand, turn, strand.length)
    returning = shapely.line_interpolate_point(back, np.linspace(0, 1, 100), normalized=True)
    return [out, back] if np.quantile(shapely.distance(returning, out), 0.8) <= apart else [strand]


def _around(strand: Any, offsets: Floats) -> Floats:
    points = shapely.line_interpolate_point(strand, offsets.ravel() % strand.length)
    return np.reshape(shapely.get_coordinates(points), (*offsets.shape, 2))


def _fold(ring: Any) -> float:
    """Roughly the place about which the ring best folds onto itself."""
    samples = np.arange(_FOLD_SAMPLES)
    points = _around(ring, samples * ring.length / _FOLD_SAMPLES)
    onward, backward = (points[(samples[:, None] + way * samples) % _FOLD_SAMPLES] for way in (1, -1))
    return float(np.linalg.norm(onward - backward, axis=2).sum(axis=1).argmin() * ring.length / _FOLD_SAMPLES)


def _turn_near(strand: Any, offset: float) -> float:
    """The place from which equal steps either way land closest together, sought ever more finely."""
    for window in strand.length / np.array([30, 600, 12_000]):
        tried = offset + np.linspace(-window, window, 41)
        steps = np.array([[1], [2], [4]]) * max(window, min(25, strand.length / 30))
        chords = np.linalg.norm(_around(strand, tried + steps) - _around(strand, tried - steps), axis=2)
        offset = tried[chords.sum(axis=0).argmin()]
    return float(offset % strand.length)
