"""The detection function as the sweeps show it, with its band."""

from typing import Any

import altair as alt
import polars as pl

from fppb_stream.report.charts import style
from fppb_stream.report.view import View


def draw(view: View) -> alt.LayerChart | None:
    band = view.detection_band
    if not band:
        return None
    shortest, longest = band["swept"]
    curve = pl.DataFrame({name: band[name] for name in ("length", "detection", "low", "high")})
    curve = curve.filter(pl.col("length") <= 1.5 * longest)
    unit = view.terms.length_unit
    colour = style.colour_of(view)
    x = alt.X(
        "length:Q", title="Length of the sweep" + f" ({unit})" * bool(unit), scale=alt.Scale(nice=False)
    )
    chance: dict[str, Any] = {
        "title": "Detection, relative to a very short sweep",
        "scale": alt.Scale(domain=[0, 1.2], clamp=True),
    }
    shared = style.base(curve).encode(x)
    y = alt.Y("detection:Q", **chance)
    tried = style.base(pl.DataFrame({"length": [shortest], "longest": [longest]}))
    layers = [
        tried.mark_rect(color=style.FAINT, opacity=0.12).encode(x, alt.X2("longest")),
        shared.mark_area(color=colour, opacity=0.2).encode(alt.Y("low:Q", **chance), alt.Y2("high")),
        shared.mark_line(color=colour, strokeWidth=2).encode(y),
    ]
    notes = [f"Fitted to {style.whose(view)}, with a 95% band.", "Grey: the lengths that were swept."]
    if view.is_run and (known := view.study.detection(view.variant)).at(0.0):
        true = known(curve["length"].to_numpy() / view.line.length) / known.at(0.0)
        layers.append(
            style.base(curve.select("length", detection=true)).mark_line(**style.DASHED).encode(x, y)
        )
        notes.append("Dashed: the truth.")
    return style.titled(layers, "How detection fades", *notes)
