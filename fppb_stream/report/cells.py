"""CIF-UCB's cells at any round. A run stores only the last, so others are worked out from the sweeps."""

import polars as pl

from fppb_stream.model.detection import Detection
from fppb_stream.model.seeds import Seeds
from fppb_stream.report.view import View
from fppb_stream.store.folder import sweeps_in
from fppb_stream.support.jit import interpreted

_FEW_SWEEPS = 300  # which take less time in plain Python than the compiler takes to load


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

    info, line = view.info, view.line
    told = Detection(info.assumed_detection or info.detection, line, info.parameters)
    limit = float(line.fraction(line.end if info.covered_to is None else info.covered_to))
    problem = Problem(line, told, info.rounds or None, limit=limit)
    options = CifUcbOptions.model_construct(**info.policies[view.policy or ""])
    planner = Planner(CifUcb(problem, options), problem, Seeds(0, 1))
    sweeps = sweeps_in(view.rounds.sort("reported", maintain_order=True), view.finds, line)
    planner.warm_up(sweeps.replace(probabilities=told(sweeps.ends)))
    assert isinstance(planner.policy, CifUcb)
    return pl.DataFrame(planner.policy.cells(line))
