"""Where events fall: the pooled estimate, the truth, and the stretches to sweep."""

from typing import Any

import altair as alt
import numpy as np
import polars as pl

from fppb_stream.queries.estimates import intensity_columns
from fppb_stream.queries.truth import has_recorded_truth, recorded_cumulative
from fppb_stream.report.charts import style
from fppb_stream.report.view import View
from fppb_stream.support.arrays import Floats


def draw(view: View) -> alt.LayerChart | None:
    edges = style.bin_edges(view)
    estimate = pl.DataFrame(intensity_columns(view.sweeps, view.line, edges, view.lifetime))
    if estimate.is_empty() and not (view.info.team.free_start and view.truth.height):
        return None
    known = _binned(view, edges) if has_recorded_truth(view.study, view.variant) else view.truth
    along = style.place_axis(view, "Position")
    rate = _rate_axis(view, estimate, known)
    layers = []
    notes = []
    if view.plan.height:
        layers += style.labelled_plan(view, along)
        notes.append(f"Shaded: {style.plan_name(view)}.")
    if estimate.height:
        colour = style.colour_of(view)
        shared = style.base(estimate).encode(alt.X("left:Q", **along), alt.X2("right"))
        interval = alt.Y("intensity_low:Q", **rate), alt.Y2("intensity_high")
        layers.append(shared.mark_rect(color=colour, opacity=0.25).encode(*interval))
        layers.append(shared.mark_rule(color=colour, strokeWidth=2).encode(alt.Y("intensity:Q", **rate)))
        notes.insert(0, f"Estimated from {style.whose(view)}, with 95% Poisson intervals.")
    if known.height:
        line = style.base(known.select("position", "intensity")).mark_line(**style.DASHED)
        layers.append(line.encode(alt.X("position:Q", **along), alt.Y("intensity:Q", **rate)))
        notes.append(style.dashed(view))
    if view.info.detection == "unknown" or (
        view.policy and view.advice.get("detection_source", "given") != "given"
    ):
        notes.append("The level of detection is unknown, so only the shape counts.")
    return style.titled(layers, f"Where {view.terms.event.many} fall", *notes)


def _rate_axis(view: View, estimate: pl.DataFrame, known: pl.DataFrame) -> dict[str, Any]:
    """A bin that was hardly swept has a huge interval, which must not flatten the rest."""
    terms = view.terms
    well_swept = estimate.filter(pl.col("exposure") >= pl.max("exposure") / 50)
    top = 1.12 * np.append(well_swept["intensity_high"], known["intensity"]).max()
    return {
        "title": f"{style.capital(terms.events)} per {terms.length_unit or 'unit of line'}, {terms.each}",
        "scale": alt.Scale(domain=[0, float(top) or 1], clamp=True, nice=False),
    }


def _binned(view: View, edges: Floats) -> pl.DataFrame:
    """Recorded events are points, so they are shown as steps over the same bins."""
    totals = recorded_cumulative(view.study, view.variant, edges)
    if totals is None:
        return view.truth
    heights = np.diff(np.append(0, totals[1:])) / (np.diff(edges) * view.line.length)
    steps = {"position": np.repeat(view.line.position(edges), 2)[1:-1], "intensity": np.repeat(heights, 2)}
    return pl.DataFrame(steps)
