"""When a live agent runs its policy as plain Python, so that its first answers wait for no compiler."""

import sys
from contextlib import AbstractContextManager, nullcontext

from fppb_stream.policies.base import Problem
from fppb_stream.support.jit import interpreted

# Roughly, in seconds of plain Python:
_SWEEP, _LINGERING_SWEEP, _FIND = 3e-4, 1.5e-3, 2e-5
_ENDPOINT_DRAW, _PLAN_DRAW = 4e-3, 0.03
_allowance = 2.0
"""What this process has left. It is about what loading Numba and its cache takes."""


def while_cheap(
    problem: Problem, plans: int = 0, sweeps: int = 0, finds: int = 0
) -> AbstractContextManager[None]:
    """For work of this size. The results are the same either way."""
    global _allowance
    if _allowance < 0 or sys.gettrace():  # a debugger makes plain Python slower still
        return nullcontext()
    lingering = problem.mean_lifetime is not None
    papers_case = problem.knows_detection and not (problem.team.free_start or lingering)
    draw = _ENDPOINT_DRAW if papers_case else _PLAN_DRAW * problem.team.count * (1 + problem.team.loop)
    _allowance -= plans * draw + sweeps * (_LINGERING_SWEEP if lingering else _SWEEP) + finds * _FIND
    return interpreted(_allowance >= 0)
