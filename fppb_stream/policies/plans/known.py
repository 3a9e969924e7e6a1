"""Thompson sampling over plans, with a known detection function."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fppb_stream.policies.compiled import steady_exposure
from fppb_stream.policies.memory import remember
from fppb_stream.policies.plans.draw import find_plan
from fppb_stream.policies.plans.planning import PLANNING, PlanThompson, hand_out, hold, is_due, set_rates
from fppb_stream.policies.plans.pooling import add_finds, expose_stretch, in_bins
from fppb_stream.policies.plans.stock import restock, sweep_stock
from fppb_stream.policies.pool import BINS, ROWS, rows
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import Record, kernel, record

_DRAWS = 50.0  # a draw is kept for one part in this many of the rounds remembered
_STATE = np.dtype([*PLANNING, ("pool", "f8", ROWS * BINS)], align=True)


@kernel
def choose_plan(state: Record, lengths: Floats, starts: Floats, ends: Floats, choices: Ints) -> int:
    if is_due(state):
        think(state, lengths, state.asked > 0)  # a literal True would be compiled as a second version
        hold(state, _DRAWS, math.inf)
    return hand_out(state, starts, ends, choices)


@kernel
def learn_sweep(
    state: Record, sweep: int, start: float, end: float, probability: float, positions: Floats
) -> None:
    if state.lifetime:
        restock(state, sweep)
    weight = remember(state, sweep, len(positions), state.pool)
    (found, _, own), (first, last) = rows(state.pool), in_bins(state, start, end)
    add_finds(state, found, start, end, positions, weight)
    if state.lifetime and probability >= 0:  # see `marked`
        sweep_stock(state, own, first, last, probability, weight)
    else:
        expose_stretch(state.pool, first, last, weight * abs(probability))


@kernel
def think(state: Record, lengths: Floats, drawing: bool) -> None:
    set_rates(state, state.pool)
    find_plan(state, drawing)


class KnownThompson(PlanThompson):
    think_rule = think

    @classmethod
    def rules(cls) -> dict[str, Callable[..., Any]]:
        return {"choose_plan": choose_plan, "learn_sweep": learn_sweep}

    def new_state(self, seed: int) -> Record:
        gain, lifetime = self.menu.probabilities, self.problem.mean_lifetime
        return record(
            _STATE, **self.fields(seed), gain=steady_exposure(gain, lifetime, 0) if lifetime else gain
        )
