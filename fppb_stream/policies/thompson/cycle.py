"""Thompson sampling where the world may repeat: each phase has its own pool, and its own plan.

A phase's draw counts the sweeps of the phases that are like it at each place, which `phases` finds out.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fppb_stream.model.random import uniform
from fppb_stream.policies.base import Problem
from fppb_stream.policies.compiled import Sweep
from fppb_stream.policies.thompson.draw import MOST_ENDS, find_plan, set_bins
from fppb_stream.policies.thompson.endpoint import ThompsonOptions
from fppb_stream.policies.thompson.estimate import BINS, POOL, gather, remember
from fppb_stream.policies.thompson.phases import MOST_CELLS, PHASES, group_phases, patterns
from fppb_stream.policies.thompson.places import write_plan
from fppb_stream.policies.thompson.plans import (
    FRESH,
    PLANS,
    PlanThompson,
    count_plan,
    hold,
    is_due,
    rounds_remembered,
)
from fppb_stream.policies.thompson.stretches import credit_stretch, restock
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.errors import InputError
from fppb_stream.support.jit import Record, kernel, record

_DRAWS = 6.0  # a phase's draw is kept for one part in this many of the rounds remembered
_GROUPINGS = 9.0  # and the groups for one part in this many, or of two cycles
_UNLIKE = 0.04  # the weight of a sweep from another group, since the groups may be wrong
_CONFIDENCE = 2.0  # evidence counts this many times, since drawing the groups explores too
# A hotspot of a few phases hides behind the sweeps of the others. So some draws trust only nearby phases.
_SCEPTICAL = 0.3  # the share of such draws in the end,
_SCEPTICAL_FROM = 3000.0  # which is half reached when each searcher has made this many finds
_STATE = np.dtype(
    [
        *PLANS,
        *PHASES,
        ("first_phase", "i8"),
        ("grouped_until", "i8"),
        ("phase_held_until", "i8", limits.PHASES),
        ("phase_size", "i8", limits.PHASES),
        ("phase_plan", "i8", (limits.PHASES, MOST_ENDS)),
        ("phase_count", "f8", BINS),  # working space, for one phase's pool in the bins of a draw
        ("phase_exposure", "f8", BINS),
        ("pools", "f8", limits.PHASES * POOL),
    ],
    align=True,
)


@kernel
def choose_plan(
    state: Record, round: int, lengths: Floats, starts: Floats, ends: Floats, choices: Ints
) -> int:
    if count_plan(state):
        state.grouped_until = 0
        state.support[:] = 0.0
        state.phase_held_until[:] = 0
    phase = _phase_of(state, round)
    plan = state.phase_plan[phase]
    state.held_until = state.phase_held_until[phase]
    if is_due(state):
        draw(state, round, lengths, state.asked > 0)  # a literal True would be compiled as a second version
        hold(state, _DRAWS, math.inf)
        state.phase_held_until[phase] = state.held_until
        state.phase_size[phase] = state.size
        for at in range(state.size):
            plan[at] = state.plan[at]
    return write_plan(state, plan[: state.phase_size[phase]], starts, ends, choices)


@kernel
def learn_sweep(state: Record, sweep: Sweep) -> None:
    restock(state, sweep.round)
    weight = remember(state, sweep.round, len(sweep.positions), state.pools[: state.cycle * POOL])
    phase = _phase_of(state, sweep.round)
    pool = state.pools[phase * POOL : (phase + 1) * POOL]
    credit_stretch(state, pool, sweep, sweep.probability, weight)


@kernel
def draw(state: Record, round: int, lengths: Floats, drawing: bool) -> None:
    if state.asked > state.grouped_until or not drawing:
        for phase in range(state.cycle):
            pool = state.pools[phase * POOL : (phase + 1) * POOL]
            gather(pool, state.cell_count[phase, : state.cells], state.cell_exposure[phase])
        group_phases(state, drawing)
        state.grouped_until = state.asked + int(max(rounds_remembered(state), 2 * state.cycle) / _GROUPINGS)
    set_bins(state)
    _share(state, _phase_of(state, round), drawing)
    find_plan(state, drawing)


@kernel
def _share(state: Record, phase: int, drawing: bool) -> None:
    """Gather the pools of all the phases, each bin's by how like this phase they are there."""
    period, first, width = _trusted_phases(state, phase) if drawing else (1, 0, 1)
    counts = state.phase_count[: state.bins]
    state.count[: state.bins] = 0.0
    state.exposure[: state.bins] = 0.0
    # Where the evidence for the groups is overwhelming, sweeps of the others would only mislead.
    unlike = _UNLIKE / (1 + state.total / state.weight / state.searchers / _SCEPTICAL_FROM)
    for other in range(state.cycle):
        if (other - first) % period >= width:
            continue
        gather(state.pools[other * POOL : (other + 1) * POOL], counts, state.phase_exposure)
        level = state.level[other] / state.level[phase]
        for at in range(state.bins):
            groups = state.group[(2 * at + 1) * state.cells // (2 * state.bins)]
            weight = _CONFIDENCE * (1.0 if groups[other] == groups[phase] else unlike)
            state.count[at] += weight * counts[at]
            state.exposure[at] += weight * state.phase_exposure[at] * level


@kernel
def _trusted_phases(state: Record, phase: int) -> tuple[int, int, int]:
    """A run of phases that holds this one and repeats: its period, its first phase and its width."""
    finds = state.total / state.weight / state.searchers
    if uniform(state) > _SCEPTICAL * finds**2 / (finds**2 + _SCEPTICAL_FROM**2):
        return 1, 0, 1
    period = state.period[int(uniform(state) * state.patterns)]
    width = int((period / 2 + 1) ** uniform(state))
    return period, phase - int(uniform(state) * width), width


@kernel
def _phase_of(state: Record, round: int) -> int:
    return int((round - 1 + state.first_phase) % state.cycle)


class CycleThompson(PlanThompson):
    draw_rule = draw

    def __init__(self, problem: Problem, options: ThompsonOptions):
        self._cycle = problem.cycle or 1
        if self._cycle > limits.PHASES:
            raise InputError(
                f"thompson learns a cycle of at most {limits.PHASES} rounds, not {self._cycle:,}; "
                "use longer rounds or a shorter cycle"
            )
        if not problem.knows_detection:
            raise InputError(
                "thompson cannot learn a cycle and an unknown detection function together; "
                "give the function, or leave out the cycle"
            )
        super().__init__(problem, options)

    @classmethod
    def rules(cls) -> dict[str, Callable[..., Any]]:
        return {"choose_plan": choose_plan, "learn_sweep": learn_sweep}

    def new_state(self, seed: int) -> Record:
        state = record(
            _STATE,
            **self.fields(seed) | {"fresh": FRESH * self._cycle},
            **patterns(self._cycle),
            cells=self._cells(),
            first_phase=self.problem.first_phase,
            phase_size=np.full(self._cycle, len(self._first_plan)),
        )
        state["phase_plan"][: self._cycle, : len(self._first_plan)] = self._first_plan
        return state

    def _cells(self) -> int:
        """Several to the stretch that would be best on an even line."""
        lengths, probabilities = self.menu
        usual = min(lengths[np.argmax(lengths * probabilities)], 1 / self.problem.team.count)
        wanted = 6 * lengths.max() / max(usual, 1e-9)
        return int(np.clip(2 ** math.ceil(math.log2(max(wanted, 1))), 32, MOST_CELLS))
