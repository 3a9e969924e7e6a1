"""Thompson sampling over whole plans: for a team, a free start, a loop, or events that linger."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from fppb_stream.model.stretches import Plan
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.policies.base import Problem
from fppb_stream.policies.compiled import CompiledPolicy, Menu, Sweep, long_run_exposure
from fppb_stream.policies.thompson.draw import DRAW, find_plan, set_bins
from fppb_stream.policies.thompson.endpoint import ThompsonOptions
from fppb_stream.policies.thompson.estimate import ESTIMATE, POOL, gather, new_estimate, remember
from fppb_stream.policies.thompson.places import PLACES, bin_at, first_lap, places_for, write_plan
from fppb_stream.policies.thompson.search import SEARCH, accumulate, catch
from fppb_stream.policies.thompson.stretches import STOCK, credit_stretch, new_stock, restock
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import Record, kernel, record

_DRAWS = 50.0  # a draw is kept for one part in this many of the rounds remembered
FRESH = 1024
PLANS = [
    ("seed", "u8"),
    ("asked", "i8"),
    ("fresh", "i8"),  # every so many plans a draw owes nothing to those before, so a restart can skip them
    ("held_until", "i8"),
    *ESTIMATE,
    *PLACES,
    *STOCK,
    *SEARCH,
    *DRAW,
]
_STATE = np.dtype([*PLANS, ("pool", "f8", POOL)], align=True)


@kernel
def choose_plan(
    state: Record, round: int, lengths: Floats, starts: Floats, ends: Floats, choices: Ints
) -> int:
    count_plan(state)
    if is_due(state):
        draw(state, round, lengths, state.asked > 0)  # a literal True would be compiled as a second version
        hold(state, _DRAWS, math.inf)
    return write_plan(state, state.plan[: state.size], starts, ends, choices)


@kernel
def learn_sweep(state: Record, sweep: Sweep) -> None:
    restock(state, sweep.round)
    weight = remember(state, sweep.round, len(sweep.positions), state.pool)
    credit_stretch(state, state.pool, sweep, sweep.probability, weight)


@kernel
def draw(state: Record, round: int, lengths: Floats, drawing: bool) -> None:
    set_bins(state)
    gather(state.pool, state.count[: state.bins], state.exposure)
    find_plan(state, drawing)


@kernel
def count_plan(state: Record) -> bool:
    """Gives whether this one starts afresh, with no plan held."""
    fresh = bool(state.asked % state.fresh == 0)
    if fresh:
        state.counter = state.seed + (np.uint64(state.asked) << np.uint64(24))
        state.held_until = 0
    state.asked += 1
    return fresh


@kernel
def is_due(state: Record) -> bool:
    return bool(state.asked > state.held_until and state.memory > 0)


@kernel
def rounds_remembered(state: Record) -> float:
    return float(state.memory / state.weight / state.searchers)


@kernel
def hold(state: Record, draws: float, longest: float) -> None:
    """Keep the plan just drawn for one part in `draws` of the rounds remembered, or at most `longest`."""
    if not state.size:  # nothing can be detected, but somebody must go out
        state.plan[0], state.plan[1] = 0, 1
        state.size = 2
    rounds = min(rounds_remembered(state) / draws, longest)
    # A hardly known stretch needs few sweeps to double what is known of it, and more would be wasted.
    for at in range(0, state.size, 2):
        first = state.plan[at]
        last = state.plan[at + 1]
        gain = max(state.gain[state.row[first] + last], 1e-100)
        for place in (first, (first + last) // 2, last - 1):
            rounds = min(rounds, state.exposure[bin_at(state, place)] / gain)
    state.held_until = state.asked + int(rounds) - 1


class PlanThompson(CompiledPolicy):
    draw_rule: ClassVar[Callable[[Record, int, Floats, bool], None]] = draw
    """Takes a round and the menu's lengths, and finds the leader and then, if told to draw, the plan."""

    def __init__(self, problem: Problem, options: ThompsonOptions):
        self._places = places_for(problem, options.floor)
        super().__init__(problem, Menu.of(problem, self._places.lengths), **options.model_dump())
        self._first_plan = self._places.first_plan(problem.team.count, self.menu)

    @classmethod
    def rules(cls) -> dict[str, Callable[..., Any]]:
        return {"choose_plan": choose_plan, "learn_sweep": learn_sweep}

    def new_state(self, seed: int) -> Record:
        return record(_STATE, **self.fields(seed))

    def fields(self, seed: int) -> dict[str, Any]:
        """The values that a new state begins with."""
        return {
            **new_estimate(self.settings["half_life"]),
            **new_stock(self.problem.mean_lifetime),
            **self._places.fields(),
            "seed": seed,
            "fresh": FRESH,
            "searchers": self.problem.team.count,
            "gain": long_run_exposure(self.menu.probabilities, self.problem),
            "plan": self._first_plan,
            "size": len(self._first_plan),
        }

    def restore(self, plan_rounds: Ints, plans_before: Ints, sweeps: Sweeps) -> None:
        """The plans before the last fresh draw are only counted."""
        asked, fresh = self.state["asked"], self.state["fresh"]
        skipped = max((asked + len(plan_rounds) - 1) // fresh * fresh - asked, 0)
        self.state["asked"] += skipped
        super().restore(plan_rounds[skipped:], (plans_before - skipped).clip(0), sweeps)

    def leading_plan(self, round: int) -> Plan | None:
        """The plan that looks best, once anything has been found. Asking changes no later choice."""
        state = self.state.base.copy()[0]
        if not state["total"]:
            return None
        type(self).draw_rule(state, round, self.menu.lengths, False)
        accumulate(state, state["rate"][: state["bins"]])
        pairs = state["leader"][: state["leader_size"]].reshape(-1, 2).tolist()
        rewards = np.array([catch(state, first, last) for first, last in pairs])
        places = np.array([first_lap(state, first, last) for first, last in pairs], int)
        starts, ends = state["place"][places.reshape(-1, 2).T]
        order = np.argsort(starts)
        return Plan(starts[order], ends[order], rewards[order])
