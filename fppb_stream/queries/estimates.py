"""The world as each logged replication's sweeps show it.

Where events linger, give the `mean_lifetime` in rounds, so that the exposure allows for it.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import polars as pl

from fppb_stream.model.detection import Detection
from fppb_stream.model.diagnostics import dispersion
from fppb_stream.model.estimate import NO_CURVE, CatchCurve, Estimate
from fppb_stream.model.line import Line
from fppb_stream.model.pooled import Pooled, covered
from fppb_stream.model.setting import Setting
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.queries.studies import policy_keys, warn_if_mixed
from fppb_stream.store.folder import sweeps_in
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError, quoted

_NO_SWEEPS = Sweeps.of(np.empty(0), np.zeros(1, np.int64), np.empty(0))


def _for_each(
    rounds: pl.LazyFrame, detections: pl.LazyFrame, line: Line, work: Callable[[Sweeps], Mapping[str, Any]]
) -> pl.LazyFrame:
    """The estimates are NumPy code, so each replication's sweeps go through memory in turn."""
    warn_if_mixed(rounds, stacklevel=4)
    rounds = rounds.lazy()
    detections = detections.lazy()
    _check(rounds, line)
    keys = rounds.select(*policy_keys(rounds), "replication").unique(maintain_order=True)

    def rows() -> pl.DataFrame:
        parts = [pl.DataFrame(schema=schema)]
        for key in keys.collect().iter_slices(1):
            chosen = key.row(0, named=True)
            made = rounds.filter(**chosen).sort("round", maintain_order=True).collect()
            found = detections.filter(**chosen).select("^(round|searcher|position)$").collect()
            columns = pl.DataFrame(work(sweeps_in(made, found, line)))
            parts.append(key.join(columns, how="cross", maintain_order="right"))
        return pl.concat(parts)

    schema = keys.collect_schema() | pl.DataFrame(work(_NO_SWEEPS)).schema
    return pl.defer(rows, schema=schema)


def _check(rounds: pl.LazyFrame, line: Line) -> None:
    unknown = pl.col("probability").fill_nan(None).null_count()
    seen = rounds.select(pl.min("endpoint"), far=pl.max("endpoint"), unknown=unknown).collect()
    ends = line.fraction(seen.drop("unknown").fill_null(line.start).row(0))
    if not ((ends >= 0) & (ends <= 1)).all():
        raise InputError(
            f"some sweeps end off the line from {line.start:g} to {line.end:g}; pass study.line(variant)"
        )
    if seen["unknown"].item():
        raise InputError(
            "some sweeps have no probability, as their detection function was unknown; "
            "fill in that column, or let fppb advise fit the function"
        )


def _checked(mean_lifetime: float | None) -> float | None:
    if mean_lifetime is not None and not 0 < mean_lifetime < np.inf:
        raise InputError(f"mean_lifetime is {quoted(mean_lifetime)}; it must be a positive number of rounds")
    return mean_lifetime


def estimated_intensity(
    rounds: pl.LazyFrame,
    detections: pl.LazyFrame,
    line: Line,
    bins: int = 32,
    *,
    mean_lifetime: float | None = None,
) -> pl.LazyFrame:
    """Events a unit of line and round, in the equal bins that were swept, with Poisson 95% intervals."""
    lifetime = _checked(mean_lifetime)
    edges = np.arange(bins + 1) / bins
    return _for_each(
        rounds, detections, line, lambda sweeps: intensity_columns(sweeps, line, edges, lifetime)
    )


def intensity_columns(
    sweeps: Sweeps, line: Line, edges: Floats, mean_lifetime: float | None
) -> dict[str, Floats]:
    from scipy.special import gammaincinv

    pooled = Pooled.of(sweeps, edges[1:], mean_lifetime)
    scale = 1 / ((pooled.places - pooled.lefts) * line.length * pooled.exposure)
    # The exact interval of a Poisson count.
    low = np.where(pooled.found > 0, gammaincinv(pooled.found, 0.025), 0.0)
    high = gammaincinv(pooled.found + 1, 0.975)
    return {
        "left": line.position(pooled.lefts),
        "right": line.position(pooled.places),
        "found": pooled.found,
        "exposure": pooled.exposure,
        "intensity": pooled.found * scale,
        "intensity_low": low * scale,
        "intensity_high": high * scale,
    }


def catch_curve(
    rounds: pl.LazyFrame,
    detections: pl.LazyFrame,
    line: Line,
    detection: Detection,
    *,
    mean_lifetime: float | None = None,
) -> pl.LazyFrame:
    """What a sweep from the start of the line to each endpoint would catch a round, with 95% bands.

    The evidence may be a team's stretches. The curve ends at the first place that none of them covered.
    """
    setting = Setting(line, detection, mean_lifetime=_checked(mean_lifetime))
    return _for_each(rounds, detections, line, lambda made: catch_table(Estimate(made, setting)).to_dict())


def catch_table(estimate: Estimate) -> pl.DataFrame:
    starts, ends = covered(estimate.sweeps)
    if not len(starts) or starts[0] > 0 or not ends[0]:
        return NO_CURVE
    endpoints = estimate.endpoints()
    endpoints = np.union1d(
        endpoints[endpoints <= ends[0]], ends[:1] if estimate.setting.stops is None else []
    )
    return CatchCurve(estimate, endpoints).table()


def poisson_check(
    rounds: pl.LazyFrame, detections: pl.LazyFrame, line: Line, *, mean_lifetime: float | None = None
) -> pl.LazyFrame:
    """The counts' variance over Poisson's (`dispersion`), its `z` score, and whether they look `poisson`."""
    lifetime = _checked(mean_lifetime)

    def check(sweeps: Sweeps) -> dict[str, Any]:
        spread = dispersion(sweeps, Pooled.of(sweeps), lifetime)
        return {"dispersion": [spread.ratio], "z": [spread.z], "poisson": [not spread.far_from_poisson]}

    return _for_each(rounds, detections, line, check)
