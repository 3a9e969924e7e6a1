"""CIF-UCB's cells, as in the paper's Table 1. A run stores only the last, so others are worked out."""

import altair as alt
import polars as pl

from fppb_stream.model.detection import Detection
from fppb_stream.model.seeds import Seeds
from fppb_stream.report.charts import style
from fppb_stream.report.view import View
from fppb_stream.store.folder import sweeps_in
from fppb_stream.support.formatting import count
from fppb_stream.support.jit import interpreted

_MOST_CELLS = 1500
_FEW_SWEEPS = 300  # which take less time in plain Python than the compiler takes to load


def draw(view: View) -> alt.VConcatChart | None:
    cells = cells_of(view).filter(pl.col("exposure") > 0)
    if cells.is_empty():
        return None
    along = style.place_axis(view, "Position", grid=False)
    colour = style.colour_of(view)
    quiet = style.place_axis(view, None, grid=False)
    shared = style.base(style.thinned_to(_MOST_CELLS, cells).with_columns(zero=0))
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


def cells_of(view: View) -> pl.DataFrame:
    stored = view.table("cells").select("left", "right", "exposure", "index", "cif").collect()
    is_cif_ucb = {"lipschitz", "floor"} <= view.info.policies.get(view.policy or "", {}).keys()
    if (stored.height and view.upto is None) or not (is_cif_ucb and view.rounds.height):
        return stored
    with interpreted(view.rounds.height <= _FEW_SWEEPS):
        return _worked_out(view)


def _worked_out(view: View) -> pl.DataFrame:
    from fppb_stream.agent.planner import Planner
    from fppb_stream.policies.base import Problem
    from fppb_stream.policies.cif_ucb import CifUcb, CifUcbOptions

    info = view.info
    line = view.line
    told = Detection(info.assumed_detection or info.detection, line, info.parameters)
    limit = float(line.fraction(line.end if info.covered_to is None else info.covered_to))
    problem = Problem(line, told, info.rounds or None, limit=limit)
    options = CifUcbOptions.model_construct(**info.policies[view.policy or ""])
    planner = Planner(CifUcb(problem, options), problem, Seeds(0, 1))
    sweeps = sweeps_in(view.rounds.sort("reported", maintain_order=True), view.finds, line)
    planner.warm_up(sweeps.replace(probabilities=told(sweeps.ends)))
    assert isinstance(planner.policy, CifUcb)
    return pl.DataFrame(planner.policy.cells(line))
