"""What happened over time, from the tables of the replications that were logged in full."""

import polars as pl

from fppb_stream.queries.studies import policy_keys, variant_keys, warn_if_mixed

_WINDOWS = 200


def _window(rounds: pl.LazyFrame, every: int | None) -> pl.Expr:
    if every is None:
        every = -(-(rounds.lazy().select(pl.max("round")).collect().item() or 1) // _WINDOWS)
    return ((pl.col("round") - 1) // every).alias("window")


def _in_order(windows: pl.LazyFrame, *within: str) -> pl.LazyFrame:
    return windows.sort(pl.col(policy_keys(windows)).cast(pl.String), "window", *within).drop("window")


def endpoints_over_time(rounds: pl.LazyFrame, every: int | None = None) -> pl.LazyFrame:
    """The mean, least and greatest endpoint in each window of `every` rounds (by default, 200 windows).

    Each `searcher` of a team has rows of its own, with its mean `start`.
    """
    warn_if_mixed(rounds)
    endpoint, stretches = pl.col("endpoint"), {"searcher", "start"} <= rounds.collect_schema().keys()
    searcher, places = (["searcher"], ["endpoint", "start"]) if stretches else ([], ["endpoint"])
    windows = rounds.group_by(*policy_keys(rounds), _window(rounds, every), *searcher).agg(
        pl.col("round", "date").max(),
        *(_typical(name) if stretches else pl.mean(name) for name in places),
        endpoint_min=endpoint.min(),
        endpoint_max=endpoint.max(),
    )
    last = [*searcher, *places[1:]]
    return _in_order(windows, *searcher).select(pl.exclude(last), *last)


def _typical(name: str) -> pl.Expr:
    """The mean; or if only some of the sweeps crossed the join of a loop, the mean of the commoner kind."""
    up, down = pl.col("endpoint") > pl.col("start"), pl.col("endpoint") < pl.col("start")
    upward, downward = (pl.when(kind).then(name).mean() for kind in (up, down))
    commoner = pl.when(up.sum() >= down.sum()).then(upward).otherwise(downward)
    return pl.when(up.any() & down.any()).then(commoner).otherwise(pl.mean(name)).alias(name)


def regret_over_time(rounds: pl.LazyFrame, every: int | None = None) -> pl.LazyFrame:
    """Running regret and catch at the end of each window, averaged over the logged replications."""
    warn_if_mixed(rounds)
    keys, scores = policy_keys(rounds), pl.col("regret", "detected")
    windows = rounds.group_by(*keys, _window(rounds, every)).agg(
        pl.col("round", "date").max(),
        scores.mean() * (pl.len() / rounds_among(rounds, is_team(rounds))),
        first=pl.min("round"),
    )
    running = (scores * (pl.col("round") - pl.col("first") + 1)).cum_sum().over(keys)
    return _in_order(windows).with_columns(running).drop("first")


def rounds_among(rounds: pl.LazyFrame, team: bool) -> pl.Expr:
    """How many rounds some rows are of. Only a team's, with several rows a round, take memory to count."""
    if team and {"replication", "round"} <= rounds.collect_schema().keys():
        return (pl.col("replication").cast(pl.Int64) * 2**32 + pl.col("round")).n_unique()
    return pl.len()


def is_team(rounds: pl.LazyFrame) -> bool:
    """It reads every row of a lone searcher, so ask once."""
    if "searcher" not in rounds.collect_schema():
        return False
    return not rounds.lazy().filter(pl.col("searcher") > 1).head(1).collect().is_empty()


def detection_delays(events: pl.LazyFrame, detections: pl.LazyFrame) -> pl.LazyFrame:
    """For each policy, the share of all events that it found, and how many rounds they had lain by then."""
    warn_if_mixed(events, "event")
    world, keys = variant_keys(events), policy_keys(detections)
    born = events.select(*world, "replication", "event", born="time")
    delay = pl.col("time") - pl.col("born")
    found = detections.join(born, [*world, "replication", "event"]).group_by(keys)
    delays = found.agg(
        found=pl.len().cast(pl.Int64), mean=delay.mean(), median=delay.median(), p90=delay.quantile(0.9)
    )
    counts = events.group_by(world).agg(events=pl.len().cast(pl.Int64))
    shares = delays.join(counts, world).with_columns(share=pl.col("found") / pl.col("events"))
    return shares.sort(pl.col(keys).cast(pl.String))
