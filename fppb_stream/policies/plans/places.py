"""The places where a plan's stretches may begin and end, and the menu of their lengths.

Places are numbered along the line. On a loop the numbers go on into a second lap, so that a stretch across
the join is an ordinary pair. The length from place a to place b is item `row[a] + b` of the menu.
"""

from typing import Any, NamedTuple

import numpy as np

from fppb_stream.model.stretches import lengths
from fppb_stream.policies.base import Problem
from fppb_stream.policies.endpoint_policy import GRID, MENU, endpoints_within_reach
from fppb_stream.policies.pool import BINS
from fppb_stream.support.arrays import Floats, Ints

_UNEVEN = 512  # the most gaps between uneven places, since each pair of them has its own length
LENGTHS = (_UNEVEN + 1) ** 2
_ROOM = MENU + 2
PLACES = [
    ("anchored", "?"),  # every stretch begins at the first place
    ("loop", "?"),
    ("even", "?"),  # then the menu has the lengths of 0, 1, 2... gaps
    ("gaps", "i8"),  # between the places of one lap
    ("origin", "f8"),  # the bins cover the line from here,
    ("scale", "f8"),  # with this many to its whole length
    ("place", "f8", _ROOM),
    ("along", "f8", _ROOM),  # each place, counted in bins
    ("row", "i8", _ROOM),
]


class Places(NamedTuple):
    lap: Floats
    """On a loop, the last is the first again."""
    row: Ints
    lengths: Floats
    anchored: bool = False
    loop: bool = False
    even: bool = False

    def fields(self) -> dict[str, Any]:
        gaps, place, row = len(self.lap) - 1, self.lap, self.row
        origin, along = place[0], place - place[0]
        if self.loop:
            place, row = np.append(place, place[1:]), np.append(row[:gaps], row[:gaps] - gaps)
            along = np.append(self.lap[:-1], self.lap[0] + 1)
            origin, along = 0.0, np.append(along, along[1:] + 1)
        scale = BINS if self.loop else BINS / max(along[-1], 1e-100)
        kind = {"anchored": self.anchored, "loop": self.loop, "even": self.even, "gaps": gaps}
        return kind | {"origin": origin, "scale": scale, "place": place, "along": along * scale, "row": row}

    def shares(self, searchers: int) -> Ints:
        """The cuts that give each searcher about as many gaps. One stretch is a whole loop only from 0."""
        gaps = len(self.lap) - 1 - int(self.loop and searchers == 1 and self.lap[0] > 0)
        return np.arange(searchers + 1) * gaps // searchers


def places_for(problem: Problem, floor: float) -> Places:
    stops, loop = problem.stops, problem.team.loop and problem.limit == 1
    if not problem.team.free_start:
        if problem.knows_detection:
            stops = endpoints_within_reach(problem, floor)
        lap = np.append(0.0, np.linspace(0, problem.limit, GRID + 1)[1:] if stops is None else stops)
        return Places(lap, np.zeros(1, np.int64), lap, anchored=True)
    if stops is None and problem.limit == 1:
        lap = np.linspace(0, 1, GRID + 1)
        return Places(lap, -np.arange(GRID + 1), lap, loop=loop, even=True)
    problem.team.check_stops(stops)
    return _uneven(np.linspace(0, problem.limit, _UNEVEN + 1) if stops is None else stops, loop)


def _uneven(lap: Floats, loop: bool) -> Places:
    if loop:
        lap = np.unique(lap % 1)
        lap = np.append(lap, lap[0] or 1.0)
    if len(lap) > _UNEVEN + 1:
        lap = lap[np.arange(_UNEVEN + 1) * (len(lap) - 1) // _UNEVEN]
    starts, steps = np.arange(len(lap))[:, None], np.arange(len(lap))
    ends = np.append(lap, lap[1:] if loop else np.full(len(lap), lap[-1]))[starts + steps]
    return Places(lap, steps * (len(lap) - 1), lengths(lap[starts], ends).ravel(), loop=loop)
