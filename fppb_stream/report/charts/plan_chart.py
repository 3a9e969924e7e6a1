"""An advised plan as a strip: each stretch with both its ends, over the events along the line."""

from typing import Any

import altair as alt
import numpy as np
import polars as pl

from fppb_stream.report.charts import style
from fppb_stream.report.view import View

_MOST_STRETCHES = 20
_ROW = 34  # pixels


def draw(view: View) -> alt.LayerChart | alt.VConcatChart | None:
    stretches = view.whole_advice.get("stretches", [])
    if not stretches or view.whole_advice.get("roster"):
        return None
    shown = stretches[:_MOST_STRETCHES]
    groups = {each.get("group", view.variant) for each in shown}
    notes = [f"The first {len(shown)} of {len(stretches):,} stretches."] * (len(shown) < len(stretches))
    bars = _bars(view, shown)
    if len(groups) > 1:
        notes.append("Orange: the stretch. Grey: the whole of its line, each at its own scale.")
        return style.titled(bars, "The plan on each line", *notes, height=_ROW * len(shown))
    own = view if groups == {view.variant} else View.of(view.study, groups.pop())
    strip = style.panel(bars, _ROW * len(shown))
    events = style.panel(_events(own), 90)
    notes.append(f"Orange: the stretches. Blue: the {view.terms.event.many} in the log.")
    title = style.heading("The plan along the line", *notes)
    return alt.VConcatChart(vconcat=[strip, events], spacing=4, title=title)


def _bars(view: View, stretches: list[dict[str, Any]]) -> list[Any]:
    """Places are fractions here, so that several lines can share the chart."""
    names = []
    pieces = []
    for row, each in enumerate(stretches):
        start, end = view.study.line(each.get("group")).fraction([each["start"], each["end"]]).tolist()
        group = f"{style.cut_short(each['group'], 28)}: " if "group" in each else ""
        name = group + view.terms.stretch(each["start"], each["end"])
        names.append({"row": row, "name": name, "start": 0.0, "end": 1.0})
        parts = [(start, end)] if start <= end else [(start, 1.0), (0.0, end)]
        pieces += [{"row": row, "start": near, "end": far} for near, far in parts]
    x = alt.X("start:Q", scale=alt.Scale(domain=[0, 1]), axis=None)
    y = alt.Y("row:O", axis=None)
    lines = style.base(pl.DataFrame(names)).encode(x, y)
    swept = style.base(pl.DataFrame(pieces)).encode(x, y, alt.X2("end"))
    return [
        lines.mark_bar(color="#e4e4e4", height=4, yOffset=7).encode(alt.X2("end")),
        swept.mark_bar(color=style.PLAN, stroke=style.PLAN, height=10, yOffset=7),
        lines.mark_text(align="left", dy=-7, fontSize=13, color=style.INK).encode(text="name:N"),
    ]


def _events(view: View) -> list[Any]:
    edges = style.bin_edges(view)
    places = view.line.position(edges)
    counts = np.histogram(view.sweeps.positions, edges)[0]
    rows = pl.DataFrame({"left": places[:-1], "right": places[1:], "events": counts, "zero": 0})
    along = style.place_axis(view, "Position", grid=False)
    y = alt.Y(
        "events:Q", title=style.capital(view.terms.event.many), axis=alt.Axis(tickCount=3, tickMinStep=1)
    )
    bars = style.base(rows).mark_rect(color=style.BLUE, opacity=0.8, stroke="white", strokeWidth=0.5)
    return [
        style.shaded(view, view.plan, style.PLAN, along),
        bars.encode(alt.X("left:Q", **along), alt.X2("right"), y, alt.Y2("zero")),
    ]
