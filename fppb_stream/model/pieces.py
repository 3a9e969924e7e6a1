"""The line cut into pieces, each with its events, so that a stretch is a run of pieces."""

from typing import NamedTuple

import numpy as np

from fppb_stream.model.intensity import Intensity
from fppb_stream.model.stretches import Plan, Team
from fppb_stream.support.arrays import Floats, Ints

_CELLS = 1 << 16  # an intensity is cut this finely by place, and again by its events


class Pieces(NamedTuple):
    lefts: Floats
    rights: Floats
    """NaN where no stretch may end."""
    totals: Floats
    """The events before each piece, and then all of them."""
    at_stops: bool = False

    def merged(self, cuts: Ints) -> "Pieces":
        return Pieces(self.lefts[cuts[:-1]], self.rights[cuts[1:] - 1], self.totals[cuts])

    def spaced(self, count: int) -> Ints:
        """About this many cuts, half evenly spaced by place and half by events. A heavy piece stays apart."""
        lefts = self.lefts
        totals = self.totals
        size = len(self.lefts)
        if count >= size:
            return np.arange(size + 1)
        even = np.linspace(0, 1, count // 2 + 1)
        heavy = np.flatnonzero(np.diff(totals) > totals[-1] * even[1])
        by_place = np.searchsorted(lefts, lefts[0] + even * (lefts[-1] - lefts[0]))
        by_events = np.searchsorted(totals, even * totals[-1])
        return np.unique(np.concatenate([[0, size], heavy, heavy + 1, by_place, by_events]))

    def around(self, cuts: Ints, plans: list[Plan], count: int) -> Ints:
        """About this many cuts, closer than `cuts`, around the ends of these plans, which remain possible."""
        firsts = np.searchsorted(self.lefts, np.concatenate([plan.starts for plan in plans]))
        lasts = np.searchsorted(self.rights, np.concatenate([plan.ends for plan in plans]), side="right")
        ends = np.union1d(firsts, lasts)
        size = len(self.lefts)
        at = np.searchsorted(cuts, ends)
        near, far = (cuts[(at + step).clip(0, len(cuts) - 1)] for step in (-4, 4))
        closer = np.linspace(near, far, max(count // max(len(ends), 1), 25)).round().astype(np.int64)
        return np.unique(np.concatenate([[0, 1, size], ends, closer.ravel()]))


def pieces_of(intensity: Intensity, team: Team, stops: Floats | None) -> Pieces:
    if intensity.at_points:
        return _pieces_at(intensity.knots[1:], np.diff(intensity.totals), team, stops)
    if stops is not None:
        edges = np.union1d(stops, [0.0, 1.0])
        return _pieces_at((edges[:-1] + edges[1:]) / 2, np.diff(intensity.cumulative(edges)), team, stops)
    even = np.linspace(0, 1, _CELLS + 1)
    edges = np.union1d(even, np.interp(even * intensity.total, intensity.totals, intensity.knots))
    return Pieces(edges[:-1], edges[1:], np.maximum.accumulate(intensity.cumulative(edges)))


def _pieces_at(places: Floats, masses: Floats, team: Team, stops: Floats | None) -> Pieces:
    """For events that all fall at these places."""
    places, masses = places[masses > 0], masses[masses > 0]
    places = places % 1 if team.loop else places
    if stops is None:
        distinct, piece = np.unique(places, return_inverse=True)
        return Pieces(distinct, distinct, np.append(0.0, np.cumsum(np.bincount(piece, masses))))
    # Each stop is a piece, and so is the way to the next: a stretch begins there if another has the stop.
    stops = np.unique(stops % 1) if team.loop else stops
    piece = np.searchsorted(stops, places, side="left") + np.searchsorted(stops, places, side="right")
    held = np.bincount(piece, masses, 2 * len(stops) + 1).astype(np.float64)
    held[-1] += held[0]  # what lies before the first stop is reached only round a loop
    rights = np.column_stack([stops, np.full(len(stops), np.nan)]).ravel()
    return Pieces(np.repeat(stops, 2), rights, np.append(0.0, np.cumsum(held[1:])), at_stops=True)
