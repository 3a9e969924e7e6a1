"""Intervals for a replay's differences that allow for the luck of its log. docs/model.md has the method."""

from collections.abc import Mapping

import polars as pl

from fppb_stream.queries.intervals import mean_of, paired, student, total_of, variance_of
from fppb_stream.store.manifest import VariantInfo
from fppb_stream.support import limits

_CUTS = [15, 50]  # numbers of blocks: long ones show long bursts, and short ones are the more precise
_PLAYER = ["variant", "policy"]
_PAIR = [*_PLAYER, "baseline"]
_NORMAL = 1.96
_FREEDOM_OF_BLOCKS = 19  # a log of sweeps is resampled from 20 blocks or more


def overall_margins(
    curves: pl.LazyFrame, variants: Mapping[str, VariantInfo], compared: str, shared: str
) -> pl.LazyFrame:
    """The `margin` of the 95% interval of each pair's difference in detections. It is null if unknown."""
    curves = curves.with_columns(pl.col(_PLAYER).cast(pl.String))
    totals = curves.filter(pl.col("round") == pl.col("round").max().over(_PLAYER))
    each = paired(totals, compared, [shared, "replication"], ["detected", "expected", "resampled"])
    pairs = each.group_by(_PAIR).agg(
        replications=pl.len(),
        noise=variance_of("detected") / pl.len(),
        own=variance_of("expected"),
        resampled=variance_of("resampled"),
        shift=mean_of("resampled") - mean_of("expected"),
    )
    pairs = pairs.join(_by_blocks(_blocks(curves), compared, shared), _PAIR, "left")
    pairs = _with_both(pairs, _players(variants), compared, [shared])
    margin = (
        pl.when(pl.col("unjudged") | pl.col("unjudged_right"))
        .then(None)
        .when(pl.col("model_based") | pl.col("model_based_right"))
        .then(_for_sweeps())
        .otherwise(_for_every_event())
    )
    return pairs.select(*_PAIR, margin=margin)


def _with_both(pairs: pl.LazyFrame, players: pl.LazyFrame, compared: str, same: list[str]) -> pl.LazyFrame:
    """With the columns of both players. The baseline's end in `_right`."""
    baselines = players.rename({compared: "baseline"})
    return pairs.join(players, [compared, *same]).join(baselines, ["baseline", *same])


def _players(variants: Mapping[str, VariantInfo]) -> pl.LazyFrame:
    rows = [
        (variant, policy, info.model_based, policy in info.on_unswept_ground)
        for variant, info in variants.items()
        for policy in info.policies
    ]
    return pl.LazyFrame(rows, [*_PLAYER, "model_based", "unjudged"], orient="row")


def _blocks(curves: pl.LazyFrame) -> pl.LazyFrame:
    """The mean catch in equal blocks of rounds, as the `step` from each block to the next, for each `cut`.

    Steps leave out a slow trend, such as a policy's learning, which is no luck. A lone replication cannot
    show the luck of its detections apart, so there the catch is the detected one, and not the expected.
    """
    means = curves.group_by(*_PLAYER, "round").agg(
        catch=pl.when(pl.len() > 1).then(mean_of("expected")).otherwise(mean_of("detected"))
    )
    means = means.join(pl.LazyFrame({"cut": _CUTS}), how="cross")
    horizon = pl.col("round").max().over(_PLAYER)
    means = means.with_columns(block=(pl.col("round") * pl.col("cut") + horizon - 1) // horizon)
    ends = means.filter(pl.col("round") == pl.col("round").max().over(*_PLAYER, "cut", "block"))
    gain = pl.col("catch") - pl.col("catch").shift(fill_value=0)
    length = pl.col("round") - pl.col("round").shift(fill_value=0)
    evened = gain / length * pl.col("round").max() / pl.len()
    return ends.sort("round").with_columns(step=evened.diff().over(*_PLAYER, "cut"))


def _by_blocks(blocks: pl.LazyFrame, compared: str, shared: str) -> pl.LazyFrame:
    """Each pair's squared margin by the cut that makes it largest, and that of one more `burst`.

    A policy's variance over its mean is what it catches of one event, or of one burst of them.
    """
    # A step has twice the variance of a block.
    variance = total_of(pl.col("step") ** 2) / pl.col("step").count() / 2 * pl.len()
    burst = pl.when(pl.max("catch") > 0).then(variance / pl.max("catch")).otherwise(1.0)
    players = blocks.group_by(*_PLAYER, "cut").agg(burst=burst, bursts=pl.max("catch") / burst)
    steps = paired(blocks, compared, [shared, "cut", "block"], ["step"])
    pairs = steps.group_by(*_PAIR, "cut").agg(variance=variance, blocks=pl.len().cast(pl.Float64))
    pairs = _with_both(
        pairs.filter(pl.col("blocks") >= limits.FEWEST_BLOCKS), players, compared, [shared, "cut"]
    )

    of_bursts = pl.max_horizontal("bursts", "bursts_right") / 3  # a sum of few is far from normal
    freedom = pl.min_horizontal(pl.col("blocks") - 1, of_bursts).clip(1)
    return pairs.group_by(_PAIR).agg(
        by_blocks=(student(freedom) ** 2 * pl.col("variance")).max(),
        burst=(_NORMAL * pl.max_horizontal("burst", "burst_right").max()) ** 2,
    )


def _for_every_event() -> pl.Expr:
    """The blocks show how luck changes the catch of the sweeps that were made.

    The resampled logs also show how it changes what a policy learns, but less precisely, so they count only
    where they show more by a standard error. One burst is added, as a short log may lack the telling one.
    """
    beyond_own = (pl.col("resampled") - pl.col("own")).clip(0)
    error = (2 / (pl.col("replications") - 1)).sqrt() * pl.col("own")
    luck = (
        pl.when(pl.col("by_blocks").is_not_null())
        .then(pl.max_horizontal("by_blocks", _NORMAL**2 * (beyond_own - error)) + pl.col("burst"))
        .otherwise(student(pl.col("replications") - 1) ** 2 * beyond_own + _NORMAL**2)
    )
    return (luck + _NORMAL**2 * pl.col("noise").fill_null(0)).sqrt()


def _for_sweeps() -> pl.Expr:
    """How far the resampled worlds' results lie from the fitted world's, less the replications' own spread.

    That includes their `shift`, since a policy that learns makes the most of an estimate's accidents.
    """
    luck = (pl.col("resampled") - pl.col("own")).clip(0)
    freedom = 1 / (1 / (pl.col("replications") + 1) + 1 / _FREEDOM_OF_BLOCKS)
    return (student(freedom) ** 2 * (luck + pl.col("shift") ** 2) + _NORMAL**2 * pl.col("noise")).sqrt()
