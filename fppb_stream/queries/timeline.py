"""What happened over time, from the tables of the replications that were logged in full."""

import polars as pl

_POLICY_KEYS = ["variant", "policy"]
_WINDOWS = 200


def _window(rounds: pl.LazyFrame, every: int | None) -> pl.Expr:
    if every is None:
        every = -(-(rounds.select(pl.col("round").max()).collect().item() or 1) // _WINDOWS)
    return ((pl.col("round") - 1) // every).alias("window")


def _in_order(windows: pl.LazyFrame) -> pl.LazyFrame:
    return windows.sort(pl.col(_POLICY_KEYS).cast(pl.String), "window").drop("window")


def endpoints_over_time(rounds: pl.LazyFrame, every: int | None = None) -> pl.LazyFrame:
    """The mean, least and greatest endpoint in each window of `every` rounds (by default, 200 windows)."""
    endpoint = pl.col("endpoint")
    windows = rounds.group_by(*_POLICY_KEYS, _window(rounds, every)).agg(
        pl.col("round", "date").max(),
        endpoint.mean(),
        endpoint_min=endpoint.min(),
        endpoint_max=endpoint.max(),
    )
    return _in_order(windows)


def regret_over_time(rounds: pl.LazyFrame, every: int | None = None) -> pl.LazyFrame:
    """Running regret and catch at the end of each window, averaged over the logged replications."""
    windows = rounds.group_by(*_POLICY_KEYS, _window(rounds, every)).agg(
        pl.col("round", "date").max(), pl.col("regret", "detected").mean(), first=pl.col("round").min()
    )
    running = (
        (pl.col("regret", "detected") * (pl.col("round") - pl.col("first") + 1)).cum_sum().over(_POLICY_KEYS)
    )
    return _in_order(windows).with_columns(running).drop("first")


def detection_delays(events: pl.LazyFrame, detections: pl.LazyFrame) -> pl.LazyFrame:
    """For each policy, the share of all events that it found, and how many rounds they had lain by then."""
    born = events.select("variant", "replication", "event", born="time")
    delay = pl.col("time") - pl.col("born")
    found = detections.join(born, ["variant", "replication", "event"]).group_by(_POLICY_KEYS)
    delays = found.agg(
        found=pl.len().cast(pl.Int64), mean=delay.mean(), median=delay.median(), p90=delay.quantile(0.9)
    )
    counts = events.group_by("variant").agg(events=pl.len().cast(pl.Int64))
    shares = delays.join(counts, "variant").with_columns(share=pl.col("found") / pl.col("events"))
    return shares.sort(pl.col(_POLICY_KEYS).cast(pl.String))
