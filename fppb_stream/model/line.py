"""The line, and the map between the user's units and the unit interval used inside."""

import math
import re
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator

from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError, quoted


@dataclass(frozen=True)
class Line:
    """Sweeps go from `start` towards `end`, which may be the smaller number."""

    start: float = 0.0
    end: float = 1.0
    unit: str = ""

    def __post_init__(self) -> None:
        if not 1e-100 < self.length < 1e100 or self.length < 1e-9 * abs(self.start):
            raise InputError(
                f"line.start ({self.start:g}) and line.end ({self.end:g}) must be finite and clearly apart"
            )

    @property
    def length(self) -> float:
        return abs(self.end - self.start)

    def fraction(self, position: ArrayLike) -> Floats:
        return (np.asarray(position, np.float64) - self.start) / (self.end - self.start) + 0.0

    def interpolate(self, fraction: Floats) -> Floats:
        places = np.asarray(self.start + fraction * (self.end - self.start))
        exact = self.start + (self.end - self.start) == self.end
        return places if exact else np.where(fraction == 1, self.end, places)

    def position(self, fraction: ArrayLike) -> Floats:
        """The inverse of `fraction`, which gives back 384 as 384 and not as 383.99999999999994."""
        fraction = np.asarray(fraction, np.float64)
        if (self.start, self.end) == (0, 1):
            return fraction
        rough = self.interpolate(fraction)
        tidy = np.round(rough, 13 - math.ceil(math.log10(max(abs(self.start), abs(self.end)))))
        return np.where(self.fraction(tidy) == fraction, tidy, rough)

    def locate(self, position: float, key: str) -> float:
        """The fraction at a position that the user gave, which must be on the line."""
        fraction = float(self.fraction(position))
        if not 0 <= fraction <= 1:
            raise InputError(f"{key} is {position:g}, off the line from {self.start:g} to {self.end:g}")
        return fraction

    def describe(self, fraction: float) -> str:
        return f"{float(self.position(fraction)):.6g} {self.unit}".rstrip()


def read_place(value: object) -> float:
    """One place on the line: a number, a time of day such as 06:00 (in hours), or chainage like 112+450."""
    text = str(value).strip()
    if clock := re.fullmatch(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d))?", text):
        hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return (hours * 3600 + minutes * 60 + seconds) / 3600
    if half := re.fullmatch(r"(?i)(1[0-2]|0?\d)(?::([0-5]\d))? ?([ap])\.?m\.?", text):
        return ((int(half[1]) % 12 + 12 * (half[3] in "pP")) * 60 + int(half[2] or 0)) / 60
    if mark := re.fullmatch(r"(?i)(?:km?|pk|mp|rp)?\s*(\d{1,9}) ?\+ ?(\d{0,3})(?:\.(\d+))?", text):
        post, offset, rest = mark.groups("")
        if rest and (len(offset) <= 1 or not int(offset)):  # a post plus a decimal, as 002+0.850
            return float(f"{int(post) + int(offset or 0)}.{rest}")
        if len(offset) >= 2:
            return float(f"{post}.{offset}{rest}")
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{quoted(value)} is not a place; write it like 12.5, 06:00 or 112+450")
    return number


Place = Annotated[float, BeforeValidator(read_place)]
