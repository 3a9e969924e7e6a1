"""What the forms of Thompson sampling over plans share: when to draw, and how plans go out and return."""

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
from fppb_stream.policies.plans.draw import DRAW, bin_at
from fppb_stream.policies.plans.places import PLACES, places_for
from fppb_stream.policies.plans.pooling import marked
from fppb_stream.policies.plans.search import SEARCH
from fppb_stream.policies.plans.stock import STOCK, new_stock
from fppb_stream.policies.pool import bins_for, gather
from fppb_stream.policies.thompson import ThompsonOptions
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import Record, kernel

_FINENESS = 12.0  # there are about this many bins for each cube root of the events found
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
def is_fresh(state: Record) -> bool:
    return bool(state.asked % _FRESH == 0)


@kernel
def is_due(state: Record) -> bool:
    """Count a round, and say whether it needs a new draw."""
    if is_fresh(state):
        state.chance, state.held_until = state.seed + (np.uint64(state.asked) << np.uint64(24)), 0
    state.asked += 1
    return bool(state.asked > state.held_until and state.memory > 0)


@kernel
def set_rates(state: Record, pool: Floats) -> None:
    """Merge a pool into as many bins as its counts can support."""
    events, least = state.total / state.weight, 1e-100
    # The first few finds get fewer bins still, or each would be taken for a hotspot.
    state.bins = bins_for(min(_FINENESS * (events + 1) ** (1 / 3), 3 + 2 * events**0.7))
    gather(pool, state.count[: state.bins], state.exposure)
    for at in range(state.bins):
        least = max(least, _UNSEEN * state.exposure[at] / state.weight)
    for at in range(state.bins):
        state.count[at] /= state.weight
        state.exposure[at] = max(state.exposure[at] / state.weight, least)
        state.rate[at] = state.count[at] / state.exposure[at]


@kernel
def rounds_remembered(state: Record) -> float:
    return float(state.memory / state.weight / state.searchers)


@kernel
def hold(state: Record, draws: float, longest: float) -> None:
    """Keep the plan just drawn for one part in `draws` of the rounds remembered, or at most `longest`."""
    if not state.size:  # nothing can be detected, but somebody must go out
        state.plan[0], state.plan[1], state.size = 0, 1, 2
    rounds = min(rounds_remembered(state) / draws, longest)
    # A hardly known stretch needs few sweeps to double what is known of it, and more would be wasted.
    for at in range(0, state.size, 2):
        first, last = state.plan[at], state.plan[at + 1]
        gain = max(state.gain[state.row[first] + last], 1e-100)
        for place in (first, (first + last) // 2, last - 1):
            rounds = min(rounds, state.exposure[bin_at(state, place)] / gain)
    state.held_until = state.asked + int(rounds) - 1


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


class PlanThompson(CompiledPolicy):
    think_rule: ClassVar[Callable[[Record, Floats, bool], None]]
    """Takes the menu's lengths, and finds the leader and then, if told to draw, the next plan."""

    def __init__(self, problem: Problem, options: ThompsonOptions):
        self._places = places_for(problem, options.floor)
        super().__init__(problem, Menu.of(problem, self._places.lengths), **options.model_dump())

    def fields(self, seed: int) -> dict[str, Any]:
        """The values that a new state begins with. The first plan shares the line equally."""
        searchers, lifetime = self.problem.team.count, self.problem.mean_lifetime
        plan = np.repeat(self._places.shares(searchers), 2)[1:-1]
        own = {"seed": seed, "searchers": searchers, "plan": plan, "size": len(plan)}
        memory = new_memory(self.settings["half_life"])
        return own | memory | self._places.fields() | new_stock(lifetime) | vanishing(lifetime)

    def restore(self, choices_before: Ints, ids: Ints, sweeps: Sweeps) -> None:
        """The choices before the last fresh draw are only counted."""
        asked = self.state["asked"] + np.cumsum(choices_before)
        fresh = max(self.state["asked"], (asked.max(initial=0) - 1) // _FRESH * _FRESH)
        self.state["asked"] = fresh
        super().restore(np.diff(asked.clip(min=fresh), prepend=fresh), ids, marked(sweeps))

    def leading_plan(self) -> Plan | None:
        """The plan that looks best, once anything has been found. Asking changes no later choice."""
        state = self.state.base.copy()[0]
        if not state["total"]:
            return None
        type(self).think_rule(state, self.menu.lengths, False)
        accumulate(state, state["rate"][: state["bins"]])
        pairs = state["leader"][: state["leader_size"]].reshape(-1, 2).tolist()
        rewards = np.array([catch(state, first, last) for first, last in pairs])
        starts, ends = state["place"][
            np.array([first_lap(state, *pair) for pair in pairs], int).reshape(-1, 2).T
        ]
        order = np.argsort(starts)
        return Plan(starts[order], ends[order], rewards[order])
