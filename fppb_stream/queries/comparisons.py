"""Policies compared, from the `curves` table."""

import polars as pl

from fppb_stream.queries.student_t import mean_of, with_intervals
from fppb_stream.store.folder import Folder

_POLICY_KEYS = ["variant", "policy"]


def totals(curves: pl.LazyFrame) -> pl.LazyFrame:
    """The last row of each replication."""
    return curves.filter(pl.col("round") == pl.col("round").max().over("variant"))


def summary(curves: pl.LazyFrame) -> pl.LazyFrame:
    """Totals over the horizon with 95% intervals, for each variant and policy."""
    more = *map(mean_of, ["expected", "endpoint", "best_endpoint"]), pl.col("round").max()
    best = pl.col("expected") + pl.col("regret")
    return with_intervals(totals(curves), _POLICY_KEYS, ["detected", "regret"], *more).select(
        pl.exclude("expected", "endpoint", "best_endpoint", "round"),
        efficiency=pl.when(best > 0).then(pl.col("expected") / best).when(best.is_not_null()).then(1.0),
        final_endpoint="endpoint",
        best_endpoint="best_endpoint",
        best_reward=best / pl.col("round"),
        rounds="round",
    )


def regret_curves(curves: pl.LazyFrame) -> pl.LazyFrame:
    """Mean running regret and catch at each logged round, with 95% intervals."""
    return with_intervals(curves, [*_POLICY_KEYS, "round"], ["regret", "detected"])


def paired_differences(curves: pl.LazyFrame) -> pl.LazyFrame:
    """Each `policy` less each `baseline`. They met the same events, so most of the noise cancels."""
    last = totals(curves).select(*_POLICY_KEYS, "replication", "detected", "regret")
    pairs = last.join(
        last.rename({"policy": "baseline"}), ["variant", "replication"], maintain_order="left_right"
    )
    pairs = pairs.filter(pl.col("policy") != pl.col("baseline"))
    pairs = pairs.with_columns(pl.col(name) - pl.col(f"{name}_right") for name in ("detected", "regret"))
    return with_intervals(pairs, [*_POLICY_KEYS, "baseline"], ["detected", "regret"])


def growth_exponents(curves: pl.LazyFrame, since: float = 0.1) -> pl.LazyFrame:
    """The slope of log mean regret on log round, from the share `since` of the horizon to its end."""
    late = curves.filter(pl.col("round") >= since * pl.col("round").max().over("variant"))
    means = late.group_by(*_POLICY_KEYS, "round", maintain_order=True).agg(pl.col("regret").mean())
    across, up = pl.col("round").log(), pl.when(pl.col("regret") > 0).then(pl.col("regret").log())
    slope = pl.when(up.null_count() == 0).then(pl.cov(across, up) / across.var())
    return means.group_by(_POLICY_KEYS, maintain_order=True).agg(exponent=slope.fill_nan(None))


def summary_of(study: Folder) -> pl.DataFrame:
    """In the order that the scenario gave. Sweeps that were really made have a catch and no regret."""
    if study.kind in ("agent", "advice"):
        return summary(_as_curves(study.rounds)).collect().with_columns(pl.col(_POLICY_KEYS).cast(pl.String))
    return (
        _order(study)
        .join(_labels_as_text(summary(study.curves)), _POLICY_KEYS, maintain_order="left")
        .drop("place")
    )


def differences_of(study: Folder) -> pl.DataFrame:
    order = _order(study)
    pairs = order.join(order.rename({"policy": "baseline"}), "variant", maintain_order="left_right")
    pairs = pairs.filter(pl.col("place") > pl.col("place_right")).select(*_POLICY_KEYS, "baseline")
    return pairs.join(_labels_as_text(paired_differences(study.curves)), pairs.columns, maintain_order="left")


def _as_curves(rounds: pl.LazyFrame) -> pl.LazyFrame:
    return rounds.group_by(*_POLICY_KEYS, "replication").agg(
        pl.col("detected").sum(),
        pl.col("endpoint").get(pl.col("round").arg_max()),
        round=pl.len().cast(pl.Int64),
        **dict.fromkeys(["regret", "expected", "best_endpoint"], pl.lit(None, pl.Float64)),
    )


def _labels_as_text(rows: pl.LazyFrame) -> pl.DataFrame:
    return rows.with_columns(pl.col(pl.Categorical).cast(pl.String)).collect()


def _order(study: Folder) -> pl.DataFrame:
    players = [
        (variant, policy) for variant in study.variants for policy in study.metadata.variant(variant).policies
    ]
    return pl.DataFrame(players, dict.fromkeys(_POLICY_KEYS, pl.String), orient="row").with_row_index("place")
