"""Thompson sampling over plans, with a known detection function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fppb_stream.policies.memory import remember
from fppb_stream.policies.plans.planning import (
    PLANNING,
    PlanThompson,
    add_finds,
    count_bins,
    expose_stretch,
    hand_out,
    in_bins,
    is_complete,
    is_due,
    redraw,
    set_rates,
)
from fppb_stream.policies.plans.search import bound_lengths
from fppb_stream.policies.plans.stock import restock, steady_exposure, sweep_stock
from fppb_stream.policies.pool import BINS, ROWS, gather, rows
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import Record, kernel, record

_STATE = np.dtype([*PLANNING, ("pool", "f8", ROWS * BINS)], align=True)


@kernel
def choose_plan(state: Record, lengths: Floats, starts: Floats, ends: Floats, choices: Ints) -> int:
    if is_due(state):
        estimate(state, lengths)
        redraw(state, state.tune[10])
    return hand_out(state, starts, ends, choices)


@kernel
def learn_sweep(
    state: Record, sweep: int, start: float, end: float, probability: float, positions: Floats
) -> None:
    lingering = state.lifetime and not is_complete(sweep, start, end, probability)
    if state.lifetime:
        restock(state, sweep)
    weight = remember(state, sweep, len(positions), state.pool)
    (found, _, own), (first, last) = rows(state.pool), in_bins(state, start, end)
    add_finds(state, found, start, end, positions, weight)
    if lingering:
        sweep_stock(state, own, first, last, probability, weight)
    else:
        expose_stretch(state.pool, first, last, weight * probability)


@kernel
def estimate(state: Record, lengths: Floats) -> None:
    count_bins(state)
    gather(state.pool, state.count[: state.bins], state.exposure)
    set_rates(state)
    bound_lengths(state)


class KnownThompson(PlanThompson):
    estimate_rule = estimate

    @classmethod
    def rules(cls) -> dict[str, Callable[..., Any]]:
        return {"choose_plan": choose_plan, "learn_sweep": learn_sweep}

    def new_state(self, seed: int) -> Record:
        gain, lifetime = self.menu.probabilities, self.problem.mean_lifetime
        return record(_STATE, **self.fields(seed), gain=steady_exposure(gain, lifetime) if lifetime else gain)
