"""The stretches that one policy swept, over time."""

import math

import altair as alt
import polars as pl

from fppb_stream.report.charts import style
from fppb_stream.report.view import View

_MOST_ROUNDS = 160
_MOST_SWEEPS = 1600


def draw(view: View) -> alt.LayerChart | None:
    made = view.rounds
    if made.is_empty() or not view.info.team.free_start:
        return None
    numbers = made["round"].unique().sort()
    step = max(-(-len(numbers) // _MOST_ROUNDS), -(-made.height // _MOST_SWEEPS))
    while math.gcd(step, view.info.cycle or 1) > 1:  # or else some phases would never be shown
        step += 1
    shown = made.filter(pl.col("round").is_in(numbers.gather_every(step).implode()))
    periods = shown.group_by("round").agg(pl.min("date")).sort("round")
    x = style.time_axis(periods)
    since = pl.col("date" if x.shorthand == "date:T" and periods.height > 1 else "round")
    x = x if periods.height > 1 else style.time_axis(periods.drop("date"))
    until = since.shift(-1).fill_null(since + (since.diff().last() if periods.height > 1 else 1))
    rows = shown.drop("date").join(periods.with_columns(until=until), "round")
    rows = rows.select(since, "until", "start", end="endpoint", shade=pl.col("searcher") % 2)
    along = style.place_axis(view, "Position")
    # Neighbours take turns at two shades, so that stretches which meet can be told apart.
    shade = alt.Opacity("shade:O", scale=alt.Scale(domain=[1, 0], range=[0.75, 0.45]), legend=None)
    swept = style.base(style.pieces(rows, view.line)).mark_rect(color=style.colour_of(view))
    layers = [swept.encode(x, alt.X2("until"), alt.Y("start:Q", **along), alt.Y2("end"), shade)]
    notes = [
        f"The sweeps of {style.whose(view)}" + (f", in one round of every {step:,}." if step > 1 else ".")
    ]
    if view.plan.height:
        ends = style.base(view.plan.select(position=pl.col("start").append(pl.col("end"))))
        layers.append(ends.mark_rule(**style.DASHED).encode(alt.Y("position:Q", **along)))
        notes.append(f"Dashed: the ends of {style.plan_name(view)}.")
    return style.titled(layers, "The stretches over time", *notes)
