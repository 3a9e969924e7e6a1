"""Lines and text on a map's sheet, and what every map has: its ground, its scale and its north arrow."""

from collections.abc import Iterator, Sequence
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from fppb_stream.report.charts import style
from fppb_stream.report.charts.map_sheet import FOOT, Sheet, round_step
from fppb_stream.support.formatting import figure

ROAD, GREY = "#4a4a4a", "#6e6c64"
_GROUND, _GRID = "#f7f6f1", "#e3e1d8"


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
    graticule, named = sheet.graticule(), {}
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
    length, right = round_step(metres / size), sheet.width - 48 + 13j
    left, north = right - length * size / sheet.metres_per_pixel, sheet.width - 20 + 6j
    arrow = [north, north + 16j], [north - 3.5 + 10j, north + 16j, north + 3.5 + 10j]
    yield lines_of(sheet, [[left + 5j, left, right, right + 5j], *arrow], color=ROAD, strokeWidth=1.2)
    yield text_at(
        sheet, [(left + right) / 2 + 9j, north + 25j], [f"{figure(length)} {unit}", "N"], color=ROAD
    )
