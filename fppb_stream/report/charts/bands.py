"""Stretches as shaded bands, for the charts that draw them."""

from typing import Any

import altair as alt
import polars as pl

from fppb_stream.model.line import Line
from fppb_stream.report.charts import style
from fppb_stream.report.view import View

PLAN = "#E69F00"
_MOST_LABELS = 6


def pieces(stretches: pl.DataFrame, line: Line) -> pl.DataFrame:
    """Rows with a `start` and an `end`. One that crosses the join of a loop becomes two."""
    crosses = (pl.col("end") - pl.col("start")) * (line.end - line.start) < 0
    before = stretches.with_columns(end=pl.when(crosses).then(float(line.end)).otherwise("end"))
    return pl.concat([before, stretches.filter(crosses).with_columns(start=float(line.start))])


def shaded(view: View, stretches: pl.DataFrame, colour: str, along: dict[str, Any]) -> Any:
    """Bands across a chart that has the line along its foot. Edges part those that meet."""
    rows = pieces(stretches.select("start", "end"), view.line)
    bands = style.base(rows).mark_rect(
        color=colour, fillOpacity=0.18, stroke=colour, strokeOpacity=0.5, strokeWidth=1
    )
    return bands.encode(alt.X("start:Q", **along), alt.X2("end"))


def labelled_plan(view: View, along: dict[str, Any]) -> list[Any]:
    """The view's plan, with its ends written over each stretch where there is room."""
    terms, plan = view.terms, view.plan
    names = ["–".join(terms.ends(start, end)) for start, end, _ in plan.rows()]
    rows = pieces(plan.with_columns(name=pl.Series(names, dtype=pl.String)), view.line)
    widest = rows.sort((pl.col("end") - pl.col("start")).abs()).unique("name", keep="last")
    labels = widest.select("name", middle=(pl.col("start") + pl.col("end")) / 2).sort("middle")
    room = labels["middle"].diff() / view.line.length * style.WIDTH
    layers = [shaded(view, plan, PLAN, along)]
    if plan.height <= _MOST_LABELS and not (room < 7 * max(map(len, names), default=0)).any():
        text = style.base(labels).mark_text(color="#7a5200", fontSize=12, baseline="top", y=4)
        layers.append(text.encode(alt.X("middle:Q", **along), text="name:N"))
    return layers


def plan_name(view: View) -> str:
    """For a subtitle."""
    if view.study.kind in ("simulation", "replay"):
        return "the best single plan"
    kind = "advised" if view.study.kind == "advice" else "best estimated"
    return f"the {kind} stretch{'es' * (view.plan.height > 1)}"
