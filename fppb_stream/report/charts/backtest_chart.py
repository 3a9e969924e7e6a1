"""The backtest: how the advised plan and the usual alternatives did on events that none of them had seen."""

from typing import Any

import altair as alt
import polars as pl

from fppb_stream.advice.terms import amount
from fppb_stream.report.advice_text import is_by_wait, terms_of
from fppb_stream.report.charts import style
from fppb_stream.report.view import View


def draw(view: View) -> alt.LayerChart | None:
    advice = view.whole_advice
    by_wait = is_by_wait(advice)
    key, interval = ("mean_wait", "wait_difference_ci") if by_wait else ("caught", "difference_ci")
    results = advice.get("backtest")
    if not results or key not in results[0]:
        return None
    ours = results[0]
    rows = pl.DataFrame(
        {
            "plan": each["plan"],
            "name": f"{style.capital(each['plan'])}: {amount(each[key])}",
            "value": float(each[key]),
            "low": max(float(ours[key] + each[interval][0]), 0.0),
            "high": float(ours[key] + each[interval][1]),
            "colour": style.PLAN if each is ours else "#a9bccb",
        }
        for each in results
        if key in each
    )
    terms = terms_of(advice)
    title = "Mean wait (minutes)" if by_wait else f"{style.capital(terms.events)} caught {terms.each}"
    x: dict[str, Any] = {"title": title, "axis": alt.Axis(tickCount=5)}
    y = alt.Y("plan:N", scale=alt.Scale(domain=rows["plan"].to_list()), axis=None)
    shared = style.base(rows).encode(y)
    margins = style.base(rows[1:]).mark_bar(color=style.INK, height=1.5, yOffset=8)
    layers = [
        shared.mark_bar(height=14, yOffset=8).encode(
            alt.X("value:Q", **x), alt.Color("colour:N", scale=None)
        ),
        style.base(rows[:1]).mark_rule(**style.DASHED).encode(alt.X("value:Q", **x)),
        margins.encode(y, alt.X("low:Q", **x), alt.X2("high")),
        shared.mark_text(align="left", x=3, dy=-8, fontSize=13, color=style.INK).encode(text="name:N"),
    ]
    notes = (
        "Each plan was made from the past alone and scored on what came next.",
        f"{'Shorter' if by_wait else 'Longer'} is better.",
        "Where a black line (95%) crosses the dashed one, the difference could be chance.",
    )
    return style.titled(layers, "Backtest against the alternatives", *notes, height=38 * rows.height)
