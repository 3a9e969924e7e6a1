"""The groups of an advice, such as roads, ranked by what one searcher would catch on each."""

import altair as alt
import polars as pl

from fppb_stream.report.advice_text import expected_of
from fppb_stream.report.charts import style
from fppb_stream.report.view import View

_MOST_GROUPS = 25


def draw(view: View) -> alt.LayerChart | None:
    advice = view.study.metadata.advice
    if not (groups := advice.get("groups")):
        return None
    chosen = [each["group"] for each in advice["stretches"]]
    rows = pl.DataFrame(
        [(each["group"], expected_of(each)[0], *expected_of(each)[1]) for each in groups[:_MOST_GROUPS]],
        {"group": pl.String, "catch": pl.Float64, "low": pl.Float64, "high": pl.Float64},
        orient="row",
    )
    rows = rows.with_columns(chosen=pl.col("group").is_in(chosen))
    y = alt.Y("group:N", sort=None, title=None, axis=alt.Axis(labelLimit=220, grid=True, ticks=False))
    colour = alt.Color(
        "chosen:N", scale=alt.Scale(domain=[True, False], range=[style.PLAN, style.BLUE]), legend=None
    )
    shared = style.base(rows).encode(y, colour)
    title = f"{style.capital(view.terms.events)} {view.terms.each}"
    layers = [
        shared.mark_rule(strokeWidth=2).encode(
            alt.X("low:Q", title=title, axis=alt.Axis(tickCount=5)), alt.X2("high")
        ),
        shared.mark_circle(size=70, opacity=1).encode(
            alt.X("catch:Q", title=title), tooltip=["group:N", "catch:Q"]
        ),
    ]
    notes = [f"The best {rows.height} of {len(groups):,}."] * (len(groups) > rows.height)
    notes.append(f"For one {view.terms.searcher.one}, with 95% intervals. Orange: in the advised plan.")
    return style.titled(layers, "Catch by group", *notes, width=480, height=max(80, 20 * rows.height))
