"""The map: the route, its events, the stretches of the plan, marks and a scale. It needs no tiles."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

import altair as alt
import numpy as np
import polars as pl

from fppb_stream.advice.names import Noun
from fppb_stream.model.route import Route
from fppb_stream.report.charts import style
from fppb_stream.report.charts.map_sheet import (
    GREY,
    ROAD,
    Sheet,
    chart_at,
    ground,
    lines_of,
    multiples,
    round_step,
    scale_bar,
    text_at,
    thinned,
)
from fppb_stream.report.view import View
from fppb_stream.store.routes import read_routes
from fppb_stream.support.arrays import Floats

_LABEL = "#6b4700"
_BAND = 26  # pixels across a stretch
_BIN = 9  # pixels of route that one circle stands for
_LARGEST = 9.5  # pixels, the radius of the largest circle
_MOST_LABELS = 24


def draw(view: View, shared: bool = False, width: int = style.WIDTH) -> alt.LayerChart | None:
    """With `shared`, every group that has a stretch of the team is on the one map."""
    routes = read_routes(view.study.path)
    labels = [view.variant]
    if shared and view.study.metadata.advice.get("groups"):
        labels = (
            list(dict.fromkeys(each["group"] for each in view.study.metadata.advice["stretches"])) or labels
        )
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


class Road(NamedTuple):
    view: View
    route: Route
    events: Floats
    noun: Noun

    @classmethod
    def of(cls, view: View, route: Route) -> "Road":
        events = view.table("events").select("position").collect().to_series()
        if events.len():
            return cls(view, route, events.to_numpy(), view.terms.event)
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
        sheet.reserve(thinned(route, 4, evenly=True), 3, 3)
    # Each takes its room on the sheet before the next looks for some.
    layers = [*ground(sheet), *_stretches(sheet, roads), lines_of(sheet, routes, color=ROAD, strokeWidth=1.6)]
    layers += [*_events(sheet, roads), *_labels(sheet, roads)]
    layers += _marks(sheet, roads[0]) if len(roads) == 1 else []
    return [*layers, *scale_bar(sheet, roads[0].route.unit.startswith("mi"))], sheet.height


def _stretches(sheet: Sheet, roads: Sequence[Road]) -> Iterator[Any]:
    lines = [
        sheet.pixels(*part.T)
        for road in roads
        for start, end, _ in road.view.plan.rows()
        for part in road.route.parts(start, end, road.view.line)
    ]
    for line in lines:
        sheet.reserve(thinned(line, 4, evenly=True), 0.42 * _BAND, 0.42 * _BAND)
    is_long = [np.abs(np.diff(line)).sum() >= 8 for line in lines]
    if long := [thinned(line, 5, evenly=True) for line in compress(lines, is_long)]:
        yield lines_of(sheet, long, color=style.PLAN, opacity=0.45, strokeWidth=_BAND)
        ends = [
            (line[at], np.angle(line[at] - line[next_to]))
            for line in long
            for at, next_to in ((0, 1), (-1, -2))
        ]
        bars = [end + np.array([-1j, 1j]) * _BAND / 2 * np.exp(1j * heading) for end, heading in ends]
        yield lines_of(sheet, bars, color=style.PLAN, strokeWidth=1.5)
    if short := [line.mean() for line, long in zip(lines, is_long, strict=True) if not long]:
        yield chart_at(sheet, short).mark_circle(color=style.PLAN, opacity=0.45, size=_BAND**2)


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
    key = sorted({int(round_step(max(top / share, 1))) for share in (40, 8, 2.5)})
    spots = 20 + 20j + np.cumsum([0, *(32 + 6 * len(f"{size:,}") for size in key[:-1])])
    radii = np.maximum(_LARGEST * np.sqrt(np.array([*sizes, *key]) / max(top, 8)), 1.5)
    sheet.reserve(np.array(points), radii[: len(points)], radii[: len(points)])
    notes += tuple(noun.counted(size) for size in key)
    circles = chart_at(sheet, [*points, *spots], area=(2 * radii) ** 2, note=notes)
    yield circles.mark_circle(color=style.BLUE, opacity=0.8, stroke="white", strokeWidth=0.6).encode(
        alt.Size("area:Q", scale=None), alt.Order("area:Q", sort="descending"), tooltip="note:N"
    )
    words = [*(f"{size:,}" for size in key[:-1]), notes[-1]]
    yield text_at(sheet, spots + radii[len(points) :] + 4, words, align="left")


def _marks(sheet: Sheet, road: Road) -> Iterator[Any]:
    low, high = sorted([road.route.start, road.route.end])
    step = round_step((high - low) / min(road.length(sheet) / 70, 14))
    ticks = []
    spots = []
    words = list[str]()
    for place in multiples(step, low, high + 0.002 * step):
        name = road.view.terms.number(place) if words else road.view.terms.place(place)
        point = road.pixels(sheet, [place])[0]
        spot = sheet.room_for((6.2 * len(name) + 2, 12), point, -road.leftward(sheet, place), range(9, 26, 4))
        if spot is not None:
            ticks.append(_leader(point, spot, 3.1 * len(name) + 2, 7))
            spots.append(spot)
            words.append(name)
    if ticks:
        yield lines_of(sheet, ticks, color=GREY, strokeWidth=0.8)
        yield text_at(sheet, spots, words)


def _leader(point: complex, box: complex, half_width: float, half_height: float) -> list[complex]:
    """From a point to the edge of a label."""
    way = box - point
    return [point, box - way / max(abs(way.real) / half_width, abs(way.imag) / half_height, 1)]


def _expected(view: View) -> pl.DataFrame:
    """The plan with the catches that an advice's table gives, which are not those on the log."""
    advised = [*view.advice.get("stretches", []), *view.whole_advice.get("stretches", [])]
    own = [each for each in advised if each.get("group", view.variant) == view.variant]
    expected = {each["start"]: each.get("expected", each["reward"]) for each in own}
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
        group = road.view.variant[:30] + "…" * (len(road.view.variant) > 30)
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
        yield lines_of(sheet, leaders, color=style.PLAN, strokeWidth=1.2)
        yield text_at(sheet, np.array(spots) + 7j, names, color=_LABEL, fontSize=13, fontWeight="bold")
        yield text_at(sheet, np.array(spots) - 8j, rates, color=_LABEL, fontSize=11.5)
