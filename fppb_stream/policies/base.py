"""What a policy is told, and what it must do. Places here are fractions of the line, from 0 to 1."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from fppb_stream.model.detection import Detection
from fppb_stream.model.line import Line
from fppb_stream.model.setting import Setting
from fppb_stream.model.steepness import Steepness
from fppb_stream.model.stretches import Team
from fppb_stream.support.arrays import Floats


@dataclass(frozen=True, eq=False, init=False)
class Problem(Setting):
    """All that a policy knows before its first sweep: the setting, and what follows."""

    rounds: int | None = None
    """None for a live agent, which has no horizon."""
    steepness: Callable[[], Steepness] | None = None
    """Gives the world's `lipschitz` and `max_rate`, where a simulation knows them."""

    def __init__(
        self,
        line: Line,
        detection: Detection,
        rounds: int | None = None,
        stops: Floats | None = None,
        limit: float = 1.0,
        steepness: Callable[[], Steepness] | None = None,
        team: Team | None = None,
        mean_lifetime: float | None = None,
        **others: Any,
    ):
        team = team or Team()
        super().__init__(
            line, detection, stops=stops, limit=limit, team=team, mean_lifetime=mean_lifetime, **others
        )
        vars(self).update(rounds=rounds, steepness=steepness)

    @classmethod
    def of(cls, setting: Setting, **changes: Any) -> Self:
        return cls(**{each.name: getattr(setting, each.name) for each in fields(setting)} | changes)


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
    """The result of one sweep. It unpacks into four values, and has three more by name."""

    start: float = 0.0
    """Where it really began."""
    round: int
    """In which it was made: `sweep`, unless a live agent has a calendar. A warm start's are 0 or less."""
    planned: float
    """The length that decided its detection probability. That is its own, unless it was aborted."""

    def __new__(
        cls,
        sweep: int,
        endpoint: float,
        probability: float,
        positions: Floats,
        start: float = 0.0,
        round: int | None = None,
        planned: float | None = None,
    ) -> Self:
        report = tuple.__new__(cls, (sweep, endpoint, probability, positions))
        report.start = start
        report.round = sweep if round is None else round
        report.planned = endpoint - start + (endpoint < start) if planned is None else planned
        return report

    @classmethod
    def _make(cls, iterable: Iterable[Any]) -> Self:  # type: ignore[override]
        return cls(*iterable)

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)


class Policy(ABC):
    """Subclass this, or write any class with these methods. Each replication gets its own copy."""

    honours_stops: ClassVar[bool] = True
    problem: Problem
    rng: np.random.Generator

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        """Begin afresh. Take all randomness from `rng`, so that a seed repeats."""
        self.problem = problem
        self.rng = rng

    @abstractmethod
    def choose(self) -> float | Sequence[tuple[float, float]]:
        """The endpoint of the next sweep or, with a free start, a (start, end) for each searcher.

        If it has a parameter named `round`, it is given the round that the plan is for.
        """

    @abstractmethod
    def learn(self, report: Report) -> None:
        """Take in a result. It may come late, out of order, or never."""
