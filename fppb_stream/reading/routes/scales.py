"""From metres along a route to the line's units: a unit of distance, or the road's official marks."""

import math

import numpy as np

from fppb_stream.model.route import Route
from fppb_stream.reading.history import Audit
from fppb_stream.reading.routes.calibration import calibrate
from fppb_stream.reading.routes.measuring import MeasuredLine
from fppb_stream.reading.routes.plane import distance
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.formatting import count

METRES = {"km": 1000.0, "mi": 1609.344, "m": 1.0}
_SPELLINGS = {"": "km", "kilometre": "km", "kilometer": "km", "mile": "mi", "metre": "m", "meter": "m"}
_AT_AN_END = 500.0  # metres by which a mark may overshoot an end of the route and still be that end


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
    places[low], places[high] = near.min(initial=places[low]), near.max(initial=places[high])
    return places.clip(min=0) if -slack <= places[low] < 0 <= near.min(initial=0) else places


def _rounded(places: Floats, metres_per_unit: float) -> Floats:
    """To about a centimetre."""
    return places.round(2 + round(math.log10(metres_per_unit))) + 0.0


def _route(line: MeasuredLine, metres: Floats, places: Floats, unit: str) -> Route:
    kept = np.append(True, np.diff(places) != 0)
    longitudes, latitudes = line.plane.degrees(line.at(metres[kept])).round(7).T
    return Route(longitudes, latitudes, places[kept], unit)
