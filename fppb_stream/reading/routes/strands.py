"""From the pieces of a route to strands: the runs of pieces that plainly continue one another."""

from typing import Any

import numpy as np
import shapely
from shapely.ops import substring

from fppb_stream.reading.routes.measuring import Lines, begun_at
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.errors import InputError

NEIGHBOURS = 2_000_000
"""The limit on pairs of pieces whose ends are close."""
_HEADING = 20.0  # metres of a strand that show which way its end points
_TOUCHING = 1.0  # metres
_FOLD_SAMPLES = 240


def merged(pieces: Lines, reach: float) -> Lines:
    """Pieces that touch or that face each other across a gap become one, and so do a piece and its copy."""
    _, first = np.unique(shapely.to_wkb(shapely.normalize(pieces)), return_index=True)
    strands = _merge(_without_overlaps(_merge(pieces[np.sort(first)])))
    return _merge(np.append(strands, _bridges(strands, reach)))


def ends_of(strands: Lines) -> Lines:
    """Strand k has the ends 2k and 2k + 1."""
    return np.column_stack([shapely.get_point(strands, 0), shapely.get_point(strands, -1)]).ravel()


def near_pairs(points: Lines, others: Lines, reach: float) -> Ints:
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
    ends = ends_of(strands)
    lengths = shapely.length(strands)
    kept = np.outer(lengths, [0, 1])
    touches = set(map(tuple, near_pairs(ends, strands, _TOUCHING).T.tolist()))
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
    ends = ends_of(strands)
    at = shapely.get_coordinates(ends)
    back = np.outer(np.minimum(_HEADING, shapely.length(strands) / 2), [1, -1]).ravel()
    heading = at - shapely.get_coordinates(shapely.line_interpolate_point(np.repeat(strands, 2), back))
    heading /= np.maximum(np.hypot(*heading.T), 1e-9)[:, None]
    _, node, meeting = np.unique(at, axis=0, return_inverse=True, return_counts=True)
    loose = np.flatnonzero(meeting[node.ravel()] == 1)
    one, other = loose[near_pairs(ends[loose], ends[loose], reach)]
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


def unfolded(strand: Any, apart: float) -> list[Any]:
    """A strand that goes out and comes back alongside itself is two carriageways. Others stay whole."""
    apart = min(apart, strand.length / 40)
    if shapely.distance(*ends_of(np.array([strand]))) > 4 * apart:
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
