"""The world that one variant of a scenario describes: its setting, its events and its best plans."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial

import numpy as np

from fppb_stream.events.block import Block, Source
from fppb_stream.events.poisson import PoissonSource
from fppb_stream.events.process import ReactiveSource, process_source
from fppb_stream.events.rate_table import TabulatedSource
from fppb_stream.events.thinning import ThinnedSource
from fppb_stream.model.best_plan import best_plan, best_plans
from fppb_stream.model.curve import Curve, CurveSpec, make_curve, remembered
from fppb_stream.model.detection import UNKNOWN, Detection, UnknownDetection
from fppb_stream.model.distribution import Distribution
from fppb_stream.model.function_curve import FunctionCurve
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.line import Line
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.setting import Setting
from fppb_stream.model.setting_options import SettingOptions
from fppb_stream.model.stretches import Plan, Team
from fppb_stream.policies.base import Problem
from fppb_stream.policies.oracle import Truth
from fppb_stream.reading.history import History
from fppb_stream.scenario.replayed import EventLog, SweepLog
from fppb_stream.scenario.schema import Keys, Rates
from fppb_stream.support import limits
from fppb_stream.support.arrays import Dates
from fppb_stream.support.errors import InputError

_remembered_plan = lru_cache(maxsize=64)(best_plan)  # a world is built again for each task
_latest_plan = lru_cache(maxsize=1)(best_plan)  # and a log is the same in each replication


@dataclass(frozen=True, eq=False)
class World:
    rounds: int
    seed: int
    source: Source
    setting: Setting
    """As it truly is. What the agent is told of it is in `problem`."""
    problem: Problem
    intensity: Intensity | None
    """Where it is a known function of place alone."""
    delay: Distribution | None
    dates: Dates | None
    """When each recorded round began."""
    has_regret: bool = True
    """Whether there is a best plan to count it against."""
    log: EventLog | SweepLog | None = None
    """In a replay, what the source was made from."""

    @property
    def reactive(self) -> bool:
        """Whether the events react to the searchers. Under any other plan they would have been others."""
        return isinstance(self.source, ReactiveSource)

    @property
    def line(self) -> Line:
        return self.setting.line

    @property
    def team(self) -> Team:
        return self.setting.team

    @property
    def detection(self) -> Detection:
        return self.setting.detection

    @property
    def lifetime(self) -> Distribution | None:
        return self.setting.lifetime

    @property
    def best(self) -> Plan | None:
        """The best fixed plan, where that is the same in every replication and known in advance."""
        return None if self.intensity is None else _remembered_plan(self.intensity, self.setting)

    def best_for(self, intensity: Intensity) -> Plan:
        return _latest_plan(intensity, self.setting)

    def resampled(self, replication: int) -> "World":
        """A replay's world as it would be if its log had had other luck."""
        assert self.log is not None
        source = self.log.resampled(Seeds(self.seed, replication).generator(Stream.RESAMPLING))
        return replace(self, source=source, intensity=_known_intensity(source), has_regret=False)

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


def _setting_of(keys: Keys, history: History | None) -> Setting:
    options = keys.options
    lifetime = keys.events.lifetime
    if history is None:
        setting = options.setting()
    else:
        limit = history.covered_to(options.detection_on(options.line(history.line)))
        setting = history.setting(options, limit)
    return replace(setting, lifetime=lifetime, mean_lifetime=lifetime.average if lifetime else None)


def build_world(keys: Keys, history: History | None) -> World:
    keys.options.check_for_policies()
    if keys.searcher.detection == UNKNOWN and UNKNOWN not in keys.parameters:
        raise InputError(
            f"a world needs its true detection function; to keep it from the policies, "
            f'set searcher.assumed_detection = "{UNKNOWN}"'
        )
    setting = _setting_of(keys, history)
    rounds = keys.rounds or (int(history.evidence.outings[-1]) + 1 if history else 0)
    log = None
    if history is not None:
        kind = SweepLog if history.swept else EventLog
        log = kind(history.sweeps(setting.detection), setting, rounds)
    source = _modelled_source(keys, setting.line, rounds) if log is None else log.source
    if source.mean_count * min(setting.mean_lifetime or 0, rounds) > limits.LINGERING_EVENTS:
        raise InputError(
            f"events.lifetime leaves more than the limit of {limits.LINGERING_EVENTS:,} events lying at once"
        )
    told = _assumed_detection(keys, setting.line) or setting.detection
    steepness = (
        None if isinstance(told, UnknownDetection) else cache(partial(source.steepness, setting.detection))
    )
    delay = keys.searcher.report_delay
    return World(
        rounds=rounds,
        seed=keys.seed,
        source=source,
        setting=setting,
        problem=Problem.of(setting, detection=told, rounds=rounds, steepness=steepness, lifetime=None),
        intensity=_known_intensity(source),
        delay=delay if delay and delay.average else None,
        dates=history.dates if history and not history.swept else None,
        has_regret=not isinstance(source, ReactiveSource),
        log=log,
    )


def _known_intensity(source: Source) -> Intensity | None:
    return source.intensity if isinstance(source, PoissonSource) else None


def _assumed_detection(keys: Keys, line: Line) -> Detection | None:
    if keys.searcher.assumed_detection is None:
        return None
    assumed = SettingOptions.of({"detection": keys.searcher.assumed_detection, "parameters": keys.parameters})
    return assumed.detection_on(line, "searcher.assumed_detection")


def _modelled_source(keys: Keys, line: Line, rounds: int) -> Source:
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


def best_by_round(world: World) -> Truth | None:
    """The best plan of each round, for the policy `oracle`. None where the true intensity is not known."""
    if isinstance(world.source, ThinnedSource | TabulatedSource):
        return partial(_best_in, world.source, world.setting)
    if world.intensity is None or world.log is not None:
        return None
    best = cache(partial(world.best_for, world.intensity))
    return lambda round: best()


@lru_cache(maxsize=1 << 16)  # replications share their plans
def _best_in(source: ThinnedSource | TabulatedSource, setting: Setting, round: int) -> Plan:
    # A round's sweeps go out when its events have been born, so those that linger briefly were born later.
    lag = 0.0 if setting.mean_lifetime is None else max(1 - setting.mean_lifetime, 0.0)
    intensity = source.intensity_from(min(round - 1 + lag, source.rounds - 1))
    shape = intensity.totals / (intensity.total or 1.0)
    return _best_for(intensity.knots.tobytes(), shape.round(9).tobytes(), setting)


@lru_cache(maxsize=512)  # and so do rounds whose intensities have one shape
def _best_for(knots: bytes, shape: bytes, setting: Setting) -> Plan:
    intensity = Intensity.from_totals(np.frombuffer(knots), np.frombuffer(shape))
    count = setting.team.count
    return best_plans(intensity, setting, range(count, count + 1), exact=False)[0]
