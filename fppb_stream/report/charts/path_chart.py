"""The searcher's path in space and time, through the events that it found and those that it missed."""

from typing import Any

import altair as alt
import polars as pl

from fppb_stream.report.charts import style
from fppb_stream.report.view import View

_SWEEPS, _MOST_EVENTS = 12, 1500


def draw(view: View) -> alt.LayerChart | None:
    sweeps = view.rounds.tail(_SWEEPS).with_columns(pl.col("round").cast(pl.Float64).alias("time"))
    if sweeps.is_empty() or view.study.kind == "advice":
        return None
    first, last = sweeps["round"][0], sweeps["round"][-1]
    span = alt.Scale(domain=[first - 1, last + 1], nice=False)
    dates = sweeps["date"].drop_nulls().dt.to_string("%Y-%m-%d")
    title = f"Round ({dates[0]} to {dates[-1]})" if dates.len() else "Round"
    axis = alt.Axis(tickMinStep=1, tickCount=7)
    x, passed = (alt.X(field, title=title, scale=span, axis=axis) for field in ("time:Q", "until:Q"))
    y = alt.Y("position:Q", **style.place_axis(view, "Position"))
    legs = sweeps.select(
        "time", position=pl.lit(view.line.start), until=pl.col("time") + 1, endpoint="endpoint"
    )
    events = _events(view, first, last)
    keyed = {"found": style.colour_of(view), "missed": style.FAINT}
    shared: Any = style.base(events).encode(y, style.legend("fate", keyed))
    layers = [
        shared.mark_rule(opacity=0.45, clip=True).encode(x, alt.X2("until")),
        shared.mark_point(size=14, strokeWidth=1, opacity=0.9, clip=True).encode(x),
        style.base(legs)
        .mark_rule(color=style.INK, strokeWidth=1.2)
        .encode(x, y, alt.X2("until"), alt.Y2("endpoint")),
        shared.transform_filter(alt.datum.fate == "found").mark_circle(size=42, opacity=1).encode(passed),
    ]
    note = f"The last {sweeps.height} sweeps of {style.whose(view)}."
    note += " An event lies from its ring until it is found or gone." * (view.study.kind != "agent")
    return style.titled(layers, "The searcher's path", note)


def _events(view: View, first: int, last: int) -> pl.DataFrame:
    """Each one's `time` of birth, and `until` when it lay there."""
    found = view.table("detections").filter(pl.col("round") >= first)
    if view.study.kind == "agent":  # it is told where, and the pace of the sweep gives when
        way = (pl.col("position") - view.line.start) / (pl.col("endpoint") - view.line.start)
        passed = found.join(view.rounds.lazy(), "round").select(
            "position", until=pl.col("round") + way.fill_nan(0)
        )
        return passed.with_columns(time="until", fate=pl.lit("found")).head(_MOST_EVENTS).collect()
    earlier = view.table("detections").filter(pl.col("round") < first).select("event")
    lying = view.table("events").filter((pl.col("round") >= first) | (pl.col("expires") > first - 1))
    events = lying.join(earlier, "event", "anti").join(found.select("event", passed="time"), "event", "left")
    fate = pl.when(pl.col("passed").is_null()).then(pl.lit("missed")).otherwise(pl.lit("found"))
    rows = events.sort("event").select(
        "time", "position", until=pl.coalesce("passed", "expires", "time"), fate=fate
    )
    every = rows.collect()
    return every.gather_every(every.height // _MOST_EVENTS + 1)
