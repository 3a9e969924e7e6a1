"""The world as each logged replication's sweeps show it, and as it truly is."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import polars as pl

from fppb_stream.model.confidence import candidate_endpoints, catch_band, catch_evidence
from fppb_stream.model.curve import make_curve
from fppb_stream.model.detection import Detection
from fppb_stream.model.diagnostics import dispersion
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.line import Line
from fppb_stream.model.pooled import Pooled, Sweeps
from fppb_stream.model.time_average import mean_cumulative
from fppb_stream.policies.base import Problem
from fppb_stream.store.folder import Folder, sweeps_in
from fppb_stream.store.manifest import VariantInfo
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError

_KEYS = ["variant", "policy", "replication"]
_NO_SWEEPS = Sweeps(np.empty(0), np.empty(0), np.zeros(1, np.int64), np.empty(0))


def _for_each(
    rounds: pl.LazyFrame, detections: pl.LazyFrame, line: Line, work: Callable[[Sweeps], Mapping[str, Any]]
) -> pl.LazyFrame:
    """The pooled estimate is compiled code, so each replication's sweeps go through memory in turn."""
    keys = rounds.select(_KEYS).unique(maintain_order=True)

    def rows() -> pl.DataFrame:
        parts = [pl.DataFrame(schema=schema)]
        for key in keys.collect().iter_slices(1):
            chosen = key.row(0, named=True)
            made = rounds.filter(**chosen).select("round", "endpoint", "probability").sort("round").collect()
            sweeps = sweeps_in(made, detections.filter(**chosen).select("round", "position").collect(), line)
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


def coverage(rounds: pl.LazyFrame, line: Line, bins: int = 100) -> pl.LazyFrame:
    """By position, the `share` of sweeps that got there, and the chance that an event there is `found`."""
    reached = (
        ((pl.col("endpoint") - line.start) / (line.end - line.start) * bins + 1e-9).floor().cast(pl.Int64)
    )
    ended = rounds.group_by("variant", "policy", reached=reached).agg(pl.len(), pl.col("probability").sum())
    places = pl.LazyFrame({"bin": np.arange(bins + 1), "position": line.position(np.arange(bins + 1) / bins)})
    passed, sweeps = pl.col("reached") >= pl.col("bin"), pl.col("len").sum()
    shares = ended.join(places, how="cross").group_by("variant", "policy", "bin", "position")
    shares_found = shares.agg(
        share=pl.col("len").filter(passed).sum() / sweeps,
        found=pl.col("probability").filter(passed).sum() / sweeps,
    )
    return shares_found.sort(pl.col("variant", "policy").cast(pl.String), "bin").drop("bin")


def poisson_check(rounds: pl.LazyFrame, detections: pl.LazyFrame, line: Line) -> pl.LazyFrame:
    """The counts' variance over Poisson's (`dispersion`), its `z` score, and whether they look `poisson`."""

    def check(sweeps: Sweeps) -> dict[str, Any]:
        spread = dispersion(sweeps, Pooled.of(sweeps))
        return {"dispersion": [spread.ratio], "z": [spread.z], "poisson": [not spread.far_from_poisson]}

    return _for_each(rounds, detections, line, check)


def truth(study: Folder, variant: str | None = None, points: int = 400) -> pl.LazyFrame:
    """A simulation's `intensity`, `cumulative`, `probability` and `catch` by position, averaged over time.

    Of a replayed log of every event, it is that of the recorded events. Otherwise there are no rows.
    """
    known, line = study.metadata.variant(variant), study.line(variant)
    edges = np.linspace(0, 1, points + 1)
    recorded = study.kind == "replay" and not known.model_based
    totals = _recorded_cumulative(study, variant, edges) if recorded else _true_cumulative(known, line, edges)
    if totals is None:
        edges = totals = np.empty(0)
    chances = study.detection(variant)(edges)
    slopes = np.gradient(totals, edges) / line.length if len(edges) else totals
    catches = np.full(len(edges), np.nan) if known.lingering else chances * totals
    columns = {
        "position": line.position(edges),
        "intensity": slopes,
        "cumulative": totals,
        "probability": chances,
        "catch": catches,
    }
    return pl.LazyFrame(columns, nan_to_null=True)


def _recorded_cumulative(study: Folder, variant: str | None, edges: Floats) -> Floats | None:
    events = study.events.filter(variant=variant or study.variants[0])
    first = events.select(pl.min("replication")).collect().item()
    if first is None:
        return None
    positions = events.filter(replication=first).select("position").collect().to_series().to_numpy()
    counts = np.bincount(
        np.searchsorted(edges, study.line(variant).fraction(positions)), minlength=len(edges)
    )
    return np.asarray(np.cumsum(counts) / study.metadata.variant(variant).rounds)


def _true_cumulative(known: VariantInfo, line: Line, edges: Floats) -> Floats | None:
    if known.cumulative is not None:
        curve = make_curve(known.cumulative, "events.cumulative", line, ("x", "y", "f"), known.parameters)
        return Intensity.from_cumulative(curve).cumulative(edges)
    if known.intensity is None:
        return None
    curve = make_curve(known.intensity, "events.intensity", line, ("x", "f", "t"), known.parameters)
    if not curve.uses_time:
        return Intensity.from_rate(curve).cumulative(edges)
    return mean_cumulative(curve, known.rounds, edges)
