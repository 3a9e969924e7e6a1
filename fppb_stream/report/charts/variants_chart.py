"""Policies side by side across the variants of a study."""

from typing import Any

import altair as alt
import polars as pl

from fppb_stream.queries.comparisons import summary_of
from fppb_stream.report.charts import style
from fppb_stream.report.view import View

_MOST_NAMED = 30


def draw(view: View) -> alt.LayerChart | None:
    study = view.study
    if len(study.variants) < 2 or study.kind == "advice" or (summary := summary_of(study)).is_empty():
        return None
    name = "detected" if summary["regret"].has_nulls() else "regret"
    low, high = f"{name}_low", f"{name}_high"
    rows = summary.select("variant", "policy", name, low, high)
    least, most = rows.select(pl.coalesce(low, name).min(), pl.max(name)).row(0)
    scale = alt.Scale(type="log", nice=False, padding=16) if 0 < 30 * least < most else alt.Scale()
    measure: dict[str, Any] = {
        "title": "Events missed" if name == "regret" else "Events found",
        "scale": scale,
    }
    note = "Totals over the horizon, with 95% intervals."
    settings = {variant: study.metadata.variant(variant).settings for variant in study.variants}
    key, *others = settings[study.variants[0]] or [""]
    if (
        not others
        and len(settings) > 4
        and all(isinstance(s.get(key), int | float) for s in settings.values())
    ):
        values = {variant: float(setting[key]) for variant, setting in settings.items()}
        rows = rows.with_columns(value=pl.col("variant").replace_strict(values)).sort("value")
        x = alt.X("value:Q", title=key, scale=alt.Scale(zero=False))
        shared = style.base(rows).encode(x, style.by_policy(view, rows))
        line = shared.mark_line(point=len(values) <= _MOST_NAMED).encode(alt.Y(f"{name}:Q", **measure))
        band = shared.mark_area(opacity=0.2).encode(alt.Y(f"{low}:Q", **measure), alt.Y2(high))
        return style.titled([band, line], "Variants compared", note)
    if len(settings) > _MOST_NAMED:
        rows = rows.filter(pl.col("variant").is_in(study.variants[:_MOST_NAMED]))
        note += f" The first {_MOST_NAMED} of {len(settings):,} variants."
    y = alt.Y("variant:N", sort=None, title=None, axis=alt.Axis(labelLimit=300, grid=True, tickBand="extent"))
    shared = style.base(rows).encode(y, alt.YOffset("policy:N", sort=None), style.by_policy(view, rows))
    layers = [
        shared.mark_rule(strokeWidth=2).encode(alt.X(f"{low}:Q", **measure), alt.X2(high)),
        shared.mark_circle(size=60, opacity=1).encode(
            alt.X(f"{name}:Q", **measure), tooltip=["policy:N", f"{name}:Q"]
        ),
    ]
    return style.titled(layers, "Variants compared", note, width=480, height=max(120, 18 * rows.height))
