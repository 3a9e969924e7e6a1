"""From metres along a route to the line's units: a unit of distance, or the road's official marks."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from fppb_stream.model.route import Route
from fppb_stream.reading.history import Audit
from fppb_stream.reading.routes.measuring import MeasuredLine, distance
from fppb_stream.support.arrays import Floats, Mask
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.formatting import count

METRES = {"km": 1000.0, "mi": 1609.344, "m": 1.0}
_SPELLINGS = {"": "km", "kilometre": "km", "kilometer": "km", "mile": "mi", "metre": "m", "meter": "m"}
_AT_AN_END = 500.0  # metres by which a mark may overshoot an end of the route and still be that end
_KNOTS = 2000
_AGREEING = 0.7  # the share of the rows whose mark must fit their place


def metres_in(unit: str) -> float:
    word = unit.strip().lower().removesuffix("s")
    if (short := _SPELLINGS.get(word, word)) not in METRES:
        raise InputError(f"a route is measured in --unit km, mi or m, and not in {quoted(unit)}")
    return METRES[short]


def by_distance(line: MeasuredLine, metres: Floats, unit: str) -> tuple[Route, Floats]:
    """The route and the positions, from its beginning."""
    size = metres_in(unit)
    route = _route(line, line.metres, _rounded(line.metres / size, size), unit or "km")
    return route, _rounded(metres / size, size)


def by_marks(
    line: MeasuredLine, metres: Floats, marks: Floats, unit: str, what: str, audit: Audit
) -> tuple[Route, Floats]:
    """A row keeps its own mark, and one that has only coordinates gets the mark of its place."""
    if np.isnan(metres).all():
        audit.warn(f"no row has coordinates, so {what} is taken as {unit or 'km'} from the route's beginning")
        return by_distance(line, metres, unit)[0], marks
    both = ~np.isnan(metres) & ~np.isnan(marks)
    if line.opening < 0.01 and both.any():
        line, metres = _begun_where_marks_do(line, metres, np.where(both, marks, np.nan))
    scale = calibrate(metres[both], marks[both], line.length, what)
    size = scale.metres_per_mark
    off = np.median(np.abs(scale.marks_at(metres[both]) - marks[both])) * size
    audit.note(
        f"calibrated the route by {count(int(both.sum()), 'row')} with a mark in {what} and coordinates"
    )
    if unmarked := int((np.isnan(marks) & ~np.isnan(metres)).sum()):
        audit.note(
            f"gave marks to {count(unmarked, 'row')} by their coordinates, "
            f"typically good to {distance(max(off, 1))}"
        )
    if scale.stray.any():
        audit.warn(
            f"the mark disagrees with the coordinates in {count(int(scale.stray.sum()), 'row')}, "
            f"such as the one marked {marks[both][scale.stray][0]:g}; the marks were used as they are"
        )
    along = np.union1d(line.metres, scale.metres)
    places = _with_ends(_rounded(scale.marks_at(along), size), marks, _AT_AN_END / size)
    own = next((name for name, metres in METRES.items() if 0.85 < size / metres < 1.15), "")
    given = _rounded(scale.marks_at(metres), size).clip(places.min(), places.max())
    return _route(line, along, places, unit or own), np.where(np.isnan(marks), given, marks)


def _begun_where_marks_do(line: MeasuredLine, metres: Floats, marks: Floats) -> tuple[MeasuredLine, Floats]:
    """A ring is drawn from anywhere, but its marks start afresh at one place: where they jump the most."""
    order = np.flatnonzero(~np.isnan(marks))[np.argsort(metres[~np.isnan(marks)])]
    along, marked = metres[order], marks[order]
    # Cut there, the marks correlate best with their order, which a slip in a few of them does not change.
    ranks = np.argsort(np.argsort(marked)) - (len(order) - 1) / 2
    sums = ranks @ np.arange(len(order)) + len(order) * np.append(0, ranks.cumsum()[:-1])
    after = int(np.abs(sums).argmax())
    gap = (along[after] - along[after - 1]) % line.length
    size = (line.length - gap) / max(np.ptp(marked), 1e-9)
    from_zero = min(max(min(marked[after], marked[after - 1]) * size, 0), gap)
    cut = along[after] - from_zero if sums[after] > 0 else along[after - 1] + from_zero
    return line.begun_at(cut % line.length), (metres - cut) % line.length


def _with_ends(places: Floats, marks: Floats, slack: float) -> Floats:
    """The route's ends take in the marks that just overshoot them, and do not run on below a mark of 0."""
    low, high = (0, -1) if places[0] < places[-1] else (-1, 0)
    near = marks[(marks >= places[low] - slack) & (marks <= places[high] + slack)]
    places[low] = near.min(initial=places[low])
    places[high] = near.max(initial=places[high])
    return places.clip(min=0) if -slack <= places[low] < 0 <= near.min(initial=0) else places


def _rounded(places: Floats, metres_per_unit: float) -> Floats:
    """To about a centimetre."""
    return places.round(2 + round(math.log10(metres_per_unit))) + 0.0


def _route(line: MeasuredLine, metres: Floats, places: Floats, unit: str) -> Route:
    kept = np.append(True, np.diff(places) != 0)
    longitudes, latitudes = line.plane.degrees(line.at(metres[kept])).round(7).T
    return Route(longitudes, latitudes, places[kept], unit)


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
    along = along[sound]
    drift = _running_median(drift[sound], 5 if sound.sum() > 20 else 1, "edge")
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
    ends = np.array([0.0, length])
    beyond = marks[[0, -1]] + slope * (ends - along[[0, -1]])
    inner = (along > 0) & (along < length)
    return np.insert(ends, 1, along[inner]), np.insert(beyond, 1, marks[inner])
