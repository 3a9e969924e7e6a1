"""When a live agent runs its policy as plain Python, so that its first answers wait for no compiler."""

import sys
from contextlib import AbstractContextManager, nullcontext

from fppb_stream.policies.base import Problem
from fppb_stream.support.jit import interpreted

# Roughly, in seconds of plain Python:
_SWEEP, _LINGERING_SWEEP, _FIND = 3e-4, 1.5e-3, 2e-5
_ENDPOINT_DRAW, _STRETCH_DRAW, _DETECTION_DRAW = 4e-3, 0.03, 0.1
_allowance = 2.0
"""What this process has left. It is about what loading Numba and its cache takes."""


def while_cheap(
    problem: Problem, plans: int = 0, sweeps: int = 0, finds: int = 0
) -> AbstractContextManager[None]:
    """For work of this size. The results are the same either way."""
    global _allowance
    if _allowance < 0 or sys.gettrace():  # a debugger makes plain Python slower still
        return nullcontext()
    team, lingering, unknown = problem.team, problem.mean_lifetime is not None, not problem.knows_detection
    draw = _ENDPOINT_DRAW
    if team.free_start or lingering or unknown:
        draw = _STRETCH_DRAW * team.count * (1 + team.loop) + _DETECTION_DRAW * unknown
    _allowance -= plans * draw + sweeps * (_LINGERING_SWEEP if lingering else _SWEEP) + finds * _FIND
    return interpreted(_allowance >= 0)
