"""Where each policy's sweeps ended, over time."""

from dataclasses import replace

import altair as alt
import polars as pl

from fppb_stream.queries.plans import typical
from fppb_stream.queries.timeline import window_of
from fppb_stream.report.charts import style
from fppb_stream.report.view import View


def draw(view: View) -> alt.LayerChart | None:
    if view.info.team.free_start:
        return None
    rounds = view.table("rounds", every_policy=True)
    grouped = rounds.group_by("policy", window_of(rounds)).agg(
        pl.col("round", "date").max(),
        typical("endpoint"),
        endpoint_min=pl.min("endpoint"),
        endpoint_max=pl.max("endpoint"),
    )
    windows = grouped.sort(pl.col("policy").cast(pl.String), "window").drop("window").collect()
    if windows.is_empty():
        return None
    place = style.place_axis(view, "Endpoint")
    shared = style.base(windows).encode(style.time_axis(windows), style.by_policy(view, windows))
    few = windows["round"].n_unique() < 40
    layers = [
        shared.mark_area(opacity=0.15).encode(alt.Y("endpoint_min:Q", **place), alt.Y2("endpoint_max")),
        shared.mark_line(strokeWidth=1.5, point=few).encode(alt.Y("endpoint:Q", **place)),
    ]
    note = "Median and range in each period"
    note += f", in replication {view.replication}" * view.is_run
    note += f", to round {view.upto:,}." if view.upto else "."
    curves = replace(view, upto=None).table("curves")
    best = curves.select("best_endpoint").head(1).drop_nulls().collect()
    if best.height:
        rule = style.base(best).mark_rule(color=style.INK, strokeDash=[4, 4])
        layers.append(rule.encode(alt.Y("best_endpoint:Q", **place)))
        note += " Dashed: the best single endpoint."
    return style.titled(layers, "Where the sweeps ended", note)
