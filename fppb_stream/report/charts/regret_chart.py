"""Mean running regret, beside the rate that the paper proves."""

import altair as alt
import polars as pl

from fppb_stream.queries.comparisons import regret_curves
from fppb_stream.report.charts import style
from fppb_stream.report.view import View
from fppb_stream.support.formatting import count


def draw(view: View, logarithmic: bool | None = None) -> alt.LayerChart | None:
    curves = regret_curves(view.study.curves.filter(variant=view.variant)).collect()
    if curves.is_empty():
        return None
    name = "regret" if curves["regret"].count() else "detected"
    low, high = f"{name}_low", f"{name}_high"
    last = curves.filter(pl.col("round") == pl.col("round").max())
    if logarithmic is None:
        logarithmic = suits_logarithms(view)
    curves = curves.select("policy", "round", name, low, high)
    if logarithmic:
        floor = (
            curves.filter(pl.col(name) > 0).select((pl.min(name) / 2).clip(pl.max(name) / 1e7)).item() or 1e-3
        )
        curves = curves.filter(pl.col(name) > floor).with_columns(pl.col(low).clip(floor))
        axis = alt.Axis(format=",~f", values=[10.0**power for power in range(-9, 16)])
        x = alt.X("round:Q", title="Round", scale=alt.Scale(type="log", nice=False), axis=axis)
        scale = alt.Scale(type="log", nice=False, padding=8)
    else:
        dates = view.table("rounds").select("round", "date").unique("round")
        dates = dates.filter(pl.col("round").is_in(curves["round"].to_list()))
        curves = curves.join(dates.collect(), "round", "left", maintain_order="left")
        x = style.time_axis(curves)
        axis = alt.Axis()
        scale = alt.Scale()
    title = style.REGRET if name == "regret" else f"{style.capital(view.terms.events)} found so far"
    y = alt.Y(f"{name}:Q", title=title, scale=scale, axis=axis)
    shared = style.base(curves).encode(x, style.by_policy(view, last))
    layers = [
        shared.mark_area(opacity=0.2).encode(alt.Y(f"{low}:Q"), alt.Y2(high)),
        shared.mark_line(strokeWidth=2).encode(y, tooltip=["policy:N", "round:Q", f"{name}:Q"]),
    ]
    note = f"Mean of {count(last['replications'][0], 'replication')}, with 95% intervals."
    if view.study.kind == "replay":
        note += " They leave out the luck of the log."
    proved = [policy for policy, keys in view.info.policies.items() if "lipschitz" in keys]
    if name == "regret" and proved and (reference := _reference(curves.filter(policy=proved[0]))).height:
        layers.append(
            style.base(reference).mark_line(color=style.INK, strokeDash=[4, 4], strokeWidth=1).encode(x, y)
        )
        note += f" Dashed: ln t · t^(2/3), through the end of {proved[0]}."
    if name == "regret" and (curves["regret"] < 0).any():
        note += " Below 0, a policy has caught more than that plan."
    return style.titled(layers, "Regret against the best single plan" if name == "regret" else "Catch", note)


def suits_logarithms(view: View) -> bool:
    """Where regrets differ tenfold, and cannot be negative."""
    last = regret_curves(view.study.curves.filter(variant=view.variant)).collect()
    spread = pl.max("regret") > 10 * pl.col("regret").filter(pl.col("round") == pl.max("round")).min()
    return view.study.kind == "simulation" and bool(last.select(spread & (pl.min("regret") >= 0)).item())


def _reference(curve: pl.DataFrame) -> pl.DataFrame:
    shape = pl.col("round").log() * pl.col("round") ** (2 / 3)
    later = curve.filter(pl.col("round") > 2).sort("round")
    scaled = later.with_columns(regret=shape * (pl.col("regret") / shape).last())
    return scaled.filter(pl.col("regret") > 0).select("^(round|date|regret)$")
