"""The two constants that CIF-UCB is given about its world, both as if the line were 1 long."""

from typing import NamedTuple

import numpy as np

from fppb_stream.model.detection import Detection
from fppb_stream.model.intensity import Intensity
from fppb_stream.support.arrays import Floats

COARSE = np.linspace(0, 1, 33)


class Steepness(NamedTuple):
    lipschitz: float
    """The steepest slope of the expected catch."""
    max_rate: float
    """The highest intensity."""


def exact_steepness(intensity: Intensity, detection: Detection) -> Steepness:
    """The world's own values, to five figures. A step has no slope, so there the coarse grid serves."""
    knots = np.union1d(intensity.knots, detection.knots)
    totals = np.interp(knots, intensity.knots, intensity.totals)
    widths = np.diff(knots)
    steepest = [
        np.argpartition(np.abs(np.diff(heights)) / np.maximum(widths, 1e-10), -64)[-64:]
        for heights in (totals, totals * detection(knots))
    ]
    at = np.concatenate(steepest)
    step = np.clip(widths[at] / 2, 1e-10, 1e-8)
    left = np.append(knots[at], knots[at + 1] - step).clip(0, 1 - 1e-10)
    right = np.append(knots[at] + step, knots[at + 1]).clip(1e-10, 1)
    near, far = intensity.cumulative(left), intensity.cumulative(right)
    lipschitz = np.max(np.abs(detection(right) * far - detection(left) * near) / (right - left))
    max_rate = np.max((far - near) / (right - left))
    coarse = coarse_steepness(intensity.cumulative(COARSE), detection)
    if ((np.diff(intensity.knots) < 1e-15) & (np.diff(intensity.totals) > 1e-6 * intensity.total)).any():
        return coarse
    return Steepness(coarse.lipschitz if detection.stepped else _rounded(lipschitz), _rounded(max_rate))


def coarse_steepness(cumulative: Floats, detection: Detection) -> Steepness:
    """From the cumulative intensity on the `COARSE` grid, with a row for each moment if it changes."""
    cumulative = np.where(COARSE > 0, cumulative, 0.0)  # events at the very start belong to the first cell
    slopes = np.abs(np.diff(detection(COARSE) * cumulative)), np.diff(cumulative)
    return Steepness(*(_rounded(slope.max() / COARSE[1]) for slope in slopes))


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")
