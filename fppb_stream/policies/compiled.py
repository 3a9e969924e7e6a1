"""The base of the built-in policies, whose rules are compiled and written once for every caller.

Such a policy keeps its whole state in one record and picks from a fixed menu of endpoints. So a compiled loop
can look up what any choice yields, and never has to evaluate a formula.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from fppb_stream.model.pooled import Sweeps
from fppb_stream.policies.base import Policy, Problem, Report
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import F, Record, specialised

GRID = 1024
MENU = limits.STOPS
"""Room for the stops, or for the grid and the corners."""
Floor = Annotated[float, Field(ge=1e-9, le=1)]


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Menu(NamedTuple):
    endpoints: Floats
    probabilities: Floats


class CompiledPolicy(Policy):
    choose_rule: ClassVar[Callable[[Record], int]]
    """Gives a place in the menu."""
    learn_rule: ClassVar[Callable[[Record, float, float, Floats], None]]
    """Takes an endpoint, its probability and the positions found, in any order."""
    state: Record

    def __init__(self, problem: Problem, endpoints: Floats, **settings: Any):
        self.problem = problem
        self.menu = Menu(endpoints, problem.detection(endpoints))
        self.settings = settings
        """The values in force, defaults included, for the manifest."""

    def __deepcopy__(self, memo: object) -> Self:
        """Copies share the menu and the problem, which never change. `start` gives each its own state."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        return copy

    @abstractmethod
    def new_state(self, seed: int) -> Record: ...

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        self.state = self.new_state(int(rng.integers(1 << 63)))
        # Numba takes several times longer to unpack a record than an array that holds one.
        self._held, self._choose, self._learn = self.state.base, self.compile(_choose), self.compile(_learn)

    def choose(self) -> float:
        return self.menu.endpoints.item(self._choose(self._held))

    def learn(self, report: Report) -> None:
        self._learn(self._held, report.endpoint, report.probability, report.positions)

    def restore(self, choices_before: Ints, sweeps: Sweeps) -> None:
        """Go through a history again: before sweep i is learnt, `choices_before[i]` choices are made."""
        self.compile(_restore)(self.state, choices_before, *sweeps)

    @classmethod
    def compile(cls, loop: F) -> F:
        """Compile a loop that calls this module's `choose` and `learn`, with this policy's rules for them."""
        compiled: F = _specialised(loop, cls)
        return compiled


def choose(state: Record) -> int:
    """Stands for a policy's `choose_rule` in a loop given to `CompiledPolicy.compile`."""
    raise NotImplementedError


def learn(state: Record, endpoint: float, probability: float, positions: Floats) -> None:
    """Stands for a policy's `learn_rule` in a loop given to `CompiledPolicy.compile`."""
    raise NotImplementedError


@cache
def _specialised(loop: Any, policy: type[CompiledPolicy]) -> Any:
    return specialised(loop, policy.__name__, choose=policy.choose_rule, learn=policy.learn_rule)


def _choose(held: Record) -> int:
    return choose(held[0])


def _learn(held: Record, endpoint: float, probability: float, positions: Floats) -> None:
    learn(held[0], endpoint, probability, positions)


def _restore(
    state: Record, choices: Ints, endpoints: Floats, probabilities: Floats, offsets: Ints, positions: Floats
) -> None:
    for i in range(len(endpoints)):
        for _ in range(choices[i]):
            choose(state)
        learn(state, endpoints[i], probabilities[i], positions[offsets[i] : offsets[i + 1]])


def endpoints_within_reach(problem: Problem, floor: float) -> Floats:
    """The stops, or else a fine grid and the detection function's corners, as far as sweeping is of use."""
    reach = problem.detection.reach(floor, problem.limit)
    if problem.stops is not None:
        return problem.stops[: max(1, int(np.searchsorted(problem.stops, reach, side="right")))]
    corners = problem.detection.corners
    corners = corners[(corners > 0) & (corners < reach)]
    return np.union1d(np.linspace(0, reach, GRID + 1)[1:], corners[:: len(corners) // (MENU - GRID) + 1])
