"""How often each part of the line was swept."""

import numpy as np
import polars as pl

from fppb_stream.model.line import Line
from fppb_stream.queries.studies import policy_keys, warn_if_mixed
from fppb_stream.queries.timeline import as_bits, count_rounds, is_team

_ROUNDING = 1e-9


def coverage(rounds: pl.LazyFrame, line: Line, bins: int = 100) -> pl.LazyFrame:
    """By position, the `share` of rounds that swept it, and the chance that an event there is `found`."""
    warn_if_mixed(rounds)
    rounds = rounds.lazy()
    keys = policy_keys(rounds)
    team = is_team(rounds)
    spans = _spans(rounds, line, bins)
    swept = spans.group_by(*keys, "first", "last", "wraps").agg(
        sweeps=pl.len().cast(pl.Int64), chance=pl.sum("probability"), known=pl.col("probability").count() > 0
    )
    # What else is needed of the rows is collected apart, since a query that reads them twice holds them all.
    if team:
        swept = pl.concat([swept, _shared_ends(spans, keys).lazy()])
    counts = count_rounds(rounds, keys, team).collect()

    places = pl.LazyFrame({"bin": np.arange(bins + 1), "position": line.position(np.arange(bins + 1) / bins)})
    after = pl.col("bin") >= pl.col("first")
    before = pl.col("bin") <= pl.col("last")
    passed = pl.when("wraps").then(after | before).otherwise(after & before)
    sums = swept.join(places, how="cross").group_by(*keys, "bin", "position")
    totals = sums.agg(
        share=pl.col("sweeps").filter(passed).sum(),
        found=pl.when(pl.col("known").any()).then(pl.col("chance").filter(passed).sum()),
    )
    shares = totals.join(counts.lazy(), keys).with_columns(pl.col("share", "found") / pl.col("rounds"))
    return shares.sort(pl.col(keys).cast(pl.String), "bin").drop("bin", "rounds")


def _spans(rounds: pl.LazyFrame, line: Line, bins: int) -> pl.LazyFrame:
    """The `first` and `last` even places that each sweep passed, and whether it `wraps` round a loop."""
    rounds = rounds.with_columns(start=pl.coalesce("^start$", pl.lit(line.start, pl.Float64)))
    start = (pl.col("start") - line.start) / (line.end - line.start) * bins
    end = (pl.col("endpoint") - line.start) / (line.end - line.start) * bins
    first = (start - _ROUNDING).ceil()
    last = (end + _ROUNDING).floor()
    return rounds.with_columns(
        first=first,
        last=last,
        wraps=end < start,
        starts_there=first - start <= _ROUNDING,
        ends_there=(end - last <= _ROUNDING) & (end != start),
    )


def _shared_ends(spans: pl.LazyFrame, keys: list[str]) -> pl.DataFrame:
    """Spans to take away: a place where one stretch ends and another starts counts for the first alone."""
    ends = as_bits(spans.filter("ends_there"), [*keys, "last"]).collect()
    starts = as_bits(spans.filter("starts_there"), [*keys, "first", "probability"]).collect()
    both = starts.with_columns(last="first").join(ends, [*keys, "last", "replication", "word"])
    shared = -(pl.col("bits") & pl.col("bits_right")).bitwise_count_ones().cast(pl.Int64)
    return both.group_by(*keys, "first", "last").agg(
        wraps=pl.lit(False),
        sweeps=shared.sum(),
        chance=(shared * pl.col("probability")).sum(),
        known=pl.lit(False),
    )
