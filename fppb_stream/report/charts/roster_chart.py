"""Events by place and time of the cycle, with the roster on top."""

import json
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from fppb_stream.report.charts import style
from fppb_stream.report.view import View

_MOST_LABELS = 24


def draw(view: View) -> alt.LayerChart | None:
    roster = view.study.metadata.advice.get("roster")
    if not roster:
        return None
    cycle = len(roster)
    row = min(max(460 / cycle, 1.5), 30)  # pixels
    along = style.place_axis(view, "Position", grid=False)
    labels = json.dumps([phase["label"] for phase in roster])
    step = next(step for step in (1, 2, 3, 4, 6, 8, 12, 24) if cycle <= _MOST_LABELS * step)
    when: dict[str, Any] = {
        "title": None,
        "scale": alt.Scale(domain=[-0.5, cycle - 0.5], reverse=True, nice=False, zero=False),
        "axis": alt.Axis(values=list(range(0, cycle, step)), labelExpr=f"{labels}[datum.value]", grid=False),
    }
    events = view.terms.event.many
    shade = alt.Color("events:Q", scale=alt.Scale(range=["#f4f8fb", "#08457e"], zero=True), legend=None)
    counts = _counts(view, cycle)
    cells = style.base(counts).mark_rect(aria=False)
    layers = [
        cells.encode(alt.X("left:Q", **along), alt.X2("right"), alt.Y("top:Q", **when), alt.Y2("foot"), shade)
    ]
    stretches = [
        (at, each["start"], each["end"])
        for at, phase in enumerate(roster)
        for each in phase["stretches"]
        if each.get("group", view.variant) == view.variant
    ]
    if stretches:
        rows = pl.DataFrame(
            stretches, {"phase": pl.Int64, "start": pl.Float64, "end": pl.Float64}, orient="row"
        )
        bars = style.base(style.pieces(rows, view.line)).mark_bar(
            color=style.PLAN, height=max(0.3 * row, 1), stroke="#5c3d00", strokeWidth=0.8 * (row > 8)
        )
        y = alt.Y("phase:Q", **when)
        layers.append(bars.encode(alt.X("start:Q", **along), alt.X2("end"), y))
    most = counts.select(pl.max("events").fill_null(0)).item()
    whose = f" on {view.variant}" * bool(view.whole_advice.get("groups"))
    notes = (
        f"Blue: the {events} in the log{whose}, from none to {most:,} in the darkest cell.",
        "Orange: the roster's stretches.",
    )
    title = f"{style.capital(events)} by place and time"
    return style.titled(layers, title, *notes, width=style.WIDTH - 60, height=round(row * cycle))


def _counts(view: View, cycle: int) -> pl.DataFrame:
    found = view.finds if view.policy else view.events
    phases = (found["round"].to_numpy() - 1 + view.info.first_phase) % cycle
    edges = style.bin_edges(view, most=min(48, 6000 // cycle))
    fractions = view.line.fraction(found["position"].to_numpy())
    counts = np.histogram2d(phases, fractions, [np.arange(cycle + 1), edges])[0].astype(int)
    phase, column = np.nonzero(counts)
    places = view.line.position(edges)
    return pl.DataFrame(
        {
            "left": places[column],
            "right": places[column + 1],
            "top": phase - 0.5,
            "foot": phase + 0.5,
            "events": counts[phase, column],
        }
    )
