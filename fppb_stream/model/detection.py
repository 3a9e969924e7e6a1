"""The detection function: the chance that a sweep of some length finds each event that it passes."""

from collections.abc import Mapping
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from fppb_stream.model.curve import CurveSpec, PointCurve, as_points, finite_values, make_curve, subdivide
from fppb_stream.model.line import Line
from fppb_stream.support.arrays import Floats, Mask
from fppb_stream.support.errors import InputError

UNKNOWN = "unknown"
"""Written in place of a detection function that the policy is not told."""
_UNSEEN = 1e-3  # the most that the function may stray between two knots, beyond its values at them


class Detection:
    """Checked to stay within [0, 1] and never to rise. It is called with the fraction swept."""

    def __init__(
        self,
        spec: CurveSpec,
        line: Line,
        parameters: Mapping[str, float] | None = None,
        key: str = "searcher.detection",
    ):
        parameters = parameters or {}
        names = ("y", "f") if "length" in parameters else ("y", "f", "length")
        self._curve = make_curve(spec, key, line, names, parameters)
        self._rounding = 1e-12
        if not isinstance(self._curve, PointCurve) and np.isnan(self._curve(np.zeros(1))).any():
            # It is 0/0 at the start and takes its limit. Any nearer, and rounding would swamp that.
            self._curve.nearest = 2.0**-14
            self._rounding = 1e-7
        self._check(self._curve.knots)
        self.knots = subdivide(self._curve, self._bends)
        values = self._check(self.knots)
        widths = np.diff(self.knots)
        self.stepped = bool(((widths < 1e-12) & (-np.diff(values) > 1e-4)).any())
        self.corners = self._corners(widths)
        """Where it has a kink or a step. The best endpoint is often at one."""
        self._known: dict[float, float] = {}

    def __call__(self, fraction: ArrayLike) -> Floats:
        return self._curve(np.asarray(fraction, np.float64)).clip(0, 1)

    def at(self, fraction: float) -> float:
        """One value, remembered, since policies come back to the same endpoints."""
        try:
            return self._known[fraction]
        except KeyError:
            if len(self._known) > 20_000:
                self._known.clear()
            return self._known.setdefault(fraction, float(self([fraction])[0]))

    def as_points(self) -> list[list[float]]:
        """What can be stored for a function that is written in Python."""
        return as_points(self._curve.line, self.knots, np.minimum.accumulate(self(self.knots)))

    def reach(self, floor: float, limit: float = 1.0) -> float:
        """The farthest endpoint up to `limit` that detects at least `floor` times as well as the nearest."""
        least = floor * self.at(0.0)
        near = 0.0
        far = limit
        if self.at(far) >= least:
            return far
        for _ in range(10):
            grid = np.linspace(near, far, 65)
            last = int(np.argmin(self(grid) >= least)) - 1
            near = grid[last]
            far = grid[last + 1]
        return float(near) if near > 1e-12 else limit

    def _bends(self, left: Floats, right: Floats) -> Mask:
        first, middle, last = (finite_values(self._curve, f) for f in (left, (left + right) / 2, right))
        low, high = self._curve.bounds(left, right)
        bent = np.abs(middle - (first + last) / 2) > 0.02 * np.abs(first - last) + self._rounding
        hiding = (high > np.maximum(first, last) + _UNSEEN) | (low < np.minimum(first, last) - _UNSEEN)
        return np.asarray(bent | hiding)

    def _corners(self, widths: Floats) -> Floats:
        if isinstance(self._curve, PointCurve):
            return self._curve.corners
        around = np.pad(widths, 1, constant_values=1.0)
        return np.asarray(self.knots[:-1][(widths < 1e-6) & (widths <= np.minimum(around[:-2], around[2:]))])

    def _check(self, knots: Floats) -> Floats:
        key = self._curve.key
        line = self._curve.line
        values = finite_values(self._curve, knots)
        worst = int(np.argmax(np.abs(values - 0.5)))
        if abs(values[worst] - 0.5) > 0.5 + self._rounding:
            raise InputError(
                f"{key} is {values[worst]:.6g} at y = {line.describe(knots[worst])}; "
                "a probability must lie between 0 and 1"
            )
        lowest = np.minimum.accumulate(values)
        worst = int(np.argmax(values - lowest))
        if values[worst] - lowest[worst] > self._rounding:
            raise InputError(
                f"{key} rises from {lowest[worst]:.6g} to {values[worst]:.6g} at "
                f"y = {line.describe(knots[worst])}; a longer sweep cannot detect better"
            )
        return values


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
