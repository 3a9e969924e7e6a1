"""Where events fall: the pooled estimate, and the truth."""

from typing import Any

import altair as alt
import numpy as np
import polars as pl

from fppb_stream.queries.estimates import intensity_columns
from fppb_stream.queries.truth import truth as true_curves
from fppb_stream.report.charts import style
from fppb_stream.report.view import View


def draw(view: View) -> alt.LayerChart | None:
    bins = int(np.clip(2 * len(view.sweeps.positions) ** (1 / 3), 8, 64))
    estimate = pl.DataFrame(intensity_columns(view.sweeps, view.line, bins))
    if estimate.is_empty():
        return None
    truth = view.truth if view.study.kind != "replay" else _binned(view, bins)
    # A bin that was hardly swept has a huge interval, which must not flatten the rest.
    known = estimate.filter(pl.col("exposure") >= pl.max("exposure") / 50)
    top = 1.08 * max(np.max(known["intensity_high"].to_numpy()), truth["intensity"].to_numpy().max(initial=0))
    rate: dict[str, Any] = {
        "title": style.rate_title(view),
        "scale": alt.Scale(domain=[0, float(top)], clamp=True, nice=False),
    }
    place, colour = style.place_axis(view, "Position"), style.colour_of(view)
    shared = style.base(estimate).encode(alt.X("left:Q", **place), alt.X2("right"))
    layers = [
        shared.mark_rect(color=colour, opacity=0.2).encode(
            alt.Y("intensity_low:Q", **rate), alt.Y2("intensity_high")
        ),
        shared.mark_rule(color=colour, strokeWidth=2).encode(alt.Y("intensity:Q", **rate)),
    ]
    note = f"Estimated from {style.whose(view)}, with Poisson 95% intervals."
    if truth.height:
        line = style.base(truth.select("position", "intensity")).mark_line(
            color=style.INK, strokeDash=[4, 4], strokeWidth=1.2
        )
        layers.append(line.encode(alt.X("position:Q", **place), alt.Y("intensity:Q", **rate)))
        note += f" {style.dashed(view)}"
    return style.titled(layers, "Where events fall", note)


def _binned(view: View, bins: int) -> pl.DataFrame:
    """Recorded events are points, so they are shown as steps over the same bins."""
    known = true_curves(view.study, view.variant, bins).collect()
    totals = known["cumulative"].to_numpy()
    heights = np.diff(np.append(0, totals[1:])) * bins / view.line.length
    steps = {"position": np.repeat(known["position"].to_numpy(), 2)[1:-1], "intensity": np.repeat(heights, 2)}
    return pl.DataFrame(steps, nan_to_null=True).drop_nulls()
