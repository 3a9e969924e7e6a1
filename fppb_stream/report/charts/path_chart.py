"""The searchers' paths in space and time, through the events that they found and those that they missed."""

from typing import Any

import altair as alt
import polars as pl

from fppb_stream.model.stretches import progress
from fppb_stream.report.charts import style
from fppb_stream.report.view import View
from fppb_stream.support.formatting import count

_ROUNDS = 12
_MOST_EVENTS = 1500


def draw(view: View) -> alt.LayerChart | None:
    sweeps = view.rounds.filter(pl.col("round").rank("dense", descending=True) <= _ROUNDS)
    if sweeps.is_empty() or view.study.kind == "advice":
        return None
    first, last = sweeps["round"][0], sweeps["round"][-1]
    since, until = first - 1, last + 1
    dates = sweeps["date"].drop_nulls().dt.to_string("%Y-%m-%d")
    title = f"Round ({dates[0]} to {dates[-1]})" if dates.len() else "Round"
    if view.info.own_clock:
        title = "Time"
        since, until = sweeps.select(pl.min("time"), pl.max("reported")).row(0)
        since -= (until - since) / _ROUNDS
    span = alt.Scale(domain=[since, until], nice=False)
    axis = alt.Axis(tickMinStep=0 if view.info.own_clock else 1, tickCount=7)
    x = alt.X("time:Q", title=title, scale=span, axis=axis)
    passed = alt.X("until:Q", title=title, scale=span, axis=axis)
    y = alt.Y("position:Q", **style.place_axis(view, "Position"))
    events = _events(view, first, since)
    keyed = {"found": style.colour_of(view), "missed": style.FAINT}
    shared: Any = style.base(events).encode(y, style.legend("fate", keyed))
    layers = [
        shared.mark_rule(opacity=0.45, clip=True).encode(x, alt.X2("until")),
        shared.mark_point(size=14, strokeWidth=1, opacity=0.9, clip=True).encode(x),
        style.base(_legs(view, sweeps))
        .mark_rule(color=style.INK, strokeWidth=1.2)
        .encode(x, y, alt.X2("until"), alt.Y2("endpoint")),
        shared.transform_filter(alt.datum.fate == "found").mark_circle(size=42, opacity=1).encode(passed),
    ]
    note = f"The last {count(sweeps.height, 'sweep')} of {style.whose(view)}."
    note += " An event lies from its ring until it is found or gone." * (view.study.kind != "agent")
    return style.titled(
        layers, "The searchers' paths" if view.info.team.count > 1 else "The searcher's path", note
    )


def _passing(view: View, rows: pl.DataFrame, place: str) -> pl.Series:
    """When the sweep of each row passes the place in that column."""
    start, end, there = (view.line.fraction(rows[name].to_numpy()) for name in ("start", "endpoint", place))
    share = pl.Series(progress(start, end, there))
    if view.info.own_clock:
        return rows["time"] + share * (rows["reported"] - rows["time"])
    return rows["round"] + share


def _legs(view: View, sweeps: pl.DataFrame) -> pl.DataFrame:
    """Straight runs from `position` at `time` to `endpoint` at `until`. A loop's join parts two."""
    legs = style.pieces(sweeps.with_columns(origin="start", end="endpoint"), view.line)
    legs = legs.with_columns(position="start", start="origin")
    return legs.select(
        "position", time=_passing(view, legs, "position"), until=_passing(view, legs, "end"), endpoint="end"
    )


def _events(view: View, first: int, since: float) -> pl.DataFrame:
    """Each one's `time` of birth, and `until` when it lay there."""
    found = view.table("detections").filter(pl.col("round") >= first)
    if view.study.kind == "agent":  # it is told where, and the pace of the sweep gives when
        finds = found.head(_MOST_EVENTS).collect().join(view.rounds, ["round", "searcher"])
        passed = _passing(view, finds, "position")
        return finds.select("position", time=passed, until=passed, fate=pl.lit("found"))
    earlier = view.table("detections").filter(pl.col("round") < first).select("event")
    lying = view.table("events").filter((pl.col("round") >= first) | (pl.col("expires") > since))
    events = lying.join(earlier, "event", "anti").join(found.select("event", passed="time"), "event", "left")
    fate = pl.when(pl.col("passed").is_null()).then(pl.lit("missed")).otherwise(pl.lit("found"))
    rows = events.sort("event").select(
        "time", "position", until=pl.coalesce("passed", "expires", "time"), fate=fate
    )
    every = rows.with_columns(pl.col("until").clip(upper_bound=1e300)).collect()  # some lie for ever
    return style.thinned_to(_MOST_EVENTS, every)
