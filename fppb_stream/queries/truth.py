"""The world as it truly is, which a simulation knows and a replay has recorded."""

import numpy as np
import polars as pl
from pydantic import TypeAdapter

from fppb_stream.model.curve import make_curve
from fppb_stream.model.distribution import Distribution
from fppb_stream.model.intensity import Intensity, rates
from fppb_stream.model.line import Line
from fppb_stream.model.lingering import chance_found, exponential
from fppb_stream.model.time_average import mean_cumulative
from fppb_stream.scenario.dotted_keys import with_values
from fppb_stream.scenario.schema import DurationKey
from fppb_stream.store.folder import Folder
from fppb_stream.store.manifest import VariantInfo
from fppb_stream.support.arrays import Floats

_MOMENTS = 32  # at which the intensity of a round is averaged


def truth(study: Folder, variant: str | None = None, points: int = 400) -> pl.LazyFrame:
    """A simulation's `intensity`, `cumulative`, `probability` and `catch` by position, averaged over time.

    The `catch` is that of a sweep from the start of the line. For a replayed log of every event, or a SimPy
    process, the truth is that of the recorded events. Any other study has no rows.
    """
    known = study.metadata.variant(variant)
    line = known.line
    edges = np.linspace(0, 1, points + 1)
    recorded = has_recorded_truth(study, variant)
    totals = recorded_cumulative(study, variant, edges) if recorded else _true_cumulative(known, line, edges)
    if totals is None:
        edges = totals = np.empty(0)
    chances = study.detection(variant)(edges) if len(edges) else edges
    slopes = np.gradient(totals, edges) / line.length if len(edges) else totals
    catches = (chance_found(chances, _lifetime(study, known)) if known.lingering else chances) * totals
    columns = {
        "position": line.position(edges),
        "intensity": slopes,
        "cumulative": totals,
        "probability": chances,
        "catch": catches,
    }
    return pl.LazyFrame(columns, nan_to_null=True)


def intensity_in_round(known: VariantInfo, round: int, points: int = 400) -> pl.DataFrame | None:
    """The `intensity` by `position` while that round's events were born, if it is a formula of time."""
    if known.intensity is None:
        return None
    curve = make_curve(known.intensity, "events.intensity", known.line, ("x", "f", "t"), known.parameters)
    if not curve.uses_time:
        return None
    places = np.linspace(0, 1, points + 1)
    moments = round - 1 + (np.arange(_MOMENTS) + 0.5) / _MOMENTS
    mean = np.mean([rates(curve, places, moment) for moment in moments], axis=0)
    return pl.DataFrame({"position": known.line.position(places), "intensity": mean / known.line.length})


def _lifetime(study: Folder, known: VariantInfo) -> Distribution:
    keys = with_values(study.metadata.scenario, known.settings)
    if "events" not in keys:  # a live agent's
        return exponential(known.mean_lifetime or 0.0)
    return TypeAdapter(DurationKey).validate_python(keys["events"]["lifetime"])


def has_recorded_truth(study: Folder, variant: str | None) -> bool:
    """Whether the events themselves are all that is known of the world."""
    known = study.metadata.variant(variant)
    no_formula = known.intensity is None and known.cumulative is None
    return study.kind in ("simulation", "replay") and no_formula and not known.model_based


def recorded_cumulative(study: Folder, variant: str | None, edges: Floats) -> Floats | None:
    events = study.events.filter(variant=variant or study.variants[0])
    first = events.select(pl.min("replication")).collect().item()
    if first is None or not study.metadata.variant(variant).rounds:
        return None
    events = events.filter(replication=first)
    if study.metadata.variant(variant).reactive:  # each policy has events of its own, and one's are shown
        events = events.filter(pl.col("reacts_to").eq_missing(pl.first("reacts_to")))
    positions = events.select("position").collect().to_series().to_numpy()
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
