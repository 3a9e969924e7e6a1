"""What a policy is told, and what it must do. Places here are fractions of the line, from 0 to 1."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, NoReturn, Self

import numpy as np

from fppb_stream.model.detection import Detection
from fppb_stream.model.line import Line
from fppb_stream.model.steepness import Steepness
from fppb_stream.model.stretches import Team
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError


class UnknownDetection(Detection):
    """Stands where a policy is not told the detection function. It holds nothing, and any use is an error."""

    def __init__(self) -> None:
        pass

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        raise InputError(
            "the policy asked for the detection function, which is unknown here; use thompson, which "
            "learns it, or give the function. A policy of your own can look at problem.knows_detection"
        )


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a policy knows before its first sweep."""

    line: Line
    detection: Detection
    """Call it with the lengths of sweeps to get their detection probabilities, if `knows_detection`."""
    rounds: int | None = None
    """None for a live agent, which has no horizon."""
    stops: Floats | None = None
    """If given, the only endpoints allowed, in order. With a free start, sweeps also begin at them."""
    limit: float = 1.0
    """The farthest endpoint allowed."""
    steepness: Callable[[], Steepness] | None = None
    """Gives the world's `lipschitz` and `max_rate`, where a simulation knows them."""
    team: Team = field(default_factory=Team)
    mean_lifetime: float | None = None
    """For how many rounds an event lies, on average, if events linger."""

    @property
    def knows_detection(self) -> bool:
        return not isinstance(self.detection, UnknownDetection)


class _ReportFields(NamedTuple):
    sweep: int
    """The nth call of `choose` began sweep n, or a team's sweeps n. Sweeps from a warm start have 0."""
    endpoint: float
    """Where it really ended."""
    probability: float
    """Its detection probability, as far as the agent knows; NaN if the function is unknown."""
    positions: Floats
    """What it found, nearest first."""


class Report(_ReportFields):
    """The result of one sweep. It unpacks into four values, and `start` is not among them."""

    start: float = 0.0
    """Where it really began."""

    def __new__(
        cls, sweep: int, endpoint: float, probability: float, positions: Floats, start: float = 0.0
    ) -> Self:
        report = tuple.__new__(cls, (sweep, endpoint, probability, positions))
        if start:
            report.start = start
        return report

    def _replace(self, **changes: Any) -> Self:
        values: dict[str, Any] = {**self._asdict(), "start": self.start, **changes}
        return type(self)(**values)


class Policy(ABC):
    """Subclass this, or write any class with these methods. Each replication gets its own copy."""

    honours_stops: ClassVar[bool] = True
    problem: Problem
    rng: np.random.Generator

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        """Begin afresh. Take all randomness from `rng`, so that a seed repeats."""
        self.problem, self.rng = problem, rng

    @abstractmethod
    def choose(self) -> float | Sequence[tuple[float, float]]:
        """The endpoint of the next sweep or, with a free start, a (start, end) for each searcher."""

    @abstractmethod
    def learn(self, report: Report) -> None:
        """Take in a result. It may come late, out of order, or never."""
