"""What a sweep to each endpoint catches: the estimate, the truth, and the best."""

import altair as alt
import polars as pl

from fppb_stream.report.charts import style
from fppb_stream.report.view import View
from fppb_stream.support.formatting import figure, place


def draw(view: View) -> alt.LayerChart | None:
    estimate, truth = view.catches, view.truth.select(endpoint="position", catch="catch").drop_nulls()
    if estimate.is_empty() and truth.is_empty():
        return None
    colour = style.colour_of(view)
    x, y = (
        alt.X("endpoint:Q", **style.place_axis(view, "Endpoint")),
        alt.Y("catch:Q", title="Events found a round"),
    )
    layers, notes = [], []
    if estimate.height:
        shared = style.base(estimate).encode(x)
        layers += [
            shared.mark_area(color=colour, opacity=0.2).encode(alt.Y("catch_low:Q"), alt.Y2("catch_high")),
            shared.mark_line(color=colour, strokeWidth=2, point=bool(view.info.stops)).encode(y),
        ]
        notes.append(f"Estimated from {style.whose(view)}, with a 95% band.")
    if truth.height:
        layers.append(
            style.base(truth).mark_line(color=style.INK, strokeDash=[4, 4], strokeWidth=1.2).encode(x, y)
        )
        notes.append(style.dashed(view))
    best = _best(view, truth if truth.height else estimate)
    label = f"best: {figure(best['catch'][0])} at {place(best['endpoint'][0], view.line.unit)}"
    side = float(view.line.fraction(best["endpoint"][0]))
    align = "right" if side > 0.85 else "left" if side < 0.15 else "center"
    peak = style.base(best.with_columns(label=pl.lit(label))).encode(x, y)
    layers += [
        peak.mark_circle(color=style.INK, size=60, opacity=1),
        peak.mark_text(color=style.INK, dy=-14, fontSize=12, align=align).encode(text="label:N"),
        # Unseen, to make room for the label:
        style.base(best.with_columns(pl.col("catch") * 1.1)).mark_point(opacity=0).encode(x, y),
    ]
    return style.titled(layers, "Catch by endpoint", " ".join(notes))


def _best(view: View, curve: pl.DataFrame) -> pl.DataFrame:
    if view.truth.height:  # the run found it more exactly than a curve for drawing can
        last = (
            view.study.curves.filter(variant=view.variant, replication=view.replication).sort("round").tail(1)
        )
        known = last.select(
            endpoint="best_endpoint", catch=(pl.col("expected") + pl.col("regret")) / pl.col("round")
        )
        if (best := known.drop_nulls().collect()).height:
            return best
    return curve.top_k(1, by="catch").select("endpoint", "catch")
