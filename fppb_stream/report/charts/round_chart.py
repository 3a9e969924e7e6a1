"""One round, as in the paper's first figure: its events and detections under the intensity and detection."""

from dataclasses import replace
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from fppb_stream.queries.truth import has_recorded_truth, intensity_in_round
from fppb_stream.report.advice_text import plan_in_words
from fppb_stream.report.charts import style
from fppb_stream.report.view import View
from fppb_stream.support.formatting import count

_ROUNDS = 12
_MOST_EVENTS = 1000


def draw(view: View) -> alt.VConcatChart | None:
    """The round that the view goes up to; by default, whichever of the last few found the most."""
    if not view.is_run or view.rounds.is_empty():
        return None
    last = view.rounds["round"][-1]
    recent = view.finds.filter(pl.col("round") > last - _ROUNDS)["round"]
    number = last if view.upto or recent.is_empty() else max(recent.mode())
    sweeps = view.rounds.filter(round=number).rename({"endpoint": "end"})
    events = _events(view, number, sweeps)
    colour = style.colour_of(view)
    along = style.place_axis(view, "Position")
    quiet = style.place_axis(view, None)
    swept = style.shaded(view, sweeps, colour, quiet)
    panels = [style.panel([swept, curve], 110) for curve in _curves(view, number, sweeps, quiet)]
    marks = style.base(style.thinned_to(_MOST_EVENTS, events)).mark_circle(size=70, opacity=0.85)
    marks = marks.encode(
        alt.X("position:Q", **along),
        alt.Y("fate:N", title=None, scale=alt.Scale(domain=["found", "missed"])),
        style.legend("fate", {"found": colour, "missed": style.FAINT}).legend(None),
    )
    strip = style.panel([style.shaded(view, sweeps, colour, along), marks], 56)
    title = style.heading(f"Round {number:,}", _note(view, sweeps, events))
    return alt.VConcatChart(vconcat=[*panels, strip], spacing=10, title=title)


def _events(view: View, number: int, sweeps: pl.DataFrame) -> pl.DataFrame:
    """Those that lay on the line while the round's sweeps were out."""
    began, ended = number, number + 1
    if view.info.own_clock:
        began, ended = sweeps.select(pl.min("time"), pl.max("reported")).row(0)
    found = view.table("detections").select("event", found="round")
    events = replace(view, upto=None).table("events").filter(pl.col("time") <= ended)
    lying = (pl.col("expires") > began) & (pl.col("found").fill_null(number) >= number)
    there = pl.when(pl.col("expires").is_null()).then(pl.col("round") == number).otherwise(lying)
    fate = pl.when(pl.col("found") == number).then(pl.lit("found")).otherwise(pl.lit("missed"))
    rows = events.join(found, "event", "left").filter(there).sort("event")
    return rows.select("position", fate=fate).collect()


def _curves(view: View, number: int, sweeps: pl.DataFrame, along: dict[str, Any]) -> list[Any]:
    """The intensity, if it is known; then detection by endpoint, or with a free start on each stretch."""
    x = alt.X("position:Q", **along)
    chance = alt.Y("probability:Q", title="Detection γ", scale=alt.Scale(domain=[0, 1]))
    if view.info.team.free_start:
        levels = style.pieces(sweeps.select("start", "end", "probability"), view.line)
        rules = style.base(levels.rename({"start": "position"})).mark_rule(color=style.INK, strokeWidth=2)
        curves = [rules.encode(x, alt.X2("end"), chance)]
    else:
        grid = np.linspace(0, 1, 401)
        detection = view.study.detection(view.variant)
        rows = pl.DataFrame({"position": view.line.position(grid), "probability": detection(grid)})
        curves = [style.base(rows).mark_line(color=style.INK).encode(x, chance)]
    if view.truth.height and not has_recorded_truth(view.study, view.variant):
        rates = intensity_in_round(view.info, number)
        title = "Mean λ of all rounds" if rates is None and view.info.changes_in_time else "Intensity λ"
        rates = view.truth.select("position", "intensity") if rates is None else rates
        line = style.base(rates).mark_line(color=style.INK)
        curves.insert(0, line.encode(x, alt.Y("intensity:Q", title=title)))
    return curves


def _note(view: View, sweeps: pl.DataFrame, events: pl.DataFrame) -> str:
    where = f"to {view.terms.place(sweeps['end'][0])}"
    if view.info.team.free_start:
        where = plan_in_words(sweeps.to_dicts(), view.terms, 3)
    chance = f", where γ = {sweeps['probability'][0]:.2f}," * (sweeps.height == 1)
    found = f"{events.filter(fate='found').height} of the round's {count(events.height, 'event')}"
    return f"{view.policy} swept {where} (shaded){chance} and found {found}."
