"""The places where a plan's stretches may begin and end, and the menu of their lengths.

Places are numbered along the line. On a loop the numbers go on into a second lap, so that a stretch across
the join is an ordinary pair. The length from place a to place b is item `row[a] + b` of the menu. A plan is
an array of places: the first stretch's start and end, then the next one's, and so on.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fppb_stream.model.stretches import lengths
from fppb_stream.policies.base import Problem
from fppb_stream.policies.compiled import GRID, MENU, Menu, endpoints_within_reach
from fppb_stream.policies.thompson.estimate import BINS
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import Record, kernel

_UNEVEN = 512  # the most gaps between uneven places, since each pair of them has its own length
MOST_LENGTHS = (_UNEVEN + 1) ** 2
MOST_PLACES = MENU + 2
PLACES = [
    ("anchored", "?"),  # every stretch begins at the first place
    ("loop", "?"),
    ("even", "?"),  # then the menu has the lengths of 0, 1, 2... gaps
    ("gaps", "i8"),  # between the places of one lap
    ("origin", "f8"),  # the bins cover the line from here,
    ("scale", "f8"),  # with this many to its whole length
    ("place", "f8", MOST_PLACES),
    ("along", "f8", MOST_PLACES),  # each place, counted in bins
    ("row", "i8", MOST_PLACES),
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
        gaps = len(self.lap) - 1
        fields = {"anchored": self.anchored, "loop": self.loop, "even": self.even, "gaps": gaps}
        if self.loop:
            along = np.append(self.lap[:-1], self.lap[0] + 1)
            return fields | {
                "origin": 0.0,
                "scale": BINS,
                "place": np.append(self.lap, self.lap[1:]),
                "along": np.append(along, along[1:] + 1) * BINS,
                "row": np.append(self.row[:gaps], self.row[:gaps] - gaps),
            }
        along = self.lap - self.lap[0]
        scale = BINS / max(along[-1], 1e-100)
        return fields | {
            "origin": self.lap[0],
            "scale": scale,
            "place": self.lap,
            "along": along * scale,
            "row": self.row,
        }

    def first_plan(self, searchers: int, menu: Menu) -> Ints:
        """Each searcher has about as many gaps, and sweeps a part of them if all would detect nothing."""
        cannot_circle = self.loop and searchers == 1 and self.lap[0] > 0  # a whole loop begins at 0
        gaps = len(self.lap) - 1 - int(cannot_circle)
        shares = list(pairwise((np.arange(searchers + 1) * gaps // searchers).tolist()))
        if self.anchored:
            return np.ravel(shares)
        parts = [part for share in shares if (part := self._detecting_part(*share, menu))]
        return np.ravel(parts or shares)

    def _detecting_part(self, first: int, last: int, menu: Menu) -> tuple[int, int] | None:
        if menu.probabilities[self.row[first] + last] != 0:
            return first, last
        starts, ends = np.add(first, np.triu_indices(last - first + 1, 1))
        choices = self.row[starts] + ends
        exposures = menu.lengths[choices] * menu.probabilities[choices]
        best = np.flatnonzero(exposures == exposures.max())
        middle = best[len(best) // 2]
        return (starts[middle], ends[middle]) if exposures[middle] else None


def places_for(problem: Problem, floor: float) -> Places:
    stops = problem.stops
    loop = problem.team.loop and problem.limit == 1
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
    steps = np.arange(len(lap))
    starts = steps[:, None]
    ends = np.append(lap, lap[1:] if loop else np.full(len(lap), lap[-1]))[starts + steps]
    menu = lengths(lap[starts], ends)
    if loop:
        menu[:, -1] = 1.0  # a stretch that comes back to its start is a whole lap
    return Places(lap, steps * (len(lap) - 1), menu.ravel(), loop=loop)


@kernel
def bin_at(state: Record, place: int) -> int:
    """Among the bins of the draw in hand."""
    at = int(state.along[place] * (state.bins / BINS))
    return int(at % state.bins if state.loop else min(at, state.bins - 1))


@kernel
def first_lap(state: Record, first: int, last: int) -> tuple[int, int]:
    """The same stretch, beginning in the first lap. A whole loop begins at its first place."""
    back = first if last - first == state.gaps else state.gaps * (first >= state.gaps)
    return first - back, last - back


@kernel
def write_plan(state: Record, plan: Ints, starts: Floats, ends: Floats, choices: Ints) -> int:
    """As `choose_plan` must, in order of starts. Gives the number of stretches."""
    count = len(plan) // 2
    turn = 0
    while state.loop and turn < count and plan[2 * turn] < state.gaps:
        turn += 1
    for searcher in range(count):
        at = turn + searcher - (count if turn + searcher >= count else 0)
        first, last = first_lap(state, plan[2 * at], plan[2 * at + 1])
        starts[searcher], ends[searcher] = state.place[first], state.place[last]
        choices[searcher] = state.row[first] + last
    return count
