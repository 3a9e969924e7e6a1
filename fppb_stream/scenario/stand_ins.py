"""What a scenario may hold beside plain data, and the plain data that is stored for it.

A study must open without its functions, its process or its table of rates, so it keeps points in their place.
"""

from typing import Any

import numpy as np

from fppb_stream.events.rate_table import TabulatedSource
from fppb_stream.events.thinning import ThinnedSource
from fppb_stream.model.curve import as_points
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.time_average import mean_cumulative
from fppb_stream.scenario.schema import Keys, Rates
from fppb_stream.scenario.world import World


def stored_curves(keys: Keys, world: World) -> dict[str, Any]:
    """The intensity or its cumulative and the assumed detection function, as formulas or points."""
    intensity = keys.events.intensity
    cumulative = keys.events.cumulative
    if callable(cumulative) or callable(intensity) or isinstance(intensity, Rates):
        mean = _mean_intensity(world)
        intensity = None
        cumulative = as_points(world.line, mean.knots, mean.totals)
    assumed = keys.searcher.assumed_detection
    if callable(assumed):
        assumed = world.problem.detection.as_points()
    return {"intensity": intensity, "cumulative": cumulative, "assumed_detection": assumed}


def table_digests(keys: Keys) -> list[str]:
    """A table of rates counts by what it holds."""
    rates = keys.events.intensity
    return [rates.table.digest] if isinstance(rates, Rates) else []


def _mean_intensity(world: World) -> Intensity:
    if isinstance(world.source, TabulatedSource):
        return world.source.mean_intensity()
    if isinstance(world.source, ThinnedSource):
        knots = np.linspace(0, 1, 513)
        return Intensity.from_totals(knots, mean_cumulative(world.source.curve, world.rounds, knots))
    assert world.intensity is not None
    return world.intensity
