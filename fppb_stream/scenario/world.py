"""The world that one variant of a scenario describes, built and checked."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from fppb_stream.events.block import Block, Source
from fppb_stream.events.poisson import PoissonSource
from fppb_stream.model.best_plan import best_plan_of
from fppb_stream.model.curve import CurveSpec, remembered
from fppb_stream.model.detection import UNKNOWN, Detection
from fppb_stream.model.distribution import Distribution
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.line import Line
from fppb_stream.model.lingering import best_lingering_plans
from fppb_stream.model.optimum import best_endpoint
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.stretches import Plan, Team
from fppb_stream.policies.base import Problem, UnknownDetection
from fppb_stream.reading.history import History
from fppb_stream.scenario.event_source import modelled_source, recorded_source
from fppb_stream.scenario.schema import Keys
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError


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
    def best(self) -> Plan | None:
        """The best fixed plan, where that is the same in every replication and known in advance."""
        return None if self.intensity is None else _remembered_plan(self.intensity, *self._terms)

    def best_for(self, intensity: Intensity) -> Plan:
        return _latest_plan(intensity, *self._terms)

    @property
    def _terms(self) -> tuple[Detection, Distribution | None, Team, bytes | None]:
        stops = self.problem.stops
        return self.detection, self.lifetime, self.team, None if stops is None else stops.tobytes()

    def blocks(self, seeds: Seeds, timed: bool) -> Iterator[Block]:
        """The events with their lifetimes, and the rounds with the delays of their reports."""
        lifetimes, delays = seeds.generator(Stream.LIFETIMES), seeds.generator(Stream.DELAYS)
        for block in self.source.blocks(seeds, timed or self.lifetime is not None):
            if self.team.loop:  # its end is the same place as its start
                block = replace(block, positions=block.positions * (block.positions < 1))
            if self.lifetime:
                block = replace(block, expires=block.times + self.lifetime.draw(lifetimes, len(block.times)))
            if self.delay:
                late = self.delay.draw(delays, block.size * self.team.count)
                block = replace(block, delays=late.reshape(block.size, -1))
            yield block


def _best_plan(
    intensity: Intensity,
    detection: Detection,
    lifetime: Distribution | None,
    team: Team,
    packed_stops: bytes | None,
) -> Plan:
    stops = None if packed_stops is None else np.frombuffer(packed_stops)
    if lifetime:
        return best_lingering_plans(intensity, detection, lifetime, team, stops, fewest=team.count)[0]
    if team.free_start:
        return best_plan_of(intensity, detection, team, stops)
    return best_endpoint(intensity, detection, stops).plan


_remembered_plan = lru_cache(maxsize=64)(_best_plan)  # a world is built again for each task
_latest_plan = lru_cache(maxsize=1)(_best_plan)  # and a log is the same in each replication


def build_world(keys: Keys, history: History | None) -> World:
    line = (
        line_from(keys)
        if history is None
        else replace(history.line, unit=keys.line.unit or history.line.unit)
    )
    detection = detection_from(keys, line, "detection")
    rounds = keys.rounds or (_rounds_in(history) if history else 0)
    source = (
        modelled_source(keys, line, rounds)
        if history is None
        else recorded_source(keys, history, rounds, detection)
    )
    intensity = source.intensity if isinstance(source, PoissonSource) else None
    limit = history.covered_to(detection) if history else 1.0
    stops = stops_from(keys, line, limit)
    lifetime, delay = keys.events.lifetime, keys.searcher.report_delay
    if lifetime and source.mean_count * min(lifetime.average, rounds) > limits.LINGERING_EVENTS:
        raise InputError(
            f"events.lifetime leaves more than the limit of {limits.LINGERING_EVENTS:,} events lying at once"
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
        lifetime=lifetime,
        delay=delay if delay and delay.average else None,
        dates=history.dates if history and history.endpoints is None else None,
    )


def _rounds_in(history: History) -> int:
    """A team makes several sweeps in a round."""
    if history.starts is None or history.periods is None:
        return history.rounds
    return len(np.unique(history.periods))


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
    return _detection(getattr(keys.searcher, key), keys.parameters, line, f"searcher.{key}")


def _assumed(keys: Keys, true: Detection, line: Line) -> Detection:
    return (
        true if keys.searcher.assumed_detection is None else detection_from(keys, line, "assumed_detection")
    )


@remembered
def _detection(spec: CurveSpec, parameters: Mapping[str, float], line: Line, key: str) -> Detection:
    return Detection(spec, line, parameters, key)
