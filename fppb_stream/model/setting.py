"""The setting: the line, who sweeps it, how well they see, and what a plan may be."""

import math
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fppb_stream.model.detection import Detection, UnknownDetection
from fppb_stream.model.distribution import Distribution
from fppb_stream.model.line import Line
from fppb_stream.model.lingering import LongRunDetection, chance_found, exponential
from fppb_stream.model.stretches import Plan, Team, lengths
from fppb_stream.support.arrays import Floats


class PlanLimits(NamedTuple):
    """Lengths are fractions of the line."""

    cover_all: bool = False
    shortest: float = 0.0
    longest: float = 1.0

    @property
    def fewest_searchers(self) -> int:
        """That the line must have."""
        return math.ceil(1 / self.longest - 1e-9) if self.cover_all else 0

    def allow(self, plan: Plan) -> bool:
        sizes = lengths(plan.starts, plan.ends)
        if self.cover_all and sizes.sum() < 1 - 1e-7:
            return False
        return bool(((sizes >= self.shortest - 1e-9) & (sizes <= self.longest + 1e-9)).all())


NO_LIMITS = PlanLimits()


@dataclass(frozen=True, eq=False)
class Setting:
    """Places are fractions of the line. The defaults are the paper's case."""

    line: Line
    detection: Detection
    """Call it with the lengths of sweeps to get their detection probabilities, if `knows_detection`."""
    _: KW_ONLY
    stops: Floats | None = None
    """If given, the only endpoints allowed, in order. With a free start, sweeps also begin at them."""
    limit: float = 1.0
    """The farthest endpoint allowed."""
    team: Team = field(default_factory=Team)
    mean_lifetime: float | None = None
    """For how many rounds an event lies, on average, if events linger."""
    lifetime: Distribution | None = None
    """The distribution of that, where it is known. Otherwise it is taken to be exponential."""
    cycle: int | None = None
    """The world may repeat after this many rounds."""
    first_phase: int = 0
    """The phase of round 1, counted from 0."""
    speed: float | None = None
    """In units of the line an hour."""
    least_wait: bool = False
    """Whether the best plan is the one with the least mean wait, and not the greatest catch."""
    plan_limits: PlanLimits = NO_LIMITS

    @property
    def knows_detection(self) -> bool:
        return not isinstance(self.detection, UnknownDetection)

    @cached_property
    def long_run(self) -> Detection:
        """The chance that a stretch which is swept in every round ever finds an event, by its length."""
        if self.mean_lifetime is None:
            return self.detection
        return LongRunDetection(self.detection, self.lifetime or exponential(self.mean_lifetime))

    def chance_found(self, probabilities: Floats) -> Floats:
        """The same by the stretch's detection probability."""
        if self.mean_lifetime is None:
            return probabilities
        return chance_found(probabilities.clip(max=1), self.lifetime or exponential(self.mean_lifetime))

    def phase(self, round: Any) -> Any:
        """From 0, of a round or an array of rounds that are counted from 1."""
        return (round - 1 + self.first_phase) % (self.cycle or 1)

    def __eq__(self, other: object) -> bool:
        """By value, so that equal settings can share a cached plan."""
        return isinstance(other, Setting) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash(self._values())

    def _values(self) -> tuple[object, ...]:
        values = (getattr(self, each.name) for each in fields(self))
        return tuple(value.tobytes() if isinstance(value, np.ndarray) else value for value in values)
