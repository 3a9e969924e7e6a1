"""How an advised plan would do if detection were otherwise."""

import altair as alt
import polars as pl

from fppb_stream.report.advice_text import plan_in_words, whole_percent
from fppb_stream.report.charts import style
from fppb_stream.report.view import View


def draw(view: View) -> alt.LayerChart | None:
    if not (cases := view.whole_advice.get("sensitivity")):
        return None
    rows = pl.DataFrame(
        {
            "case": case["label"],
            "detection": case["detection"],
            "efficiency": float(case["efficiency"]),
            "share": f"{case['label']}: {whole_percent(case['efficiency'])}",
            "best": plan_in_words(case["stretches"], view.terms, 3) if case["stretches"] else "",
        }
        for case in cases
    )
    y = alt.Y("case:N", scale=alt.Scale(domain=rows["case"].to_list()), axis=None)
    title = "The plan's catch, as a share of the best"
    x = alt.X(
        "efficiency:Q", title=title, scale=alt.Scale(domain=[0, 1]), axis=alt.Axis(format="%", tickCount=5)
    )
    shared = style.base(rows).encode(
        y, tooltip=[alt.Tooltip("detection:N"), alt.Tooltip("best:N", title="best then")]
    )
    layers = [
        shared.mark_bar(color=style.BLUE, height=12, yOffset=8).encode(x),
        shared.mark_text(align="left", x=3, dy=-7, fontSize=12, color=style.INK).encode(text="share:N"),
    ]
    note = "Each bar takes another detection function to be the true one."
    return style.titled(layers, "If detection were otherwise", note, height=34 * rows.height)
