"""A straight line through the intensity around one bin, over the widest window that the counts allow."""

import math

import numpy as np

from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import kernel

_STRAIGHTNESS = 0.9  # the straight line's share of the intensity in a window
_WIDEST = 0.5  # of all the bins, to either side
_AGREEMENT = 3.0  # standard errors within which a window must agree with every narrower one
_MISFIT = 3.0  # standard errors by which the counts may stray from the line
_BORROWING = 10.0  # no bin weighs more than this many times the centre, so its doubt is not smoothed away


@kernel
def pulled(rate: float, straight: float) -> float:
    """A bin's rate, moved most of the way to the straight line's."""
    return rate + _STRAIGHTNESS * (straight - rate)


@kernel
def fit_line(rates: Floats, exposures: Floats, centre: int, radius: int) -> tuple[float, float, float]:
    """Weighted least squares: the line's height at the centre, its slope a bin, and the height's error."""
    weights = moment = inertia = total = tilt = noise = noise_moment = noise_inertia = 0.0
    heaviest = _BORROWING * exposures[centre]
    taper = 1 / (radius + 1) ** 2
    prior = 1 / radius
    for at in range(np.uint64(max(centre - radius, 0)), np.uint64(min(centre + radius + 1, len(rates)))):
        step = float(np.int64(at) - centre)
        exposure = exposures[at]
        weight = min(exposure, heaviest) * (1 - step * step * taper)
        weights += weight
        moment += weight * step
        inertia += weight * step * step
        total += weight * rates[at]
        tilt += weight * step * rates[at]
        variance = (weight / exposure) ** 2 * (rates[at] * exposure + prior)
        noise += variance
        noise_moment += variance * step
        noise_inertia += variance * step * step
    spread = weights * inertia - moment * moment
    height = inertia * total - moment * tilt
    slope = weights * tilt - moment * total
    error = inertia * inertia * noise - 2 * moment * inertia * noise_moment + moment * moment * noise_inertia
    return height / spread, slope / spread, math.sqrt(max(error, 0.0)) / spread


@kernel
def straight_radius(rates: Floats, exposures: Floats, centre: int) -> int:
    """How many bins to either side of the centre pass for a straight line; 0 at a step or a spike."""
    accepted = 0
    radius = 2
    low = -math.inf
    high = math.inf
    while radius <= _WIDEST * len(rates):
        height, slope, error = fit_line(rates, exposures, centre, radius)
        if not (low <= height <= high and _follows(rates, exposures, centre, radius, height, slope)):
            break
        low = max(low, height - _AGREEMENT * error)
        high = min(high, height + _AGREEMENT * error)
        accepted = radius
        radius = radius * 3 // 2
    return accepted


@kernel
def _follows(rates: Floats, exposures: Floats, centre: int, radius: int, height: float, slope: float) -> bool:
    """Whether the counts, summed outward from the centre in each direction, stay close to the line's."""
    for direction in (-1, 1):
        surplus = 0.0
        variance = 1.0
        for step in range(0, direction * (radius + 1), direction):
            at = centre + step
            if not 0 <= at < len(rates):
                break
            fitted = max(height + slope * step, 0.0)
            surplus += (rates[at] - fitted) * exposures[at]
            variance += (rates[at] + fitted) / 2 * exposures[at]
            if surplus * surplus > _MISFIT * _MISFIT * variance:
                return False
    return True
