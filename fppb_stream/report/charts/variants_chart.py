"""Policies side by side across a study's variants: one factor along an axis, and the others as panels."""

import textwrap
from itertools import cycle
from typing import Any

import altair as alt
import polars as pl

from fppb_stream.policies.spelling import spell
from fppb_stream.queries.comparisons import summary_of
from fppb_stream.queries.factors import factors_of
from fppb_stream.report.charts import style
from fppb_stream.report.view import View

_MOST_LEVELS = 30
_MOST_PANELS = 24
_MOST_COLUMNS = 4
_FEWEST_FOR_A_CURVE = 5
_LABEL_ROOM = 150  # pixels
_LINES = "split(datum.label, '\\n')"
_SHAPES = ["circle", "square", "triangle-up", "diamond", "cross", "triangle-down"]  # for printing in grey


def draw(view: View) -> alt.LayerChart | alt.FacetChart | None:
    study = view.study
    if len(study.variants) < 2 or study.kind == "advice" or (summary := summary_of(study)).is_empty():
        return None
    factors = factors_of(study)
    varied = [key for key in factors.columns[1:] if factors[key].n_unique() > 1] or ["variant"]
    along = max(varied, key=lambda key: factors[key].n_unique())
    others = [key for key in varied if key != along]
    names = _short_names(varied)
    columns = min(factors[others[-1]].n_unique(), _MOST_COLUMNS) if others else 1
    levels = factors[along]
    curved = levels.dtype.is_numeric() and not levels.has_nulls() and levels.n_unique() >= _FEWEST_FOR_A_CURVE

    places = pl.DataFrame(
        {
            "variant": factors["variant"],
            "level": levels if curved else [_wrapped(_level(value), 28) for value in levels],
            "panel": [_heading(row, others, names, 84 // columns) for row in factors.to_dicts()],
        }
    )
    shown = places.filter(_among_first("panel", _MOST_PANELS), curved | _among_first("level", _MOST_LEVELS))
    score = "detected" if summary["regret"].has_nulls() else "regret"
    scores = summary.select("variant", "policy", mean=score, low=f"{score}_low", high=f"{score}_high")
    rows = shown.join(scores, "variant", maintain_order="left_right")
    note = "Totals over the horizon, with 95% intervals over the replications."
    if shown.height < places.height:
        note += f" These are {shown.height:,} of the {places.height:,} variants."

    measure = {"title": style.REGRET if score == "regret" else "Events found", "scale": _scale(rows)}
    marks = (_curves if curved else _dots)(view, rows, names[along], measure)
    width = (style.WIDTH - _LABEL_ROOM * (not curved)) // columns - 20 * (columns > 1)
    height = 220 if curved else max(80, rows["level"].n_unique() * (14 * rows["policy"].n_unique() + 12))
    panel = alt.LayerChart(layer=marks, data=style.base(rows).data, width=width, height=height)
    title = style.heading("Variants compared", note)
    if not others:
        return panel.properties(title=title)
    header = alt.Header(title=None, labelFontSize=12, labelFontWeight="bold", labelExpr=_LINES)
    order = rows["panel"].unique(maintain_order=True).to_list()
    return panel.facet(alt.Facet("panel:N", header=header, sort=order), columns=columns, title=title)


def _short_names(keys: list[str]) -> dict[str, str]:
    """The last word of each key, unless two would then be the same."""
    short = [key.split(".")[-1] for key in keys]
    return {key: word if short.count(word) == 1 else key for key, word in zip(keys, short, strict=True)}


def _level(value: object) -> str:
    return "none" if value is None else spell(value).removesuffix(".0" if isinstance(value, float) else "")


def _heading(settings: dict[str, Any], keys: list[str], names: dict[str, str], width: int) -> str:
    return "\n".join(_wrapped(f"{names[key]} = {_level(settings[key])}", width) for key in keys)


def _wrapped(label: str, width: int) -> str:
    """A long label takes more lines, and is never cut."""
    return textwrap.fill(label.replace(",", ", ").replace(",  ", ", "), width)


def _among_first(column: str, most: int) -> pl.Expr:
    return pl.col(column).is_in(pl.col(column).unique(maintain_order=True).head(most).implode())


def _scale(rows: pl.DataFrame) -> alt.Scale:
    least, most = rows.select(pl.coalesce("low", "mean").min(), pl.max("mean")).row(0)
    if least is not None and 0 < 30 * least < most:
        return alt.Scale(type="log", nice=False, padding=16)
    return alt.Scale()


def _points(view: View, rows: pl.DataFrame) -> Any:
    shapes = dict(zip(style.colours(view), cycle(_SHAPES), strict=False))
    present = [policy for policy in shapes if policy in rows["policy"]]
    scale = alt.Scale(domain=present, range=[shapes[policy] for policy in present])
    crowded = rows["level"].n_unique() > _MOST_LEVELS
    points = alt.Chart().mark_point(size=8 if crowded else 55, filled=True, opacity=1)
    return points.encode(
        style.by_policy(view, rows), alt.Shape("policy:N", scale=scale), tooltip=["variant:N", "mean:Q"]
    )


def _curves(view: View, rows: pl.DataFrame, factor: str, measure: dict[str, Any]) -> list[Any]:
    x = alt.X("level:Q", title=factor, scale=alt.Scale(zero=False))
    y = alt.Y("mean:Q", **measure)
    shared = alt.Chart().encode(x, style.by_policy(view, rows))
    band = shared.mark_area(opacity=0.2).encode(alt.Y("low:Q", **measure), alt.Y2("high"))
    points = _points(view, rows).encode(x, y)
    return [band, shared.mark_line().encode(y), points]


def _dots(view: View, rows: pl.DataFrame, factor: str, measure: dict[str, Any]) -> list[Any]:
    axis = alt.Axis(labelLimit=0, labelExpr=_LINES, grid=True, tickBand="extent")
    y = alt.Y("level:N", sort=rows["level"].unique(maintain_order=True).to_list(), title=factor, axis=axis)
    offset = alt.YOffset("policy:N", sort=view.study.policies)
    measure = measure | {"axis": alt.Axis(tickCount=4)}
    bars = alt.Chart().mark_rule(strokeWidth=2).encode(y, offset, style.by_policy(view, rows))
    return [
        bars.encode(alt.X("low:Q", **measure), alt.X2("high")),
        _points(view, rows).encode(y, offset, alt.X("mean:Q", **measure)),
    ]
