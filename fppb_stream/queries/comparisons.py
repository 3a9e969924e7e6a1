"""Policies and variants compared, from the `curves` table."""

import polars as pl

from fppb_stream.queries.intervals import mean_of, paired, with_intervals
from fppb_stream.queries.luck import overall_margins
from fppb_stream.queries.plans import best_stretches_of, typical
from fppb_stream.queries.studies import policy_keys, variant_keys, warn_if_mixed
from fppb_stream.store.folder import Folder
from fppb_stream.support.errors import InputError, quoted, suggest

_POLICY_KEYS = ["variant", "policy"]
_SCORES = ["detected", "regret"]
_COMPARED = {"policies": ("policy", "variant"), "variants": ("variant", "policy")}
"""The label that differs within a pair, and the one that both share."""


def totals(curves: pl.LazyFrame) -> pl.LazyFrame:
    """The last row of each replication."""
    warn_if_mixed(curves)
    return _totals(curves)


def summary(curves: pl.LazyFrame) -> pl.LazyFrame:
    """Totals over the horizon with 95% intervals, for each variant and policy."""
    warn_if_mixed(curves)
    return _summary(curves)


def regret_curves(curves: pl.LazyFrame) -> pl.LazyFrame:
    """Mean running regret and catch at each logged round, with 95% intervals."""
    warn_if_mixed(curves)
    return with_intervals(curves, [*policy_keys(curves), "round"], ["regret", "detected"])


def paired_differences(curves: pl.LazyFrame) -> pl.LazyFrame:
    """Each `policy` less each `baseline`. They met the same events, so most of the noise cancels."""
    warn_if_mixed(curves)
    pairs = paired(_totals(curves), "policy", [*variant_keys(curves), "replication", "round"], _SCORES)
    return with_intervals(pairs, [*policy_keys(curves), "baseline"], _SCORES)


def growth_exponents(curves: pl.LazyFrame, since: float = 0.1) -> pl.LazyFrame:
    """The slope of log mean regret on log round, from the share `since` of the horizon to its end."""
    warn_if_mixed(curves)
    keys = policy_keys(curves)
    late = curves.filter(pl.col("round") >= since * pl.col("round").max().over(keys))
    means = late.group_by(*keys, "round", maintain_order=True).agg(pl.col("regret").mean())
    across = pl.col("round").log()
    up = pl.when(pl.col("regret") > 0).then(pl.col("regret").log())
    slope = pl.when(up.null_count() == 0).then(pl.cov(across, up) / across.var())
    return means.group_by(keys, maintain_order=True).agg(exponent=slope.fill_nan(None))


def _totals(curves: pl.LazyFrame) -> pl.LazyFrame:
    return curves.filter(pl.col("round") == pl.col("round").max().over(policy_keys(curves)))


def _summary(curves: pl.LazyFrame) -> pl.LazyFrame:
    last = _totals(curves).rename({"endpoint": "final_endpoint"})
    means = map(mean_of, ["expected", "final_endpoint", "best_endpoint"])
    spreads = [*_spread_of_places("final_endpoint"), *_spread_of_places("best_endpoint")]
    rows = with_intervals(last, policy_keys(curves), _SCORES, *means, pl.max("round"), *spreads)
    best = pl.col("expected") + pl.col("regret")
    efficiency = pl.when(best > 0).then(pl.col("expected") / best).when(best.is_not_null()).then(1.0)
    return rows.select(
        pl.exclude("expected", "round", "^.*_endpoint.*$"),
        efficiency.alias("efficiency"),
        pl.col("final_endpoint", "best_endpoint"),
        (best / pl.col("round")).alias("best_reward"),
        pl.col("round").alias("rounds"),
        pl.col("^.*_endpoint_.*$"),
    )


def _spread_of_places(column: str) -> list[pl.Expr]:
    return [
        typical(column).alias(f"{column}_typical"),
        pl.min(column).alias(f"{column}_min"),
        pl.max(column).alias(f"{column}_max"),
    ]


def summary_of(study: Folder) -> pl.DataFrame:
    """In the order that the scenario gave. Sweeps that were really made have a catch and no regret.

    Only a study with a free start has `best_stretches`, so that any other summary still fits a CSV file.
    """
    if study.kind in ("agent", "advice"):
        return _labels_as_text(_summary(_as_curves(study.rounds))).sort(_POLICY_KEYS)
    rows = _order(study).join(_labels_as_text(_summary(study.curves)), _POLICY_KEYS, maintain_order="left")
    free = any(info.team.free_start for info in study.metadata.variants.values())
    return _with_best_stretches(rows.drop("place"), study) if free else rows.drop("place")


def _with_best_stretches(summary: pl.DataFrame, study: Folder) -> pl.DataFrame:
    best = best_stretches_of(study)
    stretch = pl.Struct(dict.fromkeys(["start", "end", "reward"], pl.Float64))
    plans = [best.get(variant, []) for variant in summary["variant"]]
    return summary.with_columns(best_stretches=pl.Series(plans, dtype=pl.List(stretch)))


def differences_of(study: Folder, between: str = "policies") -> pl.DataFrame:
    """Each policy less each earlier one in its variant, or each variant less each earlier one by policy."""
    if between not in _COMPARED:
        raise InputError(f"between is {quoted(between)}; {suggest(str(between), _COMPARED)}")
    compared, shared = _COMPARED[between]
    order = _order(study)
    pairs = order.join(order.rename({compared: "baseline"}), shared, maintain_order="left_right")
    pairs = pairs.filter(pl.col("place") > pl.col("place_right")).select(*_POLICY_KEYS, "baseline")
    each = paired(_totals(study.curves), compared, [shared, "replication"], _SCORES)
    means = _labels_as_text(with_intervals(each, pairs.columns, _SCORES))
    rows = pairs.join(means, pairs.columns, maintain_order="left")
    if study.kind == "replay":
        margins = overall_margins(study.curves, study.metadata.variants, compared, shared).collect()
        rows = rows.join(margins, pairs.columns, "left", maintain_order="left")
    else:
        rows = rows.with_columns(margin=pl.lit(None, pl.Float64))
    return rows.with_columns(
        overall_low=pl.col("detected") - pl.col("margin"), overall_high=pl.col("detected") + pl.col("margin")
    ).drop("margin")


def _as_curves(rounds: pl.LazyFrame) -> pl.LazyFrame:
    return rounds.group_by(*_POLICY_KEYS, "replication").agg(
        pl.col("detected").sum(),
        endpoint=pl.when(pl.max("searcher") == 1).then(pl.col("endpoint").get(pl.col("round").arg_max())),
        round=pl.col("round").n_unique().cast(pl.Int64),
        **dict.fromkeys(["regret", "expected", "best_endpoint"], pl.lit(None, pl.Float64)),
    )


def _labels_as_text(rows: pl.LazyFrame) -> pl.DataFrame:
    return rows.with_columns(pl.col(pl.Categorical).cast(pl.String)).collect()


def _order(study: Folder) -> pl.DataFrame:
    players = [
        (variant, policy) for variant in study.variants for policy in study.metadata.variant(variant).policies
    ]
    return pl.DataFrame(players, dict.fromkeys(_POLICY_KEYS, pl.String), orient="row").with_row_index("place")
