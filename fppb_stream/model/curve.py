"""A function along the line, given as a formula, points or Python code, seen on the unit interval."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from types import GeneratorType
from typing import Any, TypeAlias, TypeVar

import numpy as np

from fppb_stream.model.formulas.formula import Formula
from fppb_stream.model.formulas.interval_arithmetic import Range
from fppb_stream.model.function_curve import FunctionCurve
from fppb_stream.model.line import Line, read_place
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats, Mask
from fppb_stream.support.errors import InputError, quoted

CurveSpec: TypeAlias = str | float | Sequence[Sequence[float]] | Callable[..., Any]
T = TypeVar("T")
_GRID = np.linspace(0, 1, 1025)
_NARROWEST = 1e-18
_CLOSE = 2e-6  # points stray from a curve by at most this share of its greatest value


class FormulaCurve:
    """A formula of the position (`x` or `y`), the fraction `f` or `length` up to it, and the time `t`."""

    nearest = 0.0
    """Places before this one take its value."""

    def __init__(self, formula: Formula, key: str, line: Line):
        self.formula = formula
        self.key = key
        self.line = line
        self.knots = _GRID
        self.uses_time = "t" in formula.uses

    def __call__(self, fraction: Floats, time: Floats | float = 0.0) -> Floats:
        fraction = np.maximum(fraction, self.nearest) if self.nearest else fraction
        place = self.line.interpolate(fraction) if self.formula.uses & {"x", "y"} else fraction
        length = fraction * self.line.length if "length" in self.formula.uses else fraction
        return self.formula(x=place, y=place, f=fraction, length=length, t=np.asarray(time))

    def bounds(self, left: Floats, right: Floats, times: Range | None = None) -> Range:
        if self.nearest:
            left, right = np.maximum(left, self.nearest), np.maximum(right, self.nearest)
        ends = self.line.interpolate(left), self.line.interpolate(right)
        places = np.minimum(*ends), np.maximum(*ends)
        scale = self.line.length
        lengths = (left * scale, right * scale) if "length" in self.formula.uses else places
        fractions = left, right
        return self.formula.bounds(x=places, y=places, f=fractions, length=lengths, t=times or fractions)


class PointCurve:
    """Straight lines through points. A place given twice is a step, and takes the value met first."""

    uses_time = False

    def __init__(self, points: Sequence[Sequence[float]], key: str, line: Line):
        self.key = key
        self.line = line
        if len(points) < 2 or any(len(point) != 2 for point in points):
            raise InputError(f"{key} needs two or more points, each written [place, value]")
        table = np.array(points, np.float64)
        if not np.isfinite(table).all():
            raise InputError(f"{key} holds a number that is infinite or undefined")
        places = line.fraction(table[:, 0])
        order = slice(None, None, 1 if places[0] <= places[-1] else -1)
        self._places = places[order]
        self._values = table[order, 1]
        if (np.diff(self._places) < 0).any():
            raise InputError(f"{key} has points out of order; list them along the line")
        if self._places[0] > 0 or self._places[-1] < 1:
            raise InputError(
                f"{key} has points from {table[0, 0]:g} to {table[-1, 0]:g}, but the line runs from "
                f"{line.start:g} to {line.end:g}; add points to cover it"
            )
        self.corners = np.unique(self._places.clip(0, 1))
        self.knots = np.union1d(_GRID, self.corners)

    def __call__(self, fraction: Floats, time: Floats | float = 0.0) -> Floats:
        after = np.searchsorted(self._places, fraction).clip(1, len(self._places) - 1)
        left = self._places[after - 1]
        right = self._places[after]
        low = self._values[after - 1]
        high = self._values[after]
        share = (fraction - left) / np.where(right > left, right - left, 1.0)
        return np.asarray(np.where(share == 1, high, low + share * (high - low)))

    def bounds(self, left: Floats, right: Floats, times: Range | None = None) -> Range:
        """Bounds on stretches that have no knot inside them."""
        ends = self(np.nextafter(left, right)), self(right)
        return np.minimum(*ends), np.maximum(*ends)


Curve: TypeAlias = FormulaCurve | PointCurve | FunctionCurve


def make_curve(
    spec: CurveSpec, key: str, line: Line, variables: Sequence[str], parameters: Mapping[str, float]
) -> Curve:
    if isinstance(spec, str | int | float):
        return FormulaCurve(Formula(str(spec), key, variables, parameters), key, line)
    return FunctionCurve(spec, key, line, parameters) if callable(spec) else PointCurve(spec, key, line)


def remembered(build: Callable[..., T]) -> Callable[..., T]:
    """Cache what is built from a curve's spec and parameters, so that variants which agree on it share it."""

    @lru_cache(maxsize=64)
    def from_text(text: str, *others: object) -> T:
        return build(*json.loads(text), *others)

    def cached(spec: CurveSpec, parameters: Mapping[str, float], *others: object) -> T:
        if callable(spec):  # it may read values that have changed since
            return build(spec, parameters, *others)
        words = set(re.findall(r"\w+", spec)) if isinstance(spec, str) else set()
        used = {name: value if name in words else 0.0 for name, value in parameters.items()}
        return from_text(json.dumps([spec, used], sort_keys=True), *others)

    return cached


def subdivide(curve: Curve, too_coarse: Callable[[Floats, Floats], Mask], most: int = 1 << 20) -> Floats:
    """Knots from 0 to 1, made by halving each stretch for as long as it is too coarse."""
    found = [curve.knots]
    left = curve.knots[:-1]
    right = curve.knots[1:]
    while len(left):
        middle = (left + right) / 2
        split = too_coarse(left, right) & (left < middle) & (middle < right) & (right - left > _NARROWEST)
        found.append(middle[split])
        if sum(map(len, found)) > most:
            raise too_fine(curve)
        left, right = np.append(left[split], middle[split]), np.append(middle[split], right[split])
    return np.sort(np.concatenate(found))


def as_points(line: Line, knots: Floats, values: Floats) -> list[list[float]]:
    """Few points whose straight lines follow these values."""
    kept = np.array([0, len(knots) - 1])
    while True:
        strays = np.abs(np.interp(knots, knots[kept], values[kept]) - values) > _CLOSE * values.max()
        gaps = np.flatnonzero(np.logical_or.reduceat(strays, kept[:-1]) & (np.diff(kept) > 1))
        if not len(gaps):
            return list(np.column_stack([line.position(knots[kept]), values[kept]]).tolist())
        kept = np.union1d(kept, (kept[gaps] + kept[gaps + 1]) // 2)


def too_fine(curve: Curve) -> InputError:
    return InputError(f"{curve.key} varies too finely to follow; smooth it, or give a table of points")


def finite_values(curve: Curve, fraction: Floats, time: Floats | float = 0.0) -> Floats:
    values = curve(fraction, time)
    if not np.isfinite(values).all():
        bad = int(np.argmin(np.isfinite(values)))
        what = "undefined" if np.isnan(values[bad]) else "infinite"
        raise InputError(f"{curve.key} is {what} at {locate(curve, fraction, time, bad)}; it must be finite")
    return values


def locate(curve: Curve, fraction: Floats, time: Floats | float, index: int) -> str:
    """Where, and if it matters when, one of some points is."""
    when = f", t = {np.broadcast_to(time, fraction.shape)[index]:.6g}" if curve.uses_time else ""
    return f"{curve.line.describe(fraction[index])}{when}"


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and not abs(value) > 1e300


def checked_spec(value: Any) -> Any:
    if isinstance(value, str) or is_number(value):
        return value
    if not isinstance(value, list):
        raise ValueError(f"{quoted(value)} is neither a formula in quotes nor points like [[0, 1], [1, 0.5]]")
    if len(value) > limits.TABLE_POINTS:
        raise ValueError(f"it has more than the limit of {limits.TABLE_POINTS:,} points")
    for point in value:
        if not (isinstance(point, list) and len(point) == 2 and is_number(point[1])):
            raise ValueError(f"{quoted(point)} is not a point; write each as [place, value], both finite")
    return [[read_place(place), float(height)] for place, height in value]


def checked_code(value: Any) -> Any:
    if isinstance(value, GeneratorType):
        raise ValueError(f"give the function {value.__name__} itself, without calling it")
    if value is not None and not callable(value):
        raise ValueError("it must be a Python function, which a file cannot hold; pass one to fppb.Scenario")
    return value


def checked_curve(value: Any) -> Any:
    is_code = callable(value) or (isinstance(value, dict) and "python" in value)
    return checked_code(value) if is_code else checked_spec(value)
