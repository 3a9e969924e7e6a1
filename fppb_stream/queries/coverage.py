"""How often each part of the line was swept."""

import numpy as np
import polars as pl

from fppb_stream.model.line import Line
from fppb_stream.queries.studies import policy_keys, warn_if_mixed
from fppb_stream.queries.timeline import is_team, rounds_among

_ROUNDING = 1e-9


def coverage(rounds: pl.LazyFrame, line: Line, bins: int = 100) -> pl.LazyFrame:
    """By position, the `share` of rounds that swept it, and the chance that an event there is `found`."""
    warn_if_mixed(rounds)
    rounds, keys, team = rounds.lazy(), policy_keys(rounds), is_team(rounds)
    spans = _spans(rounds, line, bins, team).group_by(*keys, "first", "last", "wraps")
    swept = spans.agg(pl.len(), pl.col("probability").sum(), known=pl.col("probability").count() > 0)
    places = pl.LazyFrame({"bin": np.arange(bins + 1), "position": line.position(np.arange(bins + 1) / bins)})
    after, before = pl.col("bin") >= pl.col("first"), pl.col("bin") <= pl.col("last")
    passed = pl.when("wraps").then(after | before).otherwise(after & before)
    sums = swept.join(places, how="cross").group_by(*keys, "bin", "position")
    totals = sums.agg(
        share=pl.col("len").filter(passed).sum(),
        found=pl.when(pl.col("known").any()).then(pl.col("probability").filter(passed).sum()),
    )
    # Counted apart, since a query that reads its rows twice holds them all in memory.
    counts = rounds.group_by(keys).agg(rounds=rounds_among(rounds, team)).collect()
    shares = totals.join(counts.lazy(), keys).with_columns(pl.col("share", "found") / pl.col("rounds"))
    return shares.sort(pl.col(keys).cast(pl.String), "bin").drop("bin", "rounds")


def _spans(rounds: pl.LazyFrame, line: Line, bins: int, team: bool) -> pl.LazyFrame:
    """The `first` and `last` even places that each sweep passed, and whether it `wraps` round a loop."""
    rounds = rounds.with_columns(start=pl.coalesce("^start$", pl.lit(line.start, pl.Float64)))
    start, end = (
        (pl.col(name) - line.start) / (line.end - line.start) * bins for name in ("start", "endpoint")
    )
    first = pl.when("shared").then((start + _ROUNDING).floor() + 1).otherwise((start - _ROUNDING).ceil())
    marked = _marking_shared(rounds) if team else rounds.with_columns(shared=False)
    return marked.with_columns(first=first, last=(end + _ROUNDING).floor(), wraps=end < start)


def _marking_shared(rounds: pl.LazyFrame) -> pl.LazyFrame:
    """A start is `shared` if another stretch of its round ends there. The place then counts for that one."""
    same = [*policy_keys(rounds), "replication", "round"]
    ends = rounds.filter(pl.col("endpoint") != pl.col("start")).select(*same, start="endpoint", shared=True)
    return rounds.join(ends.unique(), [*same, "start"], "left").with_columns(
        pl.col("shared").fill_null(False)
    )
