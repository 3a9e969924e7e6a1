"""Plans that differ between replications, told as a typical one and a spread.

A mean of places could lie between two hotspots, where no replication's plan goes.
"""

import numpy as np
import polars as pl

from fppb_stream.model.line import Line
from fppb_stream.model.stretches import covers
from fppb_stream.queries.intervals import mean_of
from fppb_stream.store.folder import Folder
from fppb_stream.support.arrays import Mask

_KEYS = ["start", "end", "reward"]
_PLACES = (np.arange(1000) + 0.5) / 1000


def typical(column: str) -> pl.Expr:
    """The middle one of some places. It is always one of them, even of an even number."""
    return pl.col(column).quantile(0.5, "lower")


def best_stretches_of(study: Folder) -> dict[str, list[dict[str, float]]]:
    """For JSON: each variant's typical best plan or, for sweeps from the start of the line, the mean."""
    rows = study.best_stretches.with_columns(pl.col("variant").cast(pl.String)).collect()
    found = {}
    for (variant,), plans in rows.partition_by("variant", as_dict=True).items():
        free_start = study.metadata.variant(str(variant)).team.free_start
        plan = typical_plan(plans) if free_start else plans.select(map(mean_of, _KEYS))
        found[str(variant)] = plan.to_dicts()
    return found


def typical_plan(plans: pl.DataFrame) -> pl.DataFrame:
    """The plan nearest to the median one, its rewards scaled so that they add up to the mean best reward."""
    totals = plans.group_by("replication").agg(pl.len(), pl.col("reward").sum()).sort("replication")
    size = int(totals["len"].mode().sort()[-1])
    alike = plans.filter(pl.len().over("replication") == size).sort("replication", maintain_order=True)
    ends = alike.select("start", "end").to_numpy().reshape(-1, 2 * size)
    nearest = int(np.abs(ends - np.median(ends, axis=0)).sum(axis=1).argmin())
    plan = alike.slice(nearest * size, size)
    own = totals.filter(replication=plan["replication"][0])["reward"].item()
    mean = totals.select(mean_of("reward")).item()
    return plan.select("start", "end", pl.col("reward") * (mean / own if own else 1.0))


def plans_elsewhere(plans: pl.DataFrame, usual: pl.DataFrame, line: Line) -> int:
    """How many replications' plans share less than half of their ground with the usual one."""
    ground = _ground(usual, line)
    others = (_ground(plan, line) for plan in plans.partition_by("replication"))
    return sum(2 * int((other & ground).sum()) < int(other.sum()) for other in others)


def _ground(plan: pl.DataFrame, line: Line) -> Mask:
    starts = line.fraction(plan["start"].to_numpy())
    ends = line.fraction(plan["end"].to_numpy())
    return np.asarray(covers(starts[:, None], ends[:, None], _PLACES).any(axis=0))
