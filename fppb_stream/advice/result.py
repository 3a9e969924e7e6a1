"""What `advise` gives."""

from dataclasses import dataclass, field, fields
from typing import Any

import polars as pl


@dataclass(frozen=True)
class Advice:
    """Places are in the log's units, catches are a round, and intervals are 95%."""

    endpoint: float
    endpoint_ci: tuple[float, float]
    reward: float
    reward_ci: tuple[float, float]
    current_reward: float
    gain: float
    gain_ci: tuple[float, float]
    current: str
    """What current practice was taken to be."""
    next_sweep: float
    covered_to: float
    rounds: int
    unit: str
    dispersion: float
    drifted: bool
    warnings: list[str]
    log: dict[str, Any]
    curve: pl.DataFrame = field(repr=False, compare=False)
    """The `catch` of each `endpoint`, with `catch_low` and `catch_high`."""
    out: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "curve"}
