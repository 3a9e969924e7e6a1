"""What a log says of one line under one detection function, and what any plan would catch there."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fppb_stream.advice.terms import Terms
from fppb_stream.model.catch import scored
from fppb_stream.model.detection import Detection
from fppb_stream.model.distribution import Distribution
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.line import Line
from fppb_stream.model.lingering import chance_found
from fppb_stream.model.pooled import Pooled
from fppb_stream.model.stretches import Plan
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.policies.base import Problem
from fppb_stream.reading.history import History
from fppb_stream.scenario.schema import Keys
from fppb_stream.scenario.world import setting_of
from fppb_stream.support.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Estimate:
    group: str | None
    """The line's name, with `--by`."""
    history: History
    problem: Problem
    sweeps: Sweeps
    pooled: Pooled

    @classmethod
    def of(cls, group: str | None, history: History, problem: Problem) -> Self:
        history.covered_to(problem.detection)  # which refuses a log that has no evidence
        sweeps = history.sweeps(problem.detection)
        return cls(group, history, problem, sweeps, Pooled.of(sweeps, None, problem.mean_lifetime))

    @property
    def line(self) -> Line:
        return self.problem.line

    @property
    def terms(self) -> Terms:
        return Terms.of(self.line.unit, self.history.audit.as_json())

    def named(self, start: float, end: float) -> str:
        """The stretch between two fractions of the line, in the log's terms."""
        return self.terms.stretch(*self.line.position([start, end]).tolist())

    @property
    def rounds(self) -> int:
        return int(self.sweeps.outings[-1]) + 1

    @property
    def lifetime(self) -> Distribution | None:
        mean = self.problem.mean_lifetime
        return None if mean is None else Distribution(distribution="exponential", mean=mean)

    def under(self, detection: Detection) -> Self:
        """If this were the detection function. The same finds then stand for other numbers of events."""
        other = replace(self, problem=replace(self.problem, detection=detection))
        if self.history.endpoints is None:
            return other
        chances = np.where(self.sweeps.unfiltered, 1.0, detection(self.sweeps.planned))
        return other._from(self.sweeps.replace(probabilities=chances))

    def during(self, kept: Mask) -> Self:
        """From only these of the sweeps."""
        return self._from(self.sweeps.chosen(kept))

    def _from(self, sweeps: Sweeps) -> Self:
        return replace(self, sweeps=sweeps, pooled=Pooled.of(sweeps, None, self.problem.mean_lifetime))

    def chance_found(self, probabilities: Floats, passed: Floats | float) -> Floats:
        return probabilities if self.lifetime is None else chance_found(probabilities, self.lifetime)

    def scored(self, starts: Floats, ends: Floats) -> Plan:
        return scored(
            Intensity.from_points(self.pooled.places, self.pooled.masses), self.problem, starts, ends
        )


def catch_of(estimates: list[Estimate], plans: list[Plan]) -> float:
    """What these plans, one for each line, would catch a round in all."""
    return sum(
        each.scored(plan.starts, plan.ends).reward for each, plan in zip(estimates, plans, strict=True)
    )


def problem_on(history: History, keys: Keys, detection_on: Callable[[Line], Detection]) -> Problem:
    setting = setting_of(keys, history)
    stops = keys.options.setting(history.line).stops
    return Problem.of(setting, detection=detection_on(setting.line), stops=stops, limit=1.0)
