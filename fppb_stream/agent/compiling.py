"""A live agent runs its policy as plain Python at first, so that no answer waits for the compiler.

If it goes on for long, another thread compiles the policy meanwhile. The results are the same either way.
"""

import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress

from fppb_stream.policies.base import Problem
from fppb_stream.support.jit import interpreted

# Roughly, in seconds of plain Python:
_SWEEP = 3e-4
_LINGERING_SWEEP = 1.5e-3
_FIND = 2e-5
_ENDPOINT_DRAW = 4e-3
_STRETCH_DRAW = 0.03
_DETECTION_DRAW = 0.1
_PHASE_DRAW = 0.03
PLAIN_SECONDS = 2.0
"""About what loading Numba and its cache takes. An agent that needs less never loads it."""
_compiled: set[object] = set()
"""The kinds of policy that this process has ready."""


class Compiler:
    def __init__(self, problem: Problem, kind: object, rehearse: Callable[[], None]):
        """`rehearse` calls every kernel that the agent will, on a copy of its policy."""
        team = problem.team
        lingering = problem.mean_lifetime is not None
        unknown = not problem.knows_detection
        self._draw = _ENDPOINT_DRAW
        if team.free_start or lingering or unknown or problem.cycle:
            self._draw = _STRETCH_DRAW * team.count * (1 + team.loop) + _DETECTION_DRAW * unknown
        self._draw += _PHASE_DRAW * (problem.cycle or 0)
        self._sweep = _LINGERING_SWEEP if lingering else _SWEEP
        self._kind = kind
        self._rehearse = rehearse
        self._spent = 0.0
        self._thread: threading.Thread | None = None

    def for_work(self, plans: int = 0, sweeps: int = 0, finds: int = 0) -> AbstractContextManager[None]:
        """Work of this size runs compiled if that is ready, or if it is worth the wait."""
        if self._kind in _compiled:
            return nullcontext()
        seconds = plans * self._draw + sweeps * self._sweep + finds * _FIND
        if seconds >= PLAIN_SECONDS or sys.gettrace():  # a debugger makes plain Python slower still
            return nullcontext()
        self._spent += seconds
        if self._spent > PLAIN_SECONDS and not self._thread:
            # No daemon: Python must not exit while the compiler is at work.
            self._thread = threading.Thread(target=self._compile, name="fppb compiler", daemon=False)
            with suppress(RuntimeError):
                self._thread.start()
        return interpreted()

    def _compile(self) -> None:
        with suppress(Exception):  # the agent will meet the same error, and can report it
            self._rehearse()
        _compiled.add(self._kind)
