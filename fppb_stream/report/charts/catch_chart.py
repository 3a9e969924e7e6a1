"""What a sweep to each endpoint catches: the estimate, the truth, and the best."""

import altair as alt
import polars as pl

from fppb_stream.report.charts import style
from fppb_stream.report.view import View
from fppb_stream.support.formatting import figure


def draw(view: View) -> alt.LayerChart | None:
    estimate = view.catches
    truth = view.true_catches
    if estimate.is_empty() and truth.is_empty():
        return None
    colour = style.colour_of(view)
    x = alt.X("endpoint:Q", **style.place_axis(view, "Endpoint"))
    y = alt.Y("catch:Q", title=f"{style.capital(view.terms.events)} found {view.terms.each}")
    layers = []
    notes = []
    if estimate.height:
        shared = style.base(estimate).encode(x)
        layers += [
            shared.mark_area(color=colour, opacity=0.2).encode(alt.Y("catch_low:Q"), alt.Y2("catch_high")),
            shared.mark_line(color=colour, strokeWidth=2, point=bool(view.info.stops)).encode(y),
        ]
        notes.append(f"Estimated from {style.whose(view)}, with a 95% band.")
    if truth.height:
        look = style.DASHED if estimate.height else {"color": style.INK}
        layers.append(style.base(truth).mark_line(**look).encode(x, y))
        notes.append(style.dashed(view) if estimate.height else "")
    best = _best(view, truth if truth.height else estimate)
    endpoint, catch = best.row(0)
    name = "advised" if view.advice else "best"
    label = f"{name}: {figure(catch)} at {view.terms.place(endpoint)}"
    side = float(view.line.fraction(endpoint))
    align = "right" if side > 0.85 else "left" if side < 0.15 else "center"
    peak = style.base(best.with_columns(label=pl.lit(label))).encode(x, y)
    layers += [
        peak.mark_circle(color=style.INK, size=60, opacity=1),
        peak.mark_text(color=style.INK, dy=-14, fontSize=12, align=align).encode(text="label:N"),
        # Unseen, to make room for the label:
        style.base(best.with_columns(pl.col("catch") * 1.1)).mark_point(opacity=0).encode(x, y),
    ]
    return style.titled(layers, "Catch by endpoint", *notes)


def _best(view: View, curve: pl.DataFrame) -> pl.DataFrame:
    """A run or an advice has found it more exactly than a curve for drawing can."""
    if view.plan.height and (view.true_catches.height or (view.advice and view.upto is None)):
        return view.plan.select(endpoint="end", catch="reward")
    return curve.top_k(1, by="catch").select("endpoint", "catch")
