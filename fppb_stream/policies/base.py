"""What a policy is told, and what it must do. Places here are fractions of the line, from 0 to 1."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from fppb_stream.model.detection import Detection
from fppb_stream.model.line import Line
from fppb_stream.model.steepness import Steepness
from fppb_stream.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a policy knows before its first sweep."""

    line: Line
    detection: Detection
    """Call it with endpoints to get their detection probabilities."""
    rounds: int | None = None
    """None for a live agent, which has no horizon."""
    stops: Floats | None = None
    """If given, the only endpoints allowed, in order."""
    limit: float = 1.0
    """The farthest endpoint allowed."""
    steepness: Callable[[], Steepness] | None = None
    """Gives the world's `lipschitz` and `max_rate`, where a simulation knows them."""


class Report(NamedTuple):
    """The result of one sweep."""

    sweep: int
    """The nth call of `choose` began sweep n. Sweeps from a warm start have 0."""
    endpoint: float
    """Where it really ended."""
    probability: float
    """Its detection probability, as far as the agent knows."""
    positions: Floats
    """What it found, nearest first."""


class Policy(ABC):
    """Subclass this, or write any class with these methods. Each replication gets its own copy."""

    honours_stops: ClassVar[bool] = True
    problem: Problem
    rng: np.random.Generator

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        """Begin afresh. Take all randomness from `rng`, so that a seed repeats."""
        self.problem, self.rng = problem, rng

    @abstractmethod
    def choose(self) -> float:
        """The endpoint of the next sweep."""

    @abstractmethod
    def learn(self, report: Report) -> None:
        """Take in a result. It may come late, out of order, or never."""
