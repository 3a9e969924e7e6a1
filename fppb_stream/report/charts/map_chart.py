"""The map: the route, its events, the stretches of the plan, marks and a scale. It needs no tiles."""

import math
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

import altair as alt
import numpy as np
import polars as pl

from fppb_stream.advice.names import Noun
from fppb_stream.model.route import Route
from fppb_stream.report.advice_text import catch_on
from fppb_stream.report.charts import style
from fppb_stream.report.view import View
from fppb_stream.store.routes import read_routes
from fppb_stream.support.arrays import Floats
from fppb_stream.support.formatting import figure

_BAND = 26  # pixels across a stretch
_BIN = 9  # pixels of route that one circle stands for
_LARGEST = 9.5  # pixels, the radius of the largest circle
_MOST_LABELS = 24
_MARGIN = np.array([46, 40])
_FOOT = 40  # pixels below the routes, for the key and the scale
_LOWEST, _HIGHEST = 150, 430
_DIRECTIONS = np.exp(2j * np.pi * np.arange(24) / 24)
_ROAD = "#4a4a4a"
_GREY = "#6e6c64"
_GROUND = "#f7f6f1"
_GRID = "#e3e1d8"
_LABEL = "#6b4700"


def draw(view: View, shared: bool = False, width: int = style.WIDTH) -> alt.LayerChart | None:
    """With `shared`, every group that has a stretch of the team is on the one map."""
    routes = read_routes(view.study.path)
    advice = view.study.metadata.advice
    team = advice["stretches"] if shared and advice.get("groups") else []
    labels = list(dict.fromkeys(each["group"] for each in team)) or [view.variant]
    if not (labels := [label for label in labels if label in routes]):
        return None
    views = [view if label == view.variant else View.of(view.study, label) for label in labels]
    roads = [Road.of(each, routes[each.variant]) for each in views]
    layers, height = _layers(roads, width)
    events = sum(len(road.events) for road in roads)
    notes = []
    if any(each.plan.height for each in views):
        notes.append(f"Orange: {'the advised stretches' if len(views) > 1 else style.plan_name(view)}.")
    if events:
        notes.append(f"Circles: {roads[0].noun.counted(events)}, gathered where they lie close together.")
    title = "Where to sweep" if view.study.kind == "advice" else "The route"
    return style.titled(layers, title, *notes, width=width, height=height)


def _round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, 20 and so on that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= least * (1 - 1e-9))


def _multiples(step: float, low: float, high: float) -> Floats:
    return np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1) * step + 0.0


class Sheet:
    """North is up, and a pixel is as long one way as the other. A point is x + yj, from the lower left."""

    def __init__(self, degrees: Floats, width: int):
        from fppb_stream.reading.routes.measuring import Plane  # only a map needs pyproj

        self._plane = Plane(degrees)
        metres = self._plane.project(degrees)
        low, high = metres.min(axis=0), metres.max(axis=0)
        self.metres_per_pixel = float(max(*(high - low) / [width - 2 * _MARGIN[0], _HIGHEST], 1e-3))
        drawn = max((high - low)[1] / self.metres_per_pixel, _LOWEST)
        self.width = width
        self.height = round(drawn + 2 * _MARGIN[1] + _FOOT)
        middle = np.array([width, self.height + _FOOT]) / 2
        self._origin = (low + high) / 2 - middle * self.metres_per_pixel
        self._taken = np.empty((0, 4))  # boxes: x, y, half the width, half the height
        self.reserve(np.array([width / 2 + 1j * _FOOT / 2]), width / 2, _FOOT / 2)

    def pixels(self, longitudes: Floats, latitudes: Floats) -> np.ndarray:
        metres = self._plane.project(np.column_stack([longitudes, latitudes]))
        return np.asarray((metres - self._origin) / self.metres_per_pixel @ [1, 1j])

    def graticule(self) -> list[tuple[str, np.ndarray]]:
        """A few meridians and parallels with their names, each running east or north."""
        x, y = np.meshgrid(np.linspace(0, self.width, 5), np.linspace(0, self.height, 5))
        corners = self._plane.degrees(
            np.column_stack([x.ravel(), y.ravel()]) * self.metres_per_pixel + self._origin
        )
        corners[:, 0] = (corners[:, 0] - corners[12, 0] + 180) % 360 - 180 + corners[12, 0]
        west, south = corners.min(axis=0)
        east, north = corners.max(axis=0)
        lines = []
        for longitude in _multiples(_round_step((east - west) * 110 / self.width), west, east):
            meridian = self.pixels(np.full(30, longitude), np.linspace(south, north, 30))
            lines.append((_angle((longitude + 180) % 360 - 180, "WE"), meridian))
        for latitude in _multiples(_round_step((north - south) * 80 / self.height), south, north):
            lines.append(
                (_angle(latitude, "SN"), self.pixels(np.linspace(west, east, 30), np.full(30, latitude)))
            )
        return lines

    def reserve(self, centres: np.ndarray, half_width: float | Floats, half_height: float | Floats) -> None:
        boxes = np.broadcast_arrays(centres.real, centres.imag, half_width, half_height)
        self._taken = np.vstack([self._taken, np.column_stack(boxes)])

    def room_for(
        self, size: tuple[float, float], near: complex, away: complex, reach: range
    ) -> complex | None:
        """The middle of a free box this far from a point, as nearly as can be in the direction `away`."""
        half_width, half_height = size[0] / 2, size[1] / 2
        ways = _DIRECTIONS * np.exp(1j * np.angle(away))
        to_edge = 1 / np.maximum(np.abs(ways.real) / half_width, np.abs(ways.imag) / half_height)
        gaps = np.array(reach)[:, None]
        tried = (near + ways * (to_edge + gaps)).ravel()
        costs = (gaps + reach.start * 1.5 * np.abs(_DIRECTIONS.imag) + 3 * (_DIRECTIONS.real < 0)).ravel()
        x, y = tried.real[:, None], tried.imag[:, None]
        at_x, at_y, across, up = self._taken.T
        clashes = ((np.abs(x - at_x) < across + half_width) & (np.abs(y - at_y) < up + half_height)).any(
            axis=1
        )
        clashes |= np.abs(tried.real - self.width / 2) > self.width / 2 - half_width - 2
        clashes |= np.abs(tried.imag - self.height / 2) > self.height / 2 - half_height - 2
        if clashes.all():
            return None
        best = tried[[np.where(clashes, np.inf, costs).argmin()]]
        self.reserve(best, half_width, half_height)
        return complex(best[0])

    def chart_at(self, points: Any, **columns: Any) -> Any:
        points = np.asarray(points, complex)
        rows = pl.DataFrame({"x": points.real.round(1), "y": points.imag.round(1), **columns})
        return style.base(rows).encode(
            alt.X("x:Q", scale=alt.Scale(domain=[0, self.width], nice=False), axis=None),
            alt.Y("y:Q", scale=alt.Scale(domain=[0, self.height], nice=False), axis=None),
        )

    def lines_of(self, lines: Sequence[Any], **look: Any) -> Any:
        lines = [_thinned(np.asarray(line), 1.5) for line in lines]
        owners = np.repeat(np.arange(len(lines)), list(map(len, lines)))
        chart = self.chart_at(np.concatenate(lines), line=owners, step=np.arange(len(owners)))
        return chart.mark_line(strokeJoin="round", clip=True, aria=False, **look).encode(
            detail="line:N", order="step:Q"
        )

    def text_at(self, points: Any, words: Sequence[str], **look: Any) -> Any:
        chart = self.chart_at(points, words=pl.Series(words, dtype=pl.String))
        return chart.mark_text(**{"fontSize": 11, "color": _GREY, "baseline": "middle", **look}).encode(
            text="words:N"
        )


def _angle(degrees: float, sides: str) -> str:
    degrees = round(degrees, 6)
    return f"{abs(degrees):.9g}°{sides[int(degrees > 0)] * (abs(degrees) not in (0, 180))}"


def _thinned(points: np.ndarray, pixels: float, evenly: bool = False) -> np.ndarray:
    along = np.append(0, np.abs(np.diff(points)).cumsum())
    wanted = np.linspace(0, along[-1], min(int(along[-1] / pixels), 3000) + 2)
    return np.interp(wanted, along, points) if evenly or len(wanted) < len(points) else points


class Road(NamedTuple):
    view: View
    route: Route
    events: Floats
    noun: Noun

    @classmethod
    def of(cls, view: View, route: Route) -> "Road":
        if view.events.height:
            return cls(view, route, view.events["position"].to_numpy(), view.terms.event)
        return cls(view, route, view.finds["position"].to_numpy(), Noun.of("find"))

    def pixels(self, sheet: Sheet, places: Any) -> np.ndarray:
        return sheet.pixels(*self.route.coordinates(places))

    def length(self, sheet: Sheet) -> float:
        """In pixels."""
        return float(np.abs(np.diff(self.pixels(sheet, self.route.places))).sum())

    def leftward(self, sheet: Sheet, place: float) -> complex:
        step = 12 * (self.route.end - self.route.start) / self.length(sheet)
        before, after = self.pixels(sheet, [place - step, place + step])
        return complex(1j * np.exp(1j * np.angle(after - before)))


def _layers(roads: Sequence[Road], width: int) -> tuple[list[Any], int]:
    """With the height that they need."""
    degrees = np.vstack([np.column_stack([road.route.longitudes, road.route.latitudes]) for road in roads])
    sheet = Sheet(degrees, width)
    routes = [road.pixels(sheet, road.route.places) for road in roads]
    for route in routes:
        sheet.reserve(_thinned(route, 4, evenly=True), 3, 3)
    # Each takes its room on the sheet before the next looks for some.
    layers = [
        *_ground(sheet),
        *_stretches(sheet, roads),
        sheet.lines_of(routes, color=_ROAD, strokeWidth=1.6),
    ]
    layers += [*_events(sheet, roads), *_labels(sheet, roads)]
    layers += _marks(sheet, roads[0]) if len(roads) == 1 else []
    return [*layers, *_scale_bar(sheet, roads[0].route.unit.startswith("mi"))], sheet.height


def _stretches(sheet: Sheet, roads: Sequence[Road]) -> Iterator[Any]:
    lines = [
        sheet.pixels(*part.T)
        for road in roads
        for start, end, _ in road.view.plan.rows()
        for part in road.route.parts(start, end, road.view.line)
    ]
    for line in lines:
        sheet.reserve(_thinned(line, 4, evenly=True), 0.42 * _BAND, 0.42 * _BAND)
    is_long = [np.abs(np.diff(line)).sum() >= 8 for line in lines]
    if long := [_thinned(line, 5, evenly=True) for line in compress(lines, is_long)]:
        yield sheet.lines_of(long, color=style.PLAN, opacity=0.45, strokeWidth=_BAND)
        ends = [
            (line[at], np.angle(line[at] - line[next_to]))
            for line in long
            for at, next_to in ((0, 1), (-1, -2))
        ]
        bars = [end + np.array([-1j, 1j]) * _BAND / 2 * np.exp(1j * heading) for end, heading in ends]
        yield sheet.lines_of(bars, color=style.PLAN, strokeWidth=1.5)
    if short := [line.mean() for line, long in zip(lines, is_long, strict=True) if not long]:
        yield sheet.chart_at(short).mark_circle(color=style.PLAN, opacity=0.45, size=_BAND**2)


def _gathered(sheet: Sheet, road: Road) -> Iterator[tuple[complex, int, str]]:
    """Each circle's middle, its number of events and its tooltip. There are never more than a thousand."""
    bins = min(int(road.length(sheet) / _BIN) + 1, 1000)
    edges = np.linspace(
        min(road.route.start, road.route.end), max(road.route.start, road.route.end), bins + 1
    )
    places = road.events.clip(edges[0], edges[-1])
    numbers = np.histogram(places, edges)[0]
    sums = np.histogram(places, edges, weights=places)[0]
    filled = np.flatnonzero(numbers)
    for at, point in zip(filled, road.pixels(sheet, sums[filled] / numbers[filled]), strict=True):
        number = int(numbers[at])
        yield point, number, f"{road.noun.counted(number)}, {road.view.terms.stretch(*edges[at : at + 2])}"


def _events(sheet: Sheet, roads: Sequence[Road]) -> Iterator[Any]:
    if not (gathered := [circle for road in roads for circle in _gathered(sheet, road)]):
        return
    points, sizes, notes = zip(*gathered, strict=True)
    top = max(sizes)
    noun = roads[0].noun
    key = sorted({int(_round_step(max(top / share, 1))) for share in (40, 8, 2.5)})
    spots = 20 + 20j + np.cumsum([0, *(32 + 6 * len(f"{size:,}") for size in key[:-1])])
    radii = np.maximum(_LARGEST * np.sqrt(np.array([*sizes, *key]) / max(top, 8)), 1.5)
    sheet.reserve(np.array(points), radii[: len(points)], radii[: len(points)])
    notes += tuple(noun.counted(size) for size in key)
    circles = sheet.chart_at([*points, *spots], area=(2 * radii) ** 2, note=notes)
    yield circles.mark_circle(color=style.BLUE, opacity=0.8, stroke="white", strokeWidth=0.6).encode(
        alt.Size("area:Q", scale=None), alt.Order("area:Q", sort="descending"), tooltip="note:N"
    )
    words = [*(f"{size:,}" for size in key[:-1]), notes[-1]]
    yield sheet.text_at(spots + radii[len(points) :] + 4, words, align="left")


def _marks(sheet: Sheet, road: Road) -> Iterator[Any]:
    low, high = sorted([road.route.start, road.route.end])
    step = _round_step((high - low) / min(road.length(sheet) / 70, 14))
    ticks = []
    spots = []
    words = list[str]()
    for place in _multiples(step, low, high + 0.002 * step):
        name = road.view.terms.number(place) if words else road.view.terms.place(place)
        point = road.pixels(sheet, [place])[0]
        spot = sheet.room_for((6.2 * len(name) + 2, 12), point, -road.leftward(sheet, place), range(9, 26, 4))
        if spot is not None:
            ticks.append(_leader(point, spot, 3.1 * len(name) + 2, 7))
            spots.append(spot)
            words.append(name)
    if ticks:
        yield sheet.lines_of(ticks, color=_GREY, strokeWidth=0.8)
        yield sheet.text_at(spots, words)


def _leader(point: complex, box: complex, half_width: float, half_height: float) -> list[complex]:
    """From a point to the edge of a label."""
    way = box - point
    return [point, box - way / max(abs(way.real) / half_width, abs(way.imag) / half_height, 1)]


def _expected(view: View) -> pl.DataFrame:
    """The plan with the catches that an advice's table gives, which are not those on the log."""
    advised = [*view.advice.get("stretches", []), *view.whole_advice.get("stretches", [])]
    own = [each for each in advised if each.get("group", view.variant) == view.variant]
    expected = {each["start"]: catch_on(each) for each in own}
    return view.plan.with_columns(reward=pl.col("start").replace_strict(expected, default=pl.col("reward")))


def _labels(sheet: Sheet, roads: Sequence[Road]) -> Iterator[Any]:
    leaders = []
    spots = []
    names = []
    rates = []
    stretches = [
        (catch, start, end, road) for road in roads for start, end, catch in _expected(road.view).rows()
    ]
    reach = range(26, 110 if len(stretches) <= 6 else 50, 7)  # long leaders would cross in a crowd
    for reward, start, end, road in sorted(stretches, key=lambda each: -each[0])[:_MOST_LABELS]:
        line = road.view.line
        terms = road.view.terms
        first, last = line.fraction([start, end])
        middle = float(line.position((first + last + (last < first)) / 2 % 1))
        group = style.cut_short(road.view.variant, 30)
        name = f"{group}: " * (len(roads) > 1) + terms.stretch(start, end)
        size = (max(6.6 * len(name), 6 * len(terms.rate(reward))) + 6, 32)
        point = road.pixels(sheet, [middle])[0]
        if (spot := sheet.room_for(size, point, road.leftward(sheet, middle), reach)) is not None:
            leaders.append(_leader(point, spot, size[0] / 2, 17))
            leaders[-1][0] += _BAND / 2 * np.exp(1j * np.angle(spot - point))
            spots.append(spot)
            names.append(name)
            rates.append(terms.rate(reward))
    if spots:
        yield sheet.lines_of(leaders, color=style.PLAN, strokeWidth=1.2)
        yield sheet.text_at(np.array(spots) + 7j, names, color=_LABEL, fontSize=13, fontWeight="bold")
        yield sheet.text_at(np.array(spots) - 8j, rates, color=_LABEL, fontSize=11.5)


def _panel(sheet: Sheet, height: int, colour: str) -> Any:
    corners = sheet.chart_at([0], x2=[sheet.width], y2=[height])
    return corners.mark_rect(color=colour, stroke=_GRID, aria=False).encode(x2="x2", y2="y2")


def _ground(sheet: Sheet) -> Iterator[Any]:
    graticule = sheet.graticule()
    named = dict[str, complex]()
    yield _panel(sheet, sheet.height, _GROUND)
    yield sheet.lines_of([line for _, line in graticule], color=_GRID, strokeWidth=0.8)
    yield _panel(sheet, _FOOT, "white")
    for name, line in graticule:
        if name.endswith(("N", "S")) or abs((line[-1] - line[0]).real) > abs((line[-1] - line[0]).imag):
            named[name] = 4 + 1j * (np.interp(0, line.real, line.imag) + 7)
        else:
            named[name] = np.interp(sheet.height, line.imag, line.real) + 4 + 1j * (sheet.height - 9)
    named = {
        name: at
        for name, at in named.items()
        if 0 < at.real < sheet.width - 45 and 50 < at.imag < sheet.height - 8
    }
    sheet.reserve(np.array(list(named.values())) + 18, 20, 6)
    yield sheet.text_at(list(named.values()), list(named), align="left", fontSize=10, color="#a3a094")


def _scale_bar(sheet: Sheet, in_miles: bool) -> Iterator[Any]:
    metres = 55 * sheet.metres_per_pixel
    unit, size = ("mi", 1609.344) if in_miles else ("km", 1000) if metres > 500 else ("m", 1)
    length = _round_step(metres / size)
    right = sheet.width - 48 + 13j
    left = right - length * size / sheet.metres_per_pixel
    north = sheet.width - 20 + 6j
    arrow = [north, north + 16j], [north - 3.5 + 10j, north + 16j, north + 3.5 + 10j]
    yield sheet.lines_of([[left + 5j, left, right, right + 5j], *arrow], color=_ROAD, strokeWidth=1.2)
    yield sheet.text_at(
        [(left + right) / 2 + 9j, north + 25j], [f"{figure(length)} {unit}", "N"], color=_ROAD
    )
