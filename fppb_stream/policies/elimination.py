"""Elimination: sweep to the farthest endpoint that could still be the best.

Every survivor is then covered in every round. docs/policies.md derives the bounds and the regret.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from fppb_stream.policies.base import Problem
from fppb_stream.policies.compiled import MENU, EndpointPolicy, Floor, Options, endpoints_within_reach
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import Record, kernel, record

_STATE = np.dtype(
    [
        ("threshold", "f8"),  # ln(endpoints / (1 - level))
        ("sweeps", "i8"),
        ("review_at", "i8"),
        ("survivors", "i8"),  # the endpoints from here on are out for good
        ("endpoint", "f8", MENU),
        ("probability", "f8", MENU),
        # Counts and exposures are held as the change from the endpoint before.
        ("count_step", "f8", MENU + 1),
        ("exposure_step", "f8", MENU + 1),
        ("upper", "f8", MENU),
    ]
)
_REVIEWS = 200  # the bounds are worked out again whenever the sweeps have grown by one part in this many


@kernel
def choose(state: Record) -> int:
    if state.sweeps >= state.review_at:
        state.review_at = state.sweeps + 1 + state.sweeps // _REVIEWS
        eliminate(state)
    return int(state.survivors - 1)


@kernel
def learn(state: Record, round: int, endpoint: float, probability: float, positions: Floats) -> None:
    endpoints = state.endpoint[: state.survivors]
    covered = np.searchsorted(endpoints, endpoint + 1e-12)
    state.sweeps += 1
    state.exposure_step[0] += probability
    state.exposure_step[covered] -= probability
    for position in positions:
        state.count_step[min(np.searchsorted(endpoints, position), covered)] += 1
        state.count_step[covered] -= 1


@kernel
def eliminate(state: Record) -> None:
    count = exposure = best_lower = 0.0
    for at in range(state.survivors):
        count += state.count_step[at]
        exposure += state.exposure_step[at]
        state.upper[at] = math.inf
        if exposure > 1e-12 * state.exposure_step[0]:
            lower, upper = mean_bounds(count, state.threshold)
            best_lower = max(best_lower, state.probability[at] * lower / exposure)
            state.upper[at] = state.probability[at] * upper / exposure
    while state.survivors > 1 and state.upper[state.survivors - 1] < best_lower:
        state.survivors -= 1


@kernel
def mean_bounds(count: float, threshold: float) -> tuple[float, float]:
    """Bounds on a Poisson count's mean that hold at all times, but for a chance of exp(-threshold)."""
    margin = threshold + math.log(count + 1) / 2 + 1 / 12
    spread = math.sqrt(2 * (count + 1) * margin)
    return max(count - spread, 0.0), count + spread + margin


class EliminationOptions(Options):
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95
    floor: Floor = 0.01


class Elimination(EndpointPolicy):
    choose_rule = choose
    learn_rule = learn

    def __init__(self, problem: Problem, options: EliminationOptions):
        super().__init__(problem, endpoints_within_reach(problem, options.floor), **options.model_dump())

    def new_state(self, seed: int) -> Record:
        size = len(self.menu.lengths)
        return record(
            _STATE,
            threshold=math.log(size / (1 - self.settings["level"])),
            survivors=size,
            endpoint=self.menu.lengths,
            probability=self.menu.probabilities,
        )
