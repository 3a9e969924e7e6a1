"""The keywords of `run`, checked, and how many replications a stated precision needs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, TypedDict

import polars as pl
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from fppb_stream.study.prepare import EngineName
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.validation import explain

FEWEST_REPLICATIONS = 5
"""Fewer replications say too little about the spread to be judged by."""


class RunOptions(TypedDict, total=False):
    """The keywords of `run`. docs/python.md describes them."""

    policies: Sequence[Any] | None
    rounds: int | None
    replications: int | None
    seed: int | None
    out: str | Path | None
    overwrite: bool
    engine: EngineName
    detail: int | Literal["all"]
    log_replications: Sequence[int]
    jobs: int | None
    cluster: str | None
    precision: float | str | None
    max_replications: int
    progress: Callable[[float], None] | None


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid")

    policies: Any = None
    rounds: Any = None
    replications: Any = None
    seed: Any = None
    out: Path | None = None
    overwrite: bool = False
    engine: EngineName = "auto"
    detail: Annotated[int, Field(ge=0)] = 1
    log_replications: list[Annotated[int, Field(ge=1)]] = []
    jobs: Annotated[int, Field(ge=1, le=1024)] | None = None
    cluster: str | None = None
    precision: Any = None
    max_replications: Annotated[int, Field(ge=1, le=limits.REPLICATIONS)] = 1000
    progress: Callable[[float], None] | None = None

    @classmethod
    def of(cls, options: RunOptions) -> "Options":
        everything = {"detail": limits.REPLICATIONS} if options.get("detail") == "all" else {}
        try:
            return cls.model_validate({**options, **everything})
        except ValidationError as error:
            raise explain(error, cls) from None

    @property
    def scenario_changes(self) -> dict[str, Any]:
        keys = {key: getattr(self, key) for key in ("policies", "rounds", "replications", "seed")}
        if not isinstance(self.policies, list | tuple | None):
            keys["policies"] = [self.policies]
        return {key: value for key, value in keys.items() if value is not None}


@dataclass(frozen=True)
class Precision:
    """The half-width wanted of every interval of regret, or of the catch where there is no regret."""

    half_width: float
    relative: bool

    @classmethod
    def of(cls, value: float | str) -> "Precision":
        """`5%` or 0.05 is a share of the mean; 1 or more is a number of events."""
        text = str(value).strip()
        try:
            number = float(text.removesuffix("%"))
        except ValueError:
            number = math.nan
        if not 0 < number < math.inf:
            raise InputError(
                f"--precision is {quoted(value)}; write a share such as 5%, or events such as 20"
            )
        return cls(number / 100, True) if text.endswith("%") else cls(number, number < 1)

    def shortfall(self, summary: pl.DataFrame) -> float:
        """The widest interval, as a multiple of what is wanted."""
        mean = pl.coalesce("regret", "detected")
        high = pl.coalesce("regret_high", "detected_high")
        wanted = self.half_width * (mean.abs() if self.relative else pl.lit(1.0))
        ratio = pl.when(high - mean > 1e-9).then((high - mean) / wanted).otherwise(0.0)
        return float(summary.select(ratio.max()).item())

    def needed(self, summary: pl.DataFrame, replications: int) -> int:
        shortfall = min(self.shortfall(summary), 2)  # a few replications can mislead, so grow by steps
        return replications if shortfall <= 1 else math.ceil(1.05 * replications * shortfall**2)
