"""The sheet that a map is drawn on: its pixels, the room for its labels, its ground and its scale."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from fppb_stream.report.charts import style
from fppb_stream.support.arrays import Floats
from fppb_stream.support.formatting import figure

_MARGIN = np.array([46, 40])
FOOT = 40  # pixels below the routes, for the key and the scale
_LOWEST, _HIGHEST = 150, 430
_DIRECTIONS = np.exp(2j * np.pi * np.arange(24) / 24)
ROAD = "#4a4a4a"
GREY = "#6e6c64"
_GROUND = "#f7f6f1"
_GRID = "#e3e1d8"


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, 20 and so on that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= least * (1 - 1e-9))


def multiples(step: float, low: float, high: float) -> Floats:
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
        self.height = round(drawn + 2 * _MARGIN[1] + FOOT)
        middle = np.array([width, self.height + FOOT]) / 2
        self._origin = (low + high) / 2 - middle * self.metres_per_pixel
        self._taken = np.empty((0, 4))  # boxes: x, y, half the width, half the height
        self.reserve(np.array([width / 2 + 1j * FOOT / 2]), width / 2, FOOT / 2)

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
        for longitude in multiples(round_step((east - west) * 110 / self.width), west, east):
            meridian = self.pixels(np.full(30, longitude), np.linspace(south, north, 30))
            lines.append((_angle((longitude + 180) % 360 - 180, "WE"), meridian))
        for latitude in multiples(round_step((north - south) * 80 / self.height), south, north):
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


def _angle(degrees: float, sides: str) -> str:
    degrees = round(degrees, 6)
    return f"{abs(degrees):.9g}°{sides[int(degrees > 0)] * (abs(degrees) not in (0, 180))}"


def chart_at(sheet: Sheet, points: Any, **columns: Any) -> Any:
    points = np.asarray(points, complex)
    rows = pl.DataFrame({"x": points.real.round(1), "y": points.imag.round(1), **columns})
    return style.base(rows).encode(
        alt.X("x:Q", scale=alt.Scale(domain=[0, sheet.width], nice=False), axis=None),
        alt.Y("y:Q", scale=alt.Scale(domain=[0, sheet.height], nice=False), axis=None),
    )


def thinned(points: np.ndarray, pixels: float, evenly: bool = False) -> np.ndarray:
    along = np.append(0, np.abs(np.diff(points)).cumsum())
    wanted = np.linspace(0, along[-1], min(int(along[-1] / pixels), 3000) + 2)
    return np.interp(wanted, along, points) if evenly or len(wanted) < len(points) else points


def lines_of(sheet: Sheet, lines: Sequence[Any], **look: Any) -> Any:
    lines = [thinned(np.asarray(line), 1.5) for line in lines]
    owners = np.repeat(np.arange(len(lines)), list(map(len, lines)))
    chart = chart_at(sheet, np.concatenate(lines), line=owners, step=np.arange(len(owners)))
    return chart.mark_line(strokeJoin="round", clip=True, aria=False, **look).encode(
        detail="line:N", order="step:Q"
    )


def text_at(sheet: Sheet, points: Any, words: Sequence[str], **look: Any) -> Any:
    chart = chart_at(sheet, points, words=pl.Series(words, dtype=pl.String))
    return chart.mark_text(**{"fontSize": 11, "color": GREY, "baseline": "middle", **look}).encode(
        text="words:N"
    )


def _panel(sheet: Sheet, height: int, colour: str) -> Any:
    corners = chart_at(sheet, [0], x2=[sheet.width], y2=[height])
    return corners.mark_rect(color=colour, stroke=_GRID, aria=False).encode(x2="x2", y2="y2")


def ground(sheet: Sheet) -> Iterator[Any]:
    graticule = sheet.graticule()
    named = dict[str, complex]()
    yield _panel(sheet, sheet.height, _GROUND)
    yield lines_of(sheet, [line for _, line in graticule], color=_GRID, strokeWidth=0.8)
    yield _panel(sheet, FOOT, "white")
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
    yield text_at(sheet, list(named.values()), list(named), align="left", fontSize=10, color="#a3a094")


def scale_bar(sheet: Sheet, in_miles: bool) -> Iterator[Any]:
    metres = 55 * sheet.metres_per_pixel
    unit, size = ("mi", 1609.344) if in_miles else ("km", 1000) if metres > 500 else ("m", 1)
    length = round_step(metres / size)
    right = sheet.width - 48 + 13j
    left = right - length * size / sheet.metres_per_pixel
    north = sheet.width - 20 + 6j
    arrow = [north, north + 16j], [north - 3.5 + 10j, north + 16j, north + 3.5 + 10j]
    yield lines_of(sheet, [[left + 5j, left, right, right + 5j], *arrow], color=ROAD, strokeWidth=1.2)
    yield text_at(
        sheet, [(left + right) / 2 + 9j, north + 25j], [f"{figure(length)} {unit}", "N"], color=ROAD
    )
