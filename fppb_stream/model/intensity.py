"""An intensity that does not change in time, held as a table of its cumulative."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from fppb_stream.model.curve import Curve, finite_values, locate, subdivide, too_fine
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats, Mask
from fppb_stream.support.errors import InputError

_TOLERANCE = 1e-8  # the share of all events that one stretch of the table may misplace
_LOOSEST = 1e-5
_MOST_SPLITS = 1 << 17
_NODES = 0.5 + 0.5 * np.sqrt(0.6) * np.array([-1.0, 0.0, 1.0])  # Gauss-Legendre, on [0, 1]
_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18


@dataclass(frozen=True, eq=False)
class Intensity:
    """`totals[i]` events are expected a round up to `knots[i]`. A repeated knot holds a point mass."""

    knots: Floats
    totals: Floats
    cumulative: Callable[[Floats], Floats]
    """The events expected a round up to any fraction of the line."""
    gridded: bool = False
    """Whether it is known only by the cells between its knots, so that stretches end at those."""

    def __hash__(self) -> int:
        return hash((len(self.knots), self.total))

    def __eq__(self, other: object) -> bool:
        """Point masses are all in their table, so equal ones can share a cached plan."""
        return self is other or (
            isinstance(other, Intensity)
            and np.array_equal([self.knots, self.totals], [other.knots, other.totals])
            and self.at_points
        )

    @property
    def total(self) -> float:
        return float(self.totals[-1])

    @cached_property
    def at_points(self) -> bool:
        """Whether all the events fall at point masses."""
        return not np.diff(self.totals)[np.diff(self.knots) > 0].any()

    def tabulated(self, fraction: Floats) -> Floats:
        """As `cumulative`, but read off the table, which is quicker and all but the same."""
        return np.asarray(np.interp(fraction, self.knots, self.totals))

    def within(self, starts: Floats, ends: Floats) -> Floats:
        """The events a round on each stretch, both ends included."""
        before = np.where(starts > 0, self.cumulative(np.nextafter(starts, 0)), 0.0)
        return np.asarray(self.cumulative(ends) - before + (ends < starts) * self.total)

    def joined(self) -> "Intensity":
        """On a loop, a point mass at the end is at the start."""
        if not self.at_points or self.knots[-2] < 1:
            return self
        places, piece = np.unique(self.knots[1:] % 1, return_inverse=True)
        return self.from_points(places, np.bincount(piece, np.diff(self.totals)).astype(np.float64))

    @classmethod
    def from_rate(cls, curve: Curve) -> "Intensity":
        rates(curve, curve.knots)
        knots = subdivide(curve, _Unresolved(curve))
        rates(curve, knots)
        _refuse_poles(curve, knots)
        totals = np.append(0.0, np.cumsum(_integral(curve, knots[:-1], knots[1:])))
        check_events_per_round(curve.key, totals[-1])
        return cls(knots, totals, partial(_integrate_to, curve, knots, totals))

    @classmethod
    def from_cumulative(cls, curve: Curve) -> "Intensity":
        first, last = finite_values(curve, np.array([0.0, 1.0]))
        # On a line swept downward, an antiderivative in x falls.
        sign = -1.0 if last < first and curve.line.end < curve.line.start else 1.0
        total = abs(last - first)
        check_events_per_round(curve.key, total)
        tolerance = _TOLERANCE * total + 1e-13 * max(abs(first), abs(last), 1.0)

        def bends(left: Floats, right: Floats) -> Mask:
            a, middle, b = (finite_values(curve, f) for f in (left, (left + right) / 2, right))
            low, high = curve.bounds(left, right)
            return np.asarray((np.abs(middle - (a + b) / 2) > tolerance) | (high - low > 1e5 * tolerance))

        knots = subdivide(curve, bends) if total else curve.knots
        totals = sign * (finite_values(curve, knots) - first)
        highest = np.maximum.accumulate(totals)
        worst = int(np.argmax(highest - totals))
        if highest[worst] - totals[worst] > 1e-3 * tolerance + 1e-13 * abs(first):
            raise InputError(
                f"{curve.key} falls at {curve.line.describe(knots[worst])}, which would need a negative "
                "intensity; it must never fall along the line"
            )
        return cls(knots, highest, partial(_shifted, curve, float(first), sign))

    @classmethod
    def from_totals(cls, knots: Floats, totals: Floats, gridded: bool = False) -> "Intensity":
        """The rate is constant between two knots."""
        return cls(knots, totals, lambda fraction: np.asarray(np.interp(fraction, knots, totals)), gridded)

    @classmethod
    def from_points(cls, places: Floats, masses: Floats) -> "Intensity":
        """All the events fall at these places, which are in order."""
        steps = np.append(0.0, np.cumsum(masses))
        knots = np.concatenate([[0.0], np.repeat(places, 2), [1.0]])
        return cls(knots, np.repeat(steps, 2), partial(_step, places, steps))


def rates(curve: Curve, fraction: Floats, time: Floats | float = 0.0) -> Floats:
    """The intensity, as if the line were 1 long, at points where it must be finite and not negative."""
    values = finite_values(curve, fraction, time)
    if len(values) and values.min() < -1e-12 * max(values.max(), 1 / curve.line.length):
        worst = int(values.argmin())
        raise InputError(
            f"{curve.key} is negative ({values[worst]:.6g}) at {locate(curve, fraction, time, worst)}; "
            "a rate cannot be, so mend it or wrap it in max(0, ...)"
        )
    return np.asarray(values.clip(0, 1e200) * curve.line.length)


def check_events_per_round(key: str, mean: float) -> None:
    if not mean <= limits.EVENTS_PER_ROUND * (1 + 1e-9):
        raise InputError(
            f"{key} gives {mean:.3g} events a round, over the limit of {limits.EVENTS_PER_ROUND:,}; "
            "it is a rate per unit of line and per round, so check its units or shorten the round"
        )


class _Unresolved:
    """Tells which stretches could still hide or misplace a noticeable share of the events."""

    def __init__(self, curve: Curve):
        self.curve = curve
        self.settled = 0.0
        self.tolerance = _TOLERANCE

    def __call__(self, left: Floats, right: Floats) -> Mask:
        width = right - left
        masses = rates(self.curve, (left + right) / 2) * width
        low, high = self.curve.bounds(left, right)
        with np.errstate(all="ignore"):
            doubt = (high - low) * width * self.curve.line.length / max(self.settled + masses.sum(), 1e-6)
        while (doubt > self.tolerance).sum() > _MOST_SPLITS:
            self.tolerance *= 10
            if self.tolerance > _LOOSEST and masses.any():
                raise too_fine(self.curve)
        split = doubt > self.tolerance
        # No event may stray into a stretch of zero intensity, so its edges are found exactly.
        edge = (low <= 0) & (high > low) & (doubt > 1e-15)
        if edge.sum() < _MOST_SPLITS // 64:
            split |= edge
        self.settled += masses[~split].sum()
        return np.asarray(split)


def _refuse_poles(curve: Curve, knots: Floats) -> None:
    """A pole may lie between two floats. There the bounds stay open and the values keep growing."""
    unbounded = knots[:-1][~np.isfinite(curve.bounds(knots[:-1], knots[1:])[1])]
    nearby = np.maximum(*(rates(curve, (unbounded + step).clip(0, 1)) for step in (-1e-9, 1e-9)))
    growing = rates(curve, unbounded) > 1.1 * nearby
    if growing.any():
        place = curve.line.describe(unbounded[growing][0])
        raise InputError(f"{curve.key} is infinite at {place}; it must be finite")


def _integral(curve: Curve, left: Floats, right: Floats) -> Floats:
    width = right - left
    a, b, c = (w * rates(curve, left + node * width) for node, w in zip(_NODES, _WEIGHTS, strict=True))
    return np.asarray((a + b + c) * width)


def _integrate_to(curve: Curve, knots: Floats, totals: Floats, fraction: Floats) -> Floats:
    before = np.searchsorted(knots, fraction, side="right") - 1
    return np.asarray(totals[before] + _integral(curve, knots[before], fraction))


def _shifted(curve: Curve, first: float, sign: float, fraction: Floats) -> Floats:
    return np.asarray((sign * (curve(fraction) - first)).clip(0))


def _step(places: Floats, steps: Floats, fraction: Floats) -> Floats:
    return steps[np.searchsorted(places, fraction, side="right")]
