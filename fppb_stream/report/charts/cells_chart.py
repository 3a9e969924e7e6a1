"""CIF-UCB's cells, as in the paper's Table 1."""

import altair as alt
import polars as pl

from fppb_stream.report.cells import cells_of
from fppb_stream.report.charts import style
from fppb_stream.report.view import View
from fppb_stream.support.formatting import count

_MOST_CELLS = 1500


def draw(view: View) -> alt.VConcatChart | None:
    cells = cells_of(view).filter(pl.col("exposure") > 0)
    if cells.is_empty():
        return None
    along = style.place_axis(view, "Position", grid=False)
    colour = style.colour_of(view)
    quiet = style.place_axis(view, None, grid=False)
    shared = style.base(cells.gather_every(cells.height // _MOST_CELLS + 1).with_columns(zero=0))
    tips = [f"{name}:Q" for name in cells.columns]

    def panel(column: str, title: str, x: alt.X) -> alt.Chart:
        bars = shared.mark_rect(color=colour, opacity=0.75, stroke="white", strokeWidth=0.6)
        drawn: alt.Chart = bars.encode(
            x, alt.X2("right"), alt.Y(f"{column}:Q", title=title), alt.Y2("zero"), tooltip=tips
        )
        return drawn.properties(width=style.WIDTH, height=100)

    stack = alt.vconcat(
        panel("exposure", "Exposure", alt.X("left:Q", **quiet)),
        panel("index", "Index", alt.X("left:Q", **quiet)),
        panel("cif", "Estimate of Λ", alt.X("left:Q", **along)),
        spacing=10,
    )
    note = f"{count(cells.height, 'cell')} of {style.whose(view)}. They narrow where the catch may be best."
    return stack.properties(title=style.heading("Cells", note))
