"""What all charts share: size, type, colours, axes, and stretches as shaded bands."""

import textwrap
from collections.abc import Sequence
from contextlib import AbstractContextManager
from itertools import cycle
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from fppb_stream.model.line import Line
from fppb_stream.queries.truth import has_recorded_truth
from fppb_stream.report.view import View
from fppb_stream.support.arrays import Floats

WIDTH, HEIGHT = 640, 300
INK = "#222222"
FAINT = "#9a9a9a"
BLUE = "#0072B2"
DASHED: dict[str, Any] = {"color": INK, "strokeDash": [4, 4], "strokeWidth": 1.2}
REGRET = "Regret (events)"
_CLOCK = "utcFormat(datum.value * 3600000, '%H:%M')"
# Okabe and Ito's colours, then Tol's, which stay apart under colour blindness.
_OWN = {"thompson": BLUE, "cif-ucb": "#D55E00", "elimination": "#009E73", "fixed": "#777777"}
_SPARE = ["#CC79A7", "#E69F00", "#56B4E9", "#332288", "#999933", "#882255", "#44AA99", "#000000"]
PLAN = "#E69F00"
_MOST_LABELS = 6


def unchecked() -> AbstractContextManager[None]:
    """Altair checks each part of a chart as it is made, which takes seconds. Saving checks it anyway."""
    return alt.utils.schemapi.debug_mode(False)


def finished(chart: Any) -> Any:
    actions = {"export": True, "source": False, "compiled": False, "editor": False}  # the editor is online
    chart.usermeta = {"embedOptions": {"renderer": "svg", "actions": actions}}
    chart.config = alt.Config(
        font="Helvetica, Arial, 'Liberation Sans', sans-serif",
        background="white",
        view={"stroke": None, "continuousWidth": WIDTH, "continuousHeight": HEIGHT},
        axis={"gridColor": "#ececec", "labelFontSize": 12, "titleFontSize": 13, "titleFontWeight": "normal"},
        legend={
            "orient": "top",
            "title": None,
            "labelFontSize": 12,
            "labelLimit": 320,
            "symbolOpacity": 1,
            "columns": 4,
        },
        title={
            "anchor": "start",
            "fontSize": 15,
            "subtitleFontSize": 12,
            "subtitleColor": "#555555",
            "limit": WIDTH + 60,
        },
    )
    return chart


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def cut_short(name: str, most: int) -> str:
    return name[:most] + "…" * (len(name) > most)


def heading(title: str, *notes: str) -> alt.TitleParams:
    return alt.Title(title, subtitle=textwrap.wrap(" ".join(notes), 115) or alt.Undefined)


def titled(
    layers: Sequence[Any], title: str, *notes: str, width: int = WIDTH, height: int = HEIGHT
) -> alt.LayerChart:
    return alt.LayerChart(layer=layers, title=heading(title, *notes), width=width, height=height)


def panel(layers: Sequence[Any], height: int) -> alt.LayerChart:
    return alt.LayerChart(layer=layers, width=WIDTH, height=height)


def colours(view: View) -> dict[str, str]:
    """A built-in policy has the same colour in every study, and any policy has one colour within a study."""
    policies = view.study.policies
    spare = cycle([BLUE] if view.advice else _SPARE)
    chosen = {policy: _OWN[policy] for policy in policies if policy in _OWN}
    for policy in (policy for policy in policies if policy not in chosen):
        own = _OWN.get(policy.partition(":")[0])
        chosen[policy] = own if own and own not in chosen.values() else next(spare)
    return {policy: chosen[policy] for policy in policies}


def colour_of(view: View) -> str:
    return colours(view).get(view.policy or "", BLUE)


def legend(field: str, keyed: dict[str, str]) -> alt.Color:
    return alt.Color(f"{field}:N", scale=alt.Scale(domain=list(keyed), range=list(keyed.values())))


def by_policy(view: View, shown: pl.DataFrame) -> alt.Color:
    present = set(shown["policy"])
    return legend("policy", {policy: colour for policy, colour in colours(view).items() if policy in present})


def place_axis(view: View, title: str | None, grid: bool = True) -> dict[str, Any]:
    """The whole line, running the way that sweeps do. With no title it has no labels either."""
    line = view.line
    terms = view.terms
    low, high = sorted([line.start, line.end])
    scale = alt.Scale(domain=[low, high], reverse=line.end < line.start, nice=False, zero=False)
    ticks: dict[str, Any] = {"tickCount": 10}
    if terms.clock:
        step = next((hours for hours in (0.25, 0.5, 1, 2) if line.length <= 10 * hours), 3)
        ticks = {"values": (np.arange(low // step, high // step + 1) * step).tolist(), "labelExpr": _CLOCK}
        title = title and "Time of day"
    elif title and terms.unit:
        title = f"{title} ({terms.unit})"
    return {"title": title, "scale": scale, "axis": alt.Axis(grid=grid, labels=title is not None, **ticks)}


def bin_edges(view: View, most: int = 64) -> Floats:
    """Bins of a round width, so that each holds as many whole marks as the next, and more for more events."""
    wanted = view.line.length / np.clip(2.5 * len(view.sweeps.positions) ** (1 / 3), 8, most)
    widths = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(wanted))
    width = widths[np.abs(np.log(widths / wanted)).argmin()]
    marks = np.arange(round(view.line.length / width)) * np.copysign(width, view.line.end - view.line.start)
    return np.append(
        view.line.fraction(np.round(view.line.start + marks, 10 - int(np.log10(width)))).clip(0), 1.0
    )


def time_axis(rows: pl.DataFrame) -> alt.X:
    """Dates, where every row has one."""
    if "date" in rows.columns and not rows["date"].has_nulls():
        return alt.X("date:T", title=None, axis=alt.Axis(tickCount=8))
    return alt.X(
        "round:Q", title="Round", scale=alt.Scale(nice=False, zero=False), axis=alt.Axis(tickCount=8)
    )


def whose(view: View) -> str:
    """For a subtitle."""
    if view.study.kind == "advice":
        return "the log"
    replication = f", replication {view.replication}" if view.study.kind != "agent" else ""
    return f"{view.policy}{replication}" + (f", to round {view.upto:,}" if view.upto else "")


def dashed(view: View) -> str:
    recorded = has_recorded_truth(view.study, view.variant)
    return "Dashed: every recorded event." if recorded else "Dashed: the truth."


def base(rows: pl.DataFrame) -> Any:
    """A chart of these rows. Six figures are plenty for a picture, and keep a page small."""
    floats = pl.col(pl.Float64).round_sig_figs(6)
    labels = pl.col(pl.Categorical).cast(pl.String)
    dates = pl.col(pl.Datetime).dt.to_string("%Y-%m-%dT%H:%M:%S%.3f")
    # At every step Altair copies a list row by row, but passes a tuple on.
    return alt.Chart(alt.InlineData(tuple(rows.with_columns(floats, labels, dates).to_dicts())))


def thinned_to(most: int, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.gather_every(rows.height // most + 1)


def pieces(stretches: pl.DataFrame, line: Line) -> pl.DataFrame:
    """Rows with a `start` and an `end`. One that crosses the join of a loop becomes two."""
    crosses = (pl.col("end") - pl.col("start")) * (line.end - line.start) < 0
    before = stretches.with_columns(end=pl.when(crosses).then(float(line.end)).otherwise("end"))
    return pl.concat([before, stretches.filter(crosses).with_columns(start=float(line.start))])


def shaded(view: View, stretches: pl.DataFrame, colour: str, along: dict[str, Any]) -> Any:
    """Bands across a chart that has the line along its foot. Edges part those that meet."""
    rows = pieces(stretches.select("start", "end"), view.line)
    bands = base(rows).mark_rect(
        color=colour, fillOpacity=0.18, stroke=colour, strokeOpacity=0.5, strokeWidth=1
    )
    return bands.encode(alt.X("start:Q", **along), alt.X2("end"))


def labelled_plan(view: View, along: dict[str, Any]) -> list[Any]:
    """The view's plan, with its ends written over each stretch where there is room."""
    terms = view.terms
    plan = view.plan
    names = ["–".join(terms.ends(start, end)) for start, end, _ in plan.rows()]
    rows = pieces(plan.with_columns(name=pl.Series(names, dtype=pl.String)), view.line)
    widest = rows.sort((pl.col("end") - pl.col("start")).abs()).unique("name", keep="last")
    labels = widest.select("name", middle=(pl.col("start") + pl.col("end")) / 2).sort("middle")
    room = labels["middle"].diff() / view.line.length * WIDTH
    layers = [shaded(view, plan, PLAN, along)]
    if plan.height <= _MOST_LABELS and not (room < 7 * max(map(len, names), default=0)).any():
        text = base(labels).mark_text(color="#7a5200", fontSize=12, baseline="top", y=4)
        layers.append(text.encode(alt.X("middle:Q", **along), text="name:N").properties(name="wide_only"))
    return layers


def plan_name(view: View) -> str:
    """For a subtitle."""
    if view.is_run:
        return "the best single plan"
    if view.whole_advice.get("roster"):
        return "the best plan that is the same in every round"
    kind = "advised" if view.study.kind == "advice" else "best estimated"
    return f"the {kind} stretch{'es' * (view.plan.height > 1)}"
