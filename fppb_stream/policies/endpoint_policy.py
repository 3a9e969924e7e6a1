"""The base of the policies for the paper's case, which pick one endpoint from a menu."""

from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar

import numpy as np

from fppb_stream.policies.base import Problem
from fppb_stream.policies.compiled import CompiledPolicy, Menu, steady_exposure
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import Record, specialised

GRID = 1024
MENU = limits.STOPS
"""Room for the stops, or for the grid and the corners."""


class EndpointPolicy(CompiledPolicy):
    choose_rule: ClassVar[Callable[[Record], int]]
    """Gives a place in the menu."""
    learn_rule: ClassVar[Callable[[Record, int, float, float, Floats], None]]
    """Takes a sweep's number, its endpoint, its probability and the positions found, in any order."""

    def __init__(self, problem: Problem, endpoints: Floats, **settings: Any):
        self.problem = problem
        super().__init__(problem, Menu(endpoints, self.told(problem.detection(endpoints))), **settings)

    @classmethod
    @cache
    def rules(cls) -> dict[str, Callable[..., Any]]:
        own: dict[str, Callable[..., Any]] = {"choose": cls.choose_rule, "learn": cls.learn_rule}
        return own | {
            "choose_plan": specialised(_choose_plan, cls.__name__, **own),
            "learn_sweep": specialised(_learn_sweep, cls.__name__, **own),
        }

    def told(self, probabilities: Any) -> Any:
        """These rules keep one exposure for a whole sweep. Where events linger, it is that at the middle."""
        lifetime = self.problem.mean_lifetime
        return steady_exposure(probabilities, lifetime, 0.5)[()] if lifetime else probabilities

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self._choose = self.compile(_choose)

    def choose(self) -> float:
        return self.menu.lengths.item(self._choose(self._held))


def choose(state: Record) -> int:
    """Stands for a policy's `choose_rule`."""
    raise NotImplementedError


def learn(state: Record, sweep: int, endpoint: float, probability: float, positions: Floats) -> None:
    """Stands for a policy's `learn_rule`."""
    raise NotImplementedError


def _choose(held: Record) -> int:
    return choose(held[0])


def _choose_plan(state: Record, lengths: Floats, starts: Floats, ends: Floats, choices: Ints) -> int:
    choice = choose(state)
    starts[0], ends[0], choices[0] = 0.0, lengths[choice], choice
    return 1


def _learn_sweep(
    state: Record, sweep: int, start: float, end: float, probability: float, positions: Floats
) -> None:
    learn(state, sweep, end, probability, positions)


def endpoints_within_reach(problem: Problem, floor: float) -> Floats:
    """The stops, or else a fine grid and the detection function's corners, as far as sweeping is of use."""
    reach = problem.detection.reach(floor, problem.limit)
    if problem.stops is not None:
        return problem.stops[: max(1, int(np.searchsorted(problem.stops, reach, side="right")))]
    corners = problem.detection.corners
    corners = corners[(corners > 0) & (corners < reach)]
    return np.union1d(np.linspace(0, reach, GRID + 1)[1:], corners[:: len(corners) // (MENU - GRID) + 1])
