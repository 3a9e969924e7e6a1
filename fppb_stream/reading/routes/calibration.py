"""Official marks, such as mileposts, as a function of the distance along a route."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from fppb_stream.support.arrays import Floats, Mask
from fppb_stream.support.errors import InputError

_KNOTS = 2000
_AGREEING = 0.7  # the share of the rows whose mark must fit their place


class Calibration(NamedTuple):
    metres: Floats
    marks: Floats
    """At those distances, which run from one end of the route to the other."""
    metres_per_mark: float
    stray: Mask
    """The rows whose mark and place disagree, and which were not used."""

    def marks_at(self, metres: Floats) -> Floats:
        return np.interp(metres, self.metres, self.marks)


def calibrate(metres: Floats, marks: Floats, length: float, what: str) -> Calibration:
    """From rows that have both. Between them marks are interpolated, and beyond them they run on evenly."""
    along, marked = _knots(metres, marks)
    if len(along) < 2:
        raise InputError(
            f"{what} can calibrate the route only if rows at two places on it have both a mark and "
            "coordinates; check --within, or leave out --position"
        )
    slope = _slope(along, marked)
    drift = marked - slope * along  # small and slow, but for slips and for jumps in the marks
    usual = _running_median(drift, 7, "reflect")
    slack = max(6 * np.median(np.abs(drift - usual)), 0.01 * abs(slope) * length)
    sound = (np.abs(drift - usual) <= slack) | (len(along) < 5)
    along, drift = along[sound], _running_median(drift[sound], 5 if sound.sum() > 20 else 1, "edge")
    along, marked = _monotonic(along, slope * along + drift, slope)
    along, marked = _to_the_ends(along, marked, slope, length)
    rounding = np.median(np.diff(np.unique(marks))) if len(np.unique(marks)) < len(marks) / 2 else 0
    stray = np.abs(marks - np.interp(metres, along, marked)) > 0.03 * abs(slope) * length + rounding
    if not slope or stray.mean() > 1 - _AGREEING:
        raise InputError(
            f"the marks in {what} do not run along the route: {stray.sum():,} of {len(stray):,} rows "
            "disagree with their coordinates; check --position, or leave it out to measure along the route"
        )
    return Calibration(along, marked, 1 / abs(slope), stray)


def _knots(metres: Floats, marks: Floats) -> tuple[Floats, Floats]:
    """Rows that share a mark or a place become one, and so do neighbours in a long log."""
    rows = pl.DataFrame({"metres": metres, "mark": marks})
    rows = rows.group_by("mark").median().group_by("metres").median().sort("metres")
    size = math.ceil(max(rows.height, 1) / _KNOTS)
    rows = rows.group_by(bin=pl.int_range(pl.len()) // size).median().sort("metres")
    return rows["metres"].to_numpy(), rows["mark"].to_numpy()


def _slope(along: Floats, marks: Floats) -> float:
    """The median over pairs that are far enough apart to hide rounding, and too close to span many jumps."""
    lag = max(len(along) // 8, 1)
    return float(np.median((marks[lag:] - marks[:-lag]) / (along[lag:] - along[:-lag])))


def _running_median(values: Floats, width: int, ends: str) -> Floats:
    padded = np.pad(values, width // 2, ends)  # type: ignore[call-overload]
    return np.asarray(np.median(sliding_window_view(padded, width), axis=1), np.float64)


def _monotonic(along: Floats, marks: Floats, slope: float) -> tuple[Floats, Floats]:
    """Without the knots that step back."""
    rising = marks * np.sign(slope)
    kept = rising > np.append(-np.inf, np.maximum.accumulate(rising)[:-1])
    return along[kept], marks[kept]


def _to_the_ends(along: Floats, marks: Floats, slope: float, length: float) -> tuple[Floats, Floats]:
    ends = np.array([0, length])
    beyond = marks[[0, -1]] + slope * (ends - along[[0, -1]])
    inner = (along > 0) & (along < length)
    return np.concatenate([ends[:1], along[inner], ends[1:]]), np.concatenate(
        [beyond[:1], marks[inner], beyond[1:]]
    )
