"""From the pieces in a route file to one line, or to a message that says where they make none."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from shapely.ops import substring

from fppb_stream.reading.history import Audit
from fppb_stream.reading.routes.measuring import STEP, MeasuredLine, SegmentIndex
from fppb_stream.reading.routes.network import Network
from fppb_stream.reading.routes.plane import Plane, distance, metres_between, with_steps
from fppb_stream.reading.routes.strands import Lines, begun_at, ends_of, merged, unfolded
from fppb_stream.support.arrays import Floats, Ints, Mask
from fppb_stream.support.errors import InputError

REACH = 200.0
"""Metres: the widest gap that is bridged, and the longest spur that is left out, unless --within is more."""
ROUTE_METRES = 50_000_000
ROUTE_STRANDS = 5_000
_ONE_TRACK = 25.0  # metres between the way out and the way back, in a single piece
_CARRIAGEWAYS = 1000.0  # metres, at the widest, between two ways that part and meet again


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
    plane, owners = (
        Plane(vertices := np.vstack(pieces)),
        np.repeat(np.arange(len(pieces)), list(map(len, pieces))),
    )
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
    strands = merged(pieces, reach)
    if len(strands) > ROUTE_STRANDS:
        raise InputError(
            f"{name} has {len(strands):,} pieces that do not continue one another, over the limit of "
            f"{ROUTE_STRANDS:,}; export only the one road"
        )
    if not loop:
        apart = _ONE_TRACK if len(pieces) == 1 else reach / 2
        strands = np.array([half for strand in strands for half in unfolded(strand, apart)])
    if len(strands) == 1:
        return strands[0], strands[:0]
    strands = np.array([part for strand in strands for part in _opened(strand, reach)])
    network = Network(strands, reach)
    path = _Fit(network.path(), strands, reach)
    ring = network.ring() if loop or path.astray.any() else None
    if ring is not None and not _Fit(ring, strands, reach).astray.any():
        return ring, strands
    if not path.astray.any():
        return path.line, strands
    raise _NotOneLine(f"{name} {_fault(path, strands, network.connected, plane, reach)}")


def _opened(strand: Any, reach: float) -> list[Any]:
    """A ring in three parts, so that a path can go either way round it."""
    if shapely.distance(*ends_of(np.array([strand]))) > min(reach, strand.length / 4):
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
        widest, lasts = np.maximum.reduceat(self.metres, firsts), np.append(firsts[1:], len(self.owners)) - 1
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
