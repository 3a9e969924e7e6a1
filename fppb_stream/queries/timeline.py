"""What happened over time, from the tables of the replications that were logged in full."""

import polars as pl

from fppb_stream.queries.studies import policy_keys, variant_keys, warn_if_mixed

_WINDOWS = 200


def window_of(rounds: pl.LazyFrame, every: int | None = None) -> pl.Expr:
    """Which `window` of so many rounds each row is in."""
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
    stretches = {"searcher", "start"} <= rounds.collect_schema().keys()
    searcher = ["searcher"] if stretches else []
    places = ["endpoint", "start"] if stretches else ["endpoint"]
    windows = rounds.group_by(*policy_keys(rounds), window_of(rounds, every), *searcher).agg(
        pl.col("round", "date").max(),
        *(_mean_place(name) if stretches else pl.mean(name) for name in places),
        endpoint_min=pl.min("endpoint"),
        endpoint_max=pl.max("endpoint"),
    )
    last = [*searcher, *places[1:]]
    return _in_order(windows, *searcher).select(pl.exclude(last), *last)


def _mean_place(name: str) -> pl.Expr:
    """The mean; or if only some of the sweeps crossed the join of a loop, the mean of the commoner kind."""
    up = pl.col("endpoint") > pl.col("start")
    down = pl.col("endpoint") < pl.col("start")
    upward = pl.when(up).then(name).mean()
    downward = pl.when(down).then(name).mean()
    commoner = pl.when(up.sum() >= down.sum()).then(upward).otherwise(downward)
    return pl.when(up.any() & down.any()).then(commoner).otherwise(pl.mean(name)).alias(name)


def regret_over_time(rounds: pl.LazyFrame, every: int | None = None) -> pl.LazyFrame:
    """Running regret and catch at the end of each window, averaged over the logged replications."""
    warn_if_mixed(rounds)
    keys = policy_keys(rounds)
    scores = pl.col("regret", "detected")
    rows = rounds.lazy().with_columns(window_of(rounds, every))
    windows = rows.group_by(*keys, "window").agg(
        pl.col("round", "date").max(), scores.mean() * pl.len(), first=pl.min("round")
    )
    counts = count_rounds(rows, [*keys, "window"], is_team(rounds)).collect()
    running = (scores / pl.col("rounds") * (pl.col("round") - pl.col("first") + 1)).cum_sum().over(keys)
    windows = _in_order(windows.join(counts.lazy(), [*keys, "window"]))
    return windows.with_columns(running).drop("first", "rounds")


def count_rounds(rounds: pl.LazyFrame, by: list[str], team: bool) -> pl.LazyFrame:
    """How many `rounds` the rows of each group are of. A team has several rows a round."""
    if team and {"replication", "round"} <= rounds.collect_schema().keys():
        return as_bits(rounds, by).group_by(by).agg(rounds=pl.col("bits").bitwise_count_ones().sum())
    return rounds.group_by(by).agg(rounds=pl.len())


def as_bits(rounds: pl.LazyFrame, by: list[str]) -> pl.LazyFrame:
    """Each group's set of rounds, 64 to a `word` of `bits`, so that millions of them take little memory."""
    bit = pl.lit(2, pl.UInt64).pow((pl.col("round") % 64).cast(pl.UInt32))
    words = rounds.with_columns(word=pl.col("round") // 64, bits=bit)
    return words.group_by(*by, "replication", "word").agg(pl.col("bits").bitwise_or())


def is_team(rounds: pl.LazyFrame) -> bool:
    """It reads every row of a lone searcher, so ask once."""
    if "searcher" not in rounds.collect_schema():
        return False
    return not rounds.lazy().filter(pl.col("searcher") > 1).head(1).collect().is_empty()


def detection_delays(events: pl.LazyFrame, detections: pl.LazyFrame) -> pl.LazyFrame:
    """For each policy, the share of all events that it found, and how many rounds they had lain by then."""
    if "reacts_to" not in events.collect_schema():  # a plain scan of an older folder
        events = events.with_columns(reacts_to=pl.lit(None, pl.String))
    warn_if_mixed(events, "event", "reacts_to")
    world = variant_keys(events)
    keys = policy_keys(detections)
    met = (pl.col("reacts_to").cast(pl.String) == pl.col("policy").cast(pl.String)).fill_null(True)
    born = events.select(*world, "replication", "event", "reacts_to", born="time")
    delay = pl.col("time") - pl.col("born")
    finds = detections.select(*keys, "replication", "event", "time")
    found = finds.join(born, [*world, "replication", "event"]).filter(met).group_by(keys)
    delays = found.agg(
        found=pl.len().cast(pl.Int64), mean=delay.mean(), median=delay.median(), p90=delay.quantile(0.9)
    )
    counts = events.group_by(*world, "reacts_to").agg(events=pl.len().cast(pl.Int64))
    shares = delays.join(counts, world).filter(met).drop("reacts_to")
    shares = shares.with_columns(share=pl.col("found") / pl.col("events"))
    return shares.sort(pl.col(keys).cast(pl.String))
