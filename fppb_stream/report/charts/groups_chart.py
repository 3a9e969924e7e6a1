"""The groups of an advice, such as roads, ranked by what one searcher would catch on each."""

import altair as alt
import polars as pl

from fppb_stream.report.charts import bands, style
from fppb_stream.report.view import View

_MOST_GROUPS = 25


def draw(view: View) -> alt.LayerChart | None:
    advice = view.study.metadata.advice
    if not (groups := advice.get("groups")):
        return None
    chosen = {each["group"] for each in advice["stretches"]}
    rows = pl.DataFrame(
        [(g["group"], g["reward"], *g["reward_ci"], g["group"] in chosen) for g in groups[:_MOST_GROUPS]],
        {
            "group": pl.String,
            "catch": pl.Float64,
            "low": pl.Float64,
            "high": pl.Float64,
            "chosen": pl.Boolean,
        },
        orient="row",
    )
    y = alt.Y("group:N", sort=None, title=None, axis=alt.Axis(labelLimit=220, grid=True, ticks=False))
    colour = alt.Color(
        "chosen:N", scale=alt.Scale(domain=[True, False], range=[bands.PLAN, style.BLUE]), legend=None
    )
    shared, title = style.base(rows).encode(y, colour), f"Events caught {view.terms.each} by one searcher"
    layers = [
        shared.mark_rule(strokeWidth=2).encode(alt.X("low:Q", title=title), alt.X2("high")),
        shared.mark_circle(size=70, opacity=1).encode(
            alt.X("catch:Q", title=title), tooltip=["group:N", "catch:Q"]
        ),
    ]
    notes = [f"The best {rows.height} of {len(groups):,}."] * (len(groups) > rows.height)
    notes.append("With 95% intervals. Orange: in the advised plan.")
    return style.titled(layers, "Catch by group", *notes, width=480, height=max(80, 20 * rows.height))
