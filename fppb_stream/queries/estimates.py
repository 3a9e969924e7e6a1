"""The world as each logged replication's sweeps show it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import polars as pl

from fppb_stream.model.confidence import candidate_endpoints, catch_band, catch_evidence
from fppb_stream.model.detection import Detection
from fppb_stream.model.diagnostics import dispersion
from fppb_stream.model.line import Line
from fppb_stream.model.pooled import Pooled, Sweeps
from fppb_stream.policies.base import Problem
from fppb_stream.queries.studies import policy_keys, warn_if_mixed
from fppb_stream.store.folder import sweeps_in
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError

_NO_SWEEPS = Sweeps(np.empty(0), np.empty(0), np.zeros(1, np.int64), np.empty(0))


def _for_each(
    rounds: pl.LazyFrame, detections: pl.LazyFrame, line: Line, work: Callable[[Sweeps], Mapping[str, Any]]
) -> pl.LazyFrame:
    """The pooled estimate is compiled code, so each replication's sweeps go through memory in turn."""
    warn_if_mixed(rounds)
    keys = rounds.select(*policy_keys(rounds), "replication").unique(maintain_order=True)

    def rows() -> pl.DataFrame:
        parts = [pl.DataFrame(schema=schema)]
        for key in keys.collect().iter_slices(1):
            chosen = key.row(0, named=True)
            made = rounds.filter(**chosen).sort("round", maintain_order=True).collect()
            found = detections.filter(**chosen).select("^(round|searcher|position)$").collect()
            sweeps = sweeps_in(made, found, line)
            parts.append(key.join(pl.DataFrame(work(sweeps)), how="cross", maintain_order="right"))
        return pl.concat(parts)

    ends = line.fraction(
        rounds.select(pl.min("endpoint"), far=pl.max("endpoint")).fill_null(line.start).collect().row(0)
    )
    if not ((ends >= 0) & (ends <= 1)).all():
        raise InputError(
            f"some sweeps end off the line from {line.start:g} to {line.end:g}; pass study.line(variant)"
        )
    schema = keys.collect_schema() | pl.DataFrame(work(_NO_SWEEPS)).schema
    return pl.defer(rows, schema=schema)


def estimated_intensity(
    rounds: pl.LazyFrame, detections: pl.LazyFrame, line: Line, bins: int = 32
) -> pl.LazyFrame:
    """Events a unit of line and round, in equal bins as far as any sweep went, with Poisson 95% intervals."""
    return _for_each(rounds, detections, line, lambda sweeps: intensity_columns(sweeps, line, bins))


def intensity_columns(sweeps: Sweeps, line: Line, bins: int) -> dict[str, Floats]:
    pooled = Pooled.of(sweeps, np.arange(1, bins + 1) / bins)
    scale = bins / line.length / pooled.exposure
    # Byar's approximation to the exact interval of a Poisson count.
    low, high = (
        n * (1 - 1 / (9 * n) + z / (3 * np.sqrt(n))).clip(0) ** 3
        for n, z in ((pooled.found.clip(1e-9), -1.96), (pooled.found + 1, 1.96))
    )
    return {
        "left": line.position(np.arange(len(scale)) / bins),
        "right": line.position(pooled.places),
        "found": pooled.found,
        "exposure": pooled.exposure,
        "intensity": pooled.found * scale,
        "intensity_low": low * scale,
        "intensity_high": high * scale,
    }


def catch_curve(
    rounds: pl.LazyFrame, detections: pl.LazyFrame, line: Line, detection: Detection
) -> pl.LazyFrame:
    """What a sweep to each endpoint would catch a round, with 95% bands that allow for bursts."""
    return _for_each(rounds, detections, line, lambda sweeps: catch_columns(sweeps, Problem(line, detection)))


def catch_columns(sweeps: Sweeps, problem: Problem) -> dict[str, Floats]:
    pooled = Pooled.of(sweeps)
    if not pooled.places.any():
        return dict.fromkeys(["endpoint", "catch", "catch_low", "catch_high"], np.empty(0))
    endpoints = candidate_endpoints(pooled, problem.detection, problem.line, problem.stops)
    return catch_band(
        catch_evidence(
            sweeps, pooled, problem.detection, endpoints, pooled.places[-1:], np.random.default_rng(0)
        ),
        problem.line,
    )


def poisson_check(rounds: pl.LazyFrame, detections: pl.LazyFrame, line: Line) -> pl.LazyFrame:
    """The counts' variance over Poisson's (`dispersion`), its `z` score, and whether they look `poisson`."""

    def check(sweeps: Sweeps) -> dict[str, Any]:
        spread = dispersion(sweeps, Pooled.of(sweeps))
        return {"dispersion": [spread.ratio], "z": [spread.z], "poisson": [not spread.far_from_poisson]}

    return _for_each(rounds, detections, line, check)
