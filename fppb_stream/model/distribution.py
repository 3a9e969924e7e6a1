"""Durations in rounds: how long an event lingers, and how late a report is."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from fppb_stream.support.arrays import Floats

Duration = Annotated[float, Field(ge=0, le=1e12, allow_inf_nan=False, strict=True)]
Positive = Annotated[float, Field(ge=1e-9, le=1e12, allow_inf_nan=False, strict=True)]
_KEYS = {
    "fixed": ["mean"],
    "exponential": ["mean"],
    "uniform": ["low", "high"],
    "gamma": ["mean", "shape"],
    "lognormal": ["mean", "sd"],
}


class Distribution(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    distribution: Literal["fixed", "exponential", "uniform", "gamma", "lognormal"]
    mean: Duration | None = None
    low: Duration | None = None
    high: Duration | None = None
    shape: Positive | None = None
    sd: Positive | None = None

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        wanted = _KEYS[self.distribution]
        if set(self._given) != set(wanted):
            raise ValueError(f"the {self.distribution} distribution takes {' and '.join(wanted)}")
        if self._given.get("low", 0) > self._given.get("high", 0):
            raise ValueError("low must not be above high")
        return self

    @property
    def _given(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True, exclude={"distribution"})

    @property
    def average(self) -> float:
        given = self._given
        return given["mean"] if "mean" in given else (given["low"] + given["high"]) / 2

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        given = self._given
        mean = self.average
        if self.distribution == "fixed" or mean < 1e-12:
            return np.full(size, mean)
        if self.distribution == "exponential":
            return rng.exponential(mean, size)
        if self.distribution == "uniform":
            return rng.uniform(given["low"], given["high"], size)
        if self.distribution == "gamma":
            return rng.gamma(given["shape"], mean / given["shape"], size)
        variance = math.log1p((given["sd"] / mean) ** 2)
        return rng.lognormal(math.log(mean) - variance / 2, math.sqrt(variance), size)
