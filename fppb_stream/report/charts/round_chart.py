"""One round, as in the paper's first figure: its events and detections under the intensity and detection."""

import altair as alt
import numpy as np
import polars as pl

from fppb_stream.report.charts import style
from fppb_stream.report.view import View
from fppb_stream.support.formatting import count, place

_MOST_EVENTS = 1000


def draw(view: View) -> alt.VConcatChart | None:
    """Of the last few rounds, the one that found the most."""
    recent = view.rounds.tail(12)["round"].to_list() if view.study.kind != "agent" else []
    rounds = view.table("rounds").filter(pl.col("round").is_in(recent)).sort("detected", "round")
    latest = rounds.select(pl.last("round")).collect().item() if view.study.kind != "advice" else None
    if latest is None or (sweep := view.rounds.filter(round=latest)).is_empty():
        return None
    found = view.table("detections").filter(round=latest).select("event").collect().to_series().to_list()
    fate = pl.when(pl.col("event").is_in(found)).then(pl.lit("found")).otherwise(pl.lit("missed"))
    events = view.table("events").filter(round=latest).select("position", fate=fate).collect()
    endpoint, chance, colour = sweep["endpoint"][0], sweep["probability"][0], style.colour_of(view)
    along = style.place_axis(view, "Position")
    quiet = style.place_axis(view, None)
    swept = style.base(pl.DataFrame({"position": [view.line.start], "endpoint": [endpoint]}))
    swept = swept.mark_rect(color=colour, opacity=0.1).encode(
        alt.X("position:Q", **quiet), alt.X2("endpoint")
    )
    grid = np.linspace(0, 1, 401)
    chances = pl.DataFrame(
        {"position": view.line.position(grid), "probability": view.problem.detection(grid)}
    )
    curves = [(chances, alt.Y("probability:Q", title="Detection γ", scale=alt.Scale(domain=[0, 1])))]
    if view.study.kind == "simulation":
        curves.insert(
            0, (view.truth.select("position", "intensity"), alt.Y("intensity:Q", title="Intensity λ"))
        )
    panels = [
        alt.layer(swept, style.base(rows).mark_line(color=style.INK).encode(alt.X("position:Q", **quiet), y))
        for rows, y in curves
    ]
    marks = style.base(events.gather_every(events.height // _MOST_EVENTS + 1)).mark_circle(
        size=70, opacity=0.85
    )
    marks = marks.encode(
        alt.X("position:Q", **along),
        alt.Y("fate:N", title=None, scale=alt.Scale(domain=["found", "missed"])),
        style.legend("fate", {"found": colour, "missed": style.FAINT}).legend(None),
    )
    strip = alt.layer(swept.encode(alt.X("position:Q", **along)), marks).properties(
        width=style.WIDTH, height=56
    )
    note = (
        f"{view.policy} swept to {place(endpoint, view.line.unit)} (shaded), where γ = {chance:.2f}, and "
        f"found {events.filter(fate='found').height} of the round's {count(events.height, 'event')}."
    )
    stack = alt.vconcat(
        *(panel.properties(width=style.WIDTH, height=110) for panel in panels), strip, spacing=10
    )
    return stack.properties(title=alt.Title(f"Round {latest:,}", subtitle=note))
