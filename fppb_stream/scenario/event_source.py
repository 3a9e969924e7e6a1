"""The source of events that a scenario's keys describe."""

from collections.abc import Mapping
from functools import lru_cache

from fppb_stream.events.block import Source
from fppb_stream.events.poisson import PoissonSource
from fppb_stream.events.process import process_source
from fppb_stream.events.rate_table import TabulatedSource
from fppb_stream.events.thinning import ThinnedSource
from fppb_stream.model.curve import Curve, CurveSpec, make_curve, remembered
from fppb_stream.model.function_curve import FunctionCurve
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.line import Line
from fppb_stream.scenario.schema import Keys, Rates
from fppb_stream.support.errors import InputError


def modelled_source(keys: Keys, line: Line, rounds: int) -> Source:
    events = keys.events
    parameters = keys.parameters
    if events.process is not None:
        return process_source(events.process, parameters, line, keys.line.loop, rounds)
    if events.cumulative is not None:
        return PoissonSource(_from_cumulative(events.cumulative, parameters, line), rounds)
    if isinstance(events.intensity, Rates):
        source = TabulatedSource(events.intensity.table, events.intensity.period, line, rounds)
        return PoissonSource(source.mean_intensity(), rounds) if source.steady else source
    if callable(events.intensity):
        curve = FunctionCurve(events.intensity, "events.intensity", line, parameters, events.max_rate)
        if curve.uses_time and events.max_rate is None:
            raise InputError(
                "events.intensity is a function of place and time, so give events.max_rate too: "
                "a rate per unit of line and per round that it never exceeds"
            )
        return _at_rate(curve, rounds)
    return _at_rate(_curve(events.intensity, parameters, line), rounds)


@lru_cache(maxsize=64)
def _at_rate(curve: Curve, rounds: int) -> Source:
    return ThinnedSource(curve, rounds) if curve.uses_time else PoissonSource(_steady(curve), rounds)


_steady = lru_cache(maxsize=64)(Intensity.from_rate)


@remembered
def _curve(spec: CurveSpec, parameters: Mapping[str, float], line: Line) -> Curve:
    return make_curve(spec, "events.intensity", line, ("x", "f", "t"), parameters)


@remembered
def _from_cumulative(spec: CurveSpec, parameters: Mapping[str, float], line: Line) -> Intensity:
    return Intensity.from_cumulative(make_curve(spec, "events.cumulative", line, ("x", "y", "f"), parameters))
