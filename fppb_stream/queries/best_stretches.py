"""The best fixed plan of each variant, which regret is counted against."""

import numpy as np
import polars as pl

from fppb_stream.queries.student_t import mean_of
from fppb_stream.store.folder import Folder

_KEYS = ["start", "end", "reward"]


def best_stretches_of(study: Folder) -> dict[str, list[dict[str, float]]]:
    """Where the plan is found in hindsight, and so differs between replications, one stands for them all."""
    rows = study.best_stretches.with_columns(pl.col("variant").cast(pl.String)).collect()
    found = {}
    for (variant,), plans in rows.partition_by("variant", as_dict=True).items():
        free_start = study.metadata.variant(str(variant)).team.free_start
        found[str(variant)] = (
            _typical(plans) if free_start else plans.select(map(mean_of, _KEYS))
        ).to_dicts()
    return found


def _typical(plans: pl.DataFrame) -> pl.DataFrame:
    """The plan nearest to the median one, its rewards scaled so that they add up to the mean best reward.

    A mean of the ends could lie between two hotspots, where no replication's plan goes.
    """
    totals = plans.group_by("replication").agg(pl.len(), pl.col("reward").sum()).sort("replication")
    size = int(totals["len"].mode().sort()[-1])
    alike = plans.filter(pl.len().over("replication") == size).sort("replication", maintain_order=True)
    ends = alike.select("start", "end").to_numpy().reshape(-1, 2 * size)
    nearest = int(np.abs(ends - np.median(ends, axis=0)).sum(axis=1).argmin())
    plan = alike.slice(nearest * size, size).select(_KEYS)
    own, mean = (
        totals.filter(replication=alike["replication"][nearest * size])["reward"][0],
        totals.select(mean_of("reward")).item(),
    )
    return plan.with_columns(pl.col("reward") * (mean / own if own else 1.0))
