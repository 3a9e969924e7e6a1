"""What the forms of Thompson sampling over plans share: when to draw, and how plans go out and return."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from fppb_stream.model.random import RANDOM_STATE
from fppb_stream.model.stretches import Plan
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.policies.base import Problem
from fppb_stream.policies.compiled import CompiledPolicy, Menu
from fppb_stream.policies.memory import MEMORY, new_memory
from fppb_stream.policies.plans.catch import CATCH, accumulate, catch, vanishing
from fppb_stream.policies.plans.draw import DRAW, bin_at, draw, lead
from fppb_stream.policies.plans.places import PLACES, places_for
from fppb_stream.policies.plans.search import SEARCH
from fppb_stream.policies.plans.stock import STOCK, new_stock
from fppb_stream.policies.pool import BINS, bins_for, expose
from fppb_stream.policies.thompson import ThompsonOptions
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import Record, kernel

TUNE = [12, 0.6, 0, 0, 0.6, 2, 3, 0.5, 0.3, 0.9, 50, 0, 0.6, 0, 1, 2, 0.2, 50, 1]
_FRESH = 1024  # every so many rounds a draw owes nothing to those before, so a restart need not repeat them
_UNSEEN = 1e-9  # the exposure of a bin that no remembered sweep covered, as a share of the greatest
PLANNING = [
    RANDOM_STATE,
    ("seed", "u8"),
    ("asked", "i8"),
    ("held_until", "i8"),
    *MEMORY,
    *PLACES,
    *DRAW,
    *STOCK,
    *SEARCH,
    *CATCH,
]


@kernel
def is_due(state: Record) -> bool:
    """Count a round, and say whether it needs a new draw."""
    if state.asked % _FRESH == 0:
        state.chance, state.held_until = state.seed + (np.uint64(state.asked) << np.uint64(24)), 0
    state.asked += 1
    return bool(state.asked > state.held_until and state.memory > 0)


@kernel
def count_bins(state: Record) -> None:
    state.bins = bins_for(state.total / state.weight, state.tune[0])


@kernel
def set_rates(state: Record) -> None:
    """From the counts and exposures as they were gathered."""
    least = 1e-100
    for at in range(state.bins):
        least = max(least, _UNSEEN * state.exposure[at] / state.weight)
    for at in range(state.bins):
        state.count[at] /= state.weight
        state.exposure[at] = max(state.exposure[at] / state.weight, least)
        state.rate[at] = state.count[at] / state.exposure[at]


@kernel
def redraw(state: Record, draws: float) -> None:
    """Draw a plan, and hold it for one part in `draws` of the rounds remembered."""
    draw(state)
    if not state.size:
        state.plan[0], state.plan[1], state.size = 0, 1, 2
    hold = state.memory / state.weight / state.searchers / draws
    # A hardly known stretch needs few sweeps to double what is known of it, and more would be wasted.
    for at in range(0, state.size, 2):
        first, last = state.plan[at], state.plan[at + 1]
        gain = max(state.gain[state.row[first] + last], 1e-100)
        for place in (first, (first + last) // 2, last - 1):
            hold = min(hold, state.tune[14] * state.exposure[bin_at(state, place)] / gain)
    state.held_until = state.asked + int(hold) - 1


@kernel
def hand_out(state: Record, starts: Floats, ends: Floats, choices: Ints) -> int:
    """Write the plan as `choose_plan` must, in order of starts."""
    count, turn = state.size // 2, 0
    while state.loop and turn < count and state.plan[2 * turn] < state.gaps:
        turn += 1
    for searcher in range(count):
        at = turn + searcher - (count if turn + searcher >= count else 0)
        first, last = first_lap(state, state.plan[2 * at], state.plan[2 * at + 1])
        starts[searcher], ends[searcher] = state.place[first], state.place[last]
        choices[searcher] = state.row[first] + last
    return int(count)


@kernel
def first_lap(state: Record, first: int, last: int) -> tuple[int, int]:
    """The same stretch, beginning in the first lap. A whole loop begins at its first place."""
    back = first if last - first == state.gaps else state.gaps * (first >= state.gaps)
    return first - back, last - back


@kernel
def is_complete(sweep: int, start: float, end: float, probability: float) -> bool:
    """Whether this is a round from a log of every event, which no searcher had to find in time."""
    return sweep <= 0 and start == 0 and end == 1 and probability == 1


@kernel
def in_bins(state: Record, start: float, end: float) -> tuple[float, float]:
    """A stretch's ends, counted in bins. Across the join of a loop, the count goes on."""
    first = min(max((start - state.origin) * state.scale, 0.0), BINS)
    last = min(max((end - state.origin) * state.scale, 0.0), BINS)
    return first, last + BINS if end < start else last


@kernel
def expose_stretch(pool: Floats, first: float, last: float, exposure: float) -> None:
    expose(pool, min(last, BINS), exposure)
    expose(pool, first, -exposure)
    if last > BINS:
        expose(pool, last - BINS, exposure)


@kernel
def add_finds(
    state: Record, found: Floats, start: float, end: float, positions: Floats, weight: float
) -> None:
    """A find at the very end of a stretch goes in a bin that the stretch covers."""
    first, last = in_bins(state, start, end)
    low, high = (
        int(first + 0.5 * (state.lifetime > 0)),
        int(last + 0.5) if state.lifetime else math.ceil(last),
    )
    low = min(low, BINS - 1)
    for position in positions:
        along = (position - state.origin) * state.scale
        if 0 <= along <= BINS * (1 + 1e-12):
            if state.loop and not start <= position <= end + (end < start):
                along += BINS if position < start else -BINS
            found[max(min(int(along), high - 1), low) & (BINS - 1)] += weight


class PlanThompson(CompiledPolicy):
    estimate_rule: ClassVar[Callable[[Record, Floats], None]]
    """Fills in the bins' rates and the lengths' gains, with no chance in it."""

    def __init__(self, problem: Problem, options: ThompsonOptions):
        self._places = places_for(problem, options.floor)
        super().__init__(problem, Menu.of(problem, self._places.lengths), **options.model_dump())

    def fields(self, seed: int) -> dict[str, Any]:
        """The values that a new state begins with. The first plan shares the line equally."""
        searchers, lifetime = self.problem.team.count, self.problem.mean_lifetime
        plan = np.repeat(self._places.shares(searchers), 2)[1:-1]
        own = {"seed": seed, "searchers": searchers, "plan": plan, "size": len(plan), "tune": TUNE}
        memory = new_memory(self.settings["half_life"])
        return own | memory | self._places.fields() | new_stock(lifetime) | vanishing(lifetime)

    def restore(self, choices_before: Ints, ids: Ints, sweeps: Sweeps) -> None:
        asked = self.state["asked"] + np.cumsum(choices_before)
        fresh = max(self.state["asked"], (asked.max(initial=0) - 1) // _FRESH * _FRESH)
        self.state["asked"] = fresh
        super().restore(np.diff(asked.clip(min=fresh), prepend=fresh), ids, sweeps)

    def leading_plan(self) -> Plan | None:
        """The plan that looks best, once anything has been found. Asking changes no later choice."""
        state = self.state
        if not state["total"]:
            return None
        type(self).estimate_rule(state, self.menu.lengths)
        lead(state)
        accumulate(state, state["rate"][: state["bins"]])
        pairs = state["leader"][: state["leader_size"]].reshape(-1, 2).tolist()
        rewards = np.array([catch(state, first, last) for first, last in pairs])
        starts, ends = state["place"][
            np.array([first_lap(state, *pair) for pair in pairs], int).reshape(-1, 2).T
        ]
        order = np.argsort(starts)
        return Plan(starts[order], ends[order], rewards[order])
