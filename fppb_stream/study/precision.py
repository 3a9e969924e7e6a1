"""How many replications a stated precision needs."""

import math
from dataclasses import dataclass

import polars as pl

from fppb_stream.support.errors import InputError, quoted

LEAST = 5
"""Fewer replications say too little about the spread to be judged by."""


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
        mean, high = pl.coalesce("regret", "detected"), pl.coalesce("regret_high", "detected_high")
        wanted = self.half_width * (mean.abs() if self.relative else pl.lit(1.0))
        ratio = pl.when(high - mean > 1e-9).then((high - mean) / wanted).otherwise(0.0)
        return float(summary.select(ratio.max()).item())

    def needed(self, summary: pl.DataFrame, replications: int) -> int:
        shortfall = min(self.shortfall(summary), 2)  # a few replications can mislead, so grow by steps
        return replications if shortfall <= 1 else math.ceil(1.05 * replications * shortfall**2)
