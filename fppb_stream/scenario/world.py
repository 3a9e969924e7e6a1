"""The world that one variant of a scenario describes, built and checked."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from fppb_stream.events.block import Block, Source
from fppb_stream.events.poisson import PoissonSource
from fppb_stream.events.recorded import RecordedSource
from fppb_stream.events.thinning import ThinnedSource
from fppb_stream.model.curve import Curve, make_curve
from fppb_stream.model.detection import Detection
from fppb_stream.model.distribution import Distribution
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.line import Line
from fppb_stream.model.optimum import Best, best_endpoint
from fppb_stream.model.pooled import Pooled
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.stretches import Team
from fppb_stream.policies.base import Problem, UnknownDetection
from fppb_stream.reading.history import History
from fppb_stream.scenario.schema import Keys
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError

UNKNOWN = "unknown"


@dataclass(frozen=True, eq=False)
class World:
    rounds: int
    seed: int
    source: Source
    detection: Detection
    """The true one. The agent's is in `problem`."""
    problem: Problem
    intensity: Intensity | None
    """Where it is a known function of place alone."""
    best: Best | None
    """Where that is the same in every replication, and known in advance."""
    lifetime: Distribution | None
    delay: Distribution | None
    dates: NDArray[np.datetime64] | None
    """When each recorded round began."""

    @property
    def line(self) -> Line:
        return self.problem.line

    @property
    def team(self) -> Team:
        return self.problem.team

    @property
    def needs_clock(self) -> bool:
        """Whether one round reaches into the next, which only the stream engine can follow."""
        return self.lifetime is not None or self.delay is not None

    def blocks(self, seeds: Seeds, timed: bool) -> Iterator[Block]:
        if self.lifetime is None:
            yield from self.source.blocks(seeds, timed)
            return
        rng = seeds.generator(Stream.LIFETIMES)
        for block in self.source.blocks(seeds, timed=True):
            yield replace(block, expires=block.times + self.lifetime.draw(rng, len(block.times)))

    def mean_catch(self, endpoints: Floats) -> Floats:
        """The expected catch of a sweep to each endpoint; NaN if the intensity is not a known function."""
        if self.intensity is None:
            return np.full(len(endpoints), np.nan)
        return self.detection(endpoints) * self.intensity.cumulative(endpoints)


def build_world(keys: Keys, history: History | None) -> World:
    line = (
        line_from(keys)
        if history is None
        else replace(history.line, unit=keys.line.unit or history.line.unit)
    )
    detection = detection_from(keys, line, "detection")
    rounds = keys.rounds or (history.rounds if history else 0)
    source = _modelled(keys, line, rounds) if history is None else _recorded(history, rounds, detection)
    intensity = source.intensity if isinstance(source, PoissonSource) else None
    limit = history.covered_to(detection) if history else 1.0
    stops = stops_from(keys, line, limit)
    lifetime, delay = keys.events.lifetime, keys.searcher.report_delay
    if lifetime and source.mean_count * min(lifetime.average, rounds) > limits.LINGERING_EVENTS:
        raise InputError(
            f"events.lifetime leaves more than the limit of {limits.LINGERING_EVENTS:,} events lying at once"
        )
    if lifetime and history and history.endpoints is not None:
        raise InputError(
            "events.lifetime cannot be used with --swept, whose estimate assumes that none linger"
        )
    unknown = keys.searcher.assumed_detection == UNKNOWN and UNKNOWN not in keys.parameters
    problem = Problem(
        line=line,
        detection=UnknownDetection() if unknown else _assumed(keys, detection, line),
        rounds=rounds,
        stops=stops,
        limit=limit,
        steepness=None if unknown else cache(partial(source.steepness, detection)),
        team=team_from(keys),
        mean_lifetime=lifetime.average if lifetime else None,
    )
    return World(
        rounds=rounds,
        seed=keys.seed,
        source=source,
        detection=detection,
        problem=problem,
        intensity=intensity,
        best=best_endpoint(intensity, detection, stops) if intensity and not lifetime else None,
        lifetime=lifetime,
        delay=delay if delay and delay.average else None,
        dates=history.dates if history and history.endpoints is None else None,
    )


def line_from(keys: Keys) -> Line:
    start, end = keys.line.start, keys.line.end
    return Line(0.0 if start is None else start, 1.0 if end is None else end, keys.line.unit)


def team_from(keys: Keys) -> Team:
    return Team(keys.searcher.count, keys.searcher.free_start, keys.line.loop)


def stops_from(keys: Keys, line: Line, limit: float = 1.0) -> Floats | None:
    if keys.searcher.stops is None:
        return None
    stops = np.unique([line.locate(stop, "one of searcher.stops") for stop in keys.searcher.stops])
    if stops[0] > limit:
        raise InputError(
            f"searcher.stops all lie beyond the farthest sweep in the log, {line.describe(limit)}"
        )
    stops = np.asarray(stops[stops <= limit])
    team_from(keys).check_stops(stops)
    return stops


def detection_from(keys: Keys, line: Line, key: str) -> Detection:
    return _detection(_cache_key(getattr(keys.searcher, key), keys), f"searcher.{key}", line)


def _assumed(keys: Keys, true: Detection, line: Line) -> Detection:
    return (
        true if keys.searcher.assumed_detection is None else detection_from(keys, line, "assumed_detection")
    )


def intensity_curve(keys: Keys, line: Line) -> Curve:
    return make_curve(keys.events.intensity, "events.intensity", line, ("x", "f", "t"), keys.parameters)


def _modelled(keys: Keys, line: Line, rounds: int) -> Source:
    if keys.events.cumulative is not None:
        return PoissonSource(_intensity(_cache_key(keys.events.cumulative, keys), "cumulative", line), rounds)
    curve = intensity_curve(keys, line)
    if curve.uses_time:
        return ThinnedSource(curve, rounds)
    return PoissonSource(_intensity(_cache_key(keys.events.intensity, keys), "intensity", line), rounds)


def _recorded(history: History, rounds: int, detection: Detection) -> Source:
    if history.endpoints is not None:
        fitted = Pooled.of(history.sweeps(detection))
        return PoissonSource(Intensity.from_points(fitted.places, fitted.masses), rounds)
    if rounds > history.rounds:
        raise InputError(f"rounds is {rounds:,}, but the log has only {history.rounds:,}")
    events = history.offsets[rounds]
    return RecordedSource(history.offsets[: rounds + 1], history.positions[:events], history.times[:events])


def _cache_key(spec: object, keys: Keys) -> str:
    """A curve with just the parameters that it uses, so that variants which agree on those share it."""
    words = set(re.findall(r"\w+", spec)) if isinstance(spec, str) else set()
    used = {name: value for name, value in keys.parameters.items() if name in words}
    return json.dumps([spec, used | dict.fromkeys(keys.parameters.keys() - used.keys(), 0.0)], sort_keys=True)


@lru_cache(maxsize=64)
def _detection(cache_key: str, key: str, line: Line) -> Detection:
    spec, parameters = json.loads(cache_key)
    return Detection(spec, line, parameters, key)


@lru_cache(maxsize=64)
def _intensity(cache_key: str, key: str, line: Line) -> Intensity:
    spec, parameters = json.loads(cache_key)
    if key == "cumulative":
        return Intensity.from_cumulative(
            make_curve(spec, "events.cumulative", line, ("x", "y", "f"), parameters)
        )
    return Intensity.from_rate(make_curve(spec, "events.intensity", line, ("x", "f"), parameters))
