"""What all charts share: size, type, colours and axes."""

import textwrap
from collections.abc import Sequence
from contextlib import AbstractContextManager
from itertools import cycle
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from fppb_stream.queries.truth import has_recorded_truth
from fppb_stream.report.view import View

WIDTH, HEIGHT = 640, 300
INK, FAINT, BLUE = "#222222", "#9a9a9a", "#0072B2"
DASHED: dict[str, Any] = {"color": INK, "strokeDash": [4, 4], "strokeWidth": 1.2}
REGRET = "Regret (events)"
_CLOCK = "utcFormat(datum.value * 3600000, '%H:%M')"
# Okabe and Ito's colours, then Tol's, which stay apart under colour blindness.
_OWN = {"thompson": BLUE, "cif-ucb": "#D55E00", "elimination": "#009E73", "fixed": "#777777"}
_SPARE = ["#CC79A7", "#E69F00", "#56B4E9", "#332288", "#999933", "#882255", "#44AA99", "#000000"]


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


def heading(title: str, *notes: str) -> alt.TitleParams:
    return alt.Title(title, subtitle=textwrap.wrap(" ".join(notes), 115) or alt.Undefined)


def titled(
    layers: Sequence[Any], title: str, *notes: str, width: int = WIDTH, height: int = HEIGHT
) -> alt.LayerChart:
    return alt.LayerChart(layer=layers, title=heading(title, *notes), width=width, height=height)


def colours(view: View) -> dict[str, str]:
    """A built-in policy has the same colour in every study, and any policy has one colour within a study."""
    policies, spare = view.study.policies, cycle([BLUE] if view.advice else _SPARE)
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
    line, terms = view.line, view.terms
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
    return (
        "Dashed: every recorded event."
        if has_recorded_truth(view.study, view.variant)
        else "Dashed: the truth."
    )


def base(rows: pl.DataFrame) -> Any:
    """A chart of these rows. Six figures are plenty for a picture, and keep a page small."""
    floats, labels = pl.col(pl.Float64).round_sig_figs(6), pl.col(pl.Categorical).cast(pl.String)
    dates = pl.col(pl.Datetime).dt.to_string("%Y-%m-%dT%H:%M:%S%.3f")
    return alt.Chart(alt.InlineData(rows.with_columns(floats, labels, dates).to_dicts()))
