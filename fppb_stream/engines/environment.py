"""A scenario as a Gymnasium environment: the batch engine, with the caller in the place of a policy."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fppb_stream.agent.planner import Planner
from fppb_stream.engines.batch import BatchEngine
from fppb_stream.events.block import looking_ahead
from fppb_stream.model.seeds import Seeds
from fppb_stream.model.stretches import check_plan
from fppb_stream.policies.base import Policy, Report
from fppb_stream.scenario.histories import Histories
from fppb_stream.scenario.scenario import Scenario, keys_of, variants_of
from fppb_stream.scenario.world import World, build_world
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError, missing_extra, quoted, suggest

try:
    import gymnasium
except ImportError:  # `from fppb_stream import *` must work without the extra
    if not TYPE_CHECKING:
        gymnasium = None

if TYPE_CHECKING:
    _Base = gymnasium.Env[Floats, Any]
else:
    _Base = gymnasium.Env if gymnasium else object

_BINS = 32


class _Relay(Policy):
    """Passes the caller's action on, and keeps the reports that come back."""

    def __init__(self) -> None:
        self.stretches: list[tuple[float, float]] = []
        self.reports: list[Report] = []

    def choose(self) -> list[tuple[float, float]]:
        return self.stretches

    def learn(self, report: Report) -> None:
        self.reports.append(report)


class Environment(_Base):
    """A step is a round, and an episode is a replication: with one seed, `run` meets the same events.

    The action is the fraction of the line to sweep or, with a free start, a (start, end) for each searcher.
    The reward is the number of finds reported, and the observation counts them in 32 equal bins of the line.
    """

    def __init__(self, scenario: Scenario | str | Path, *, variant: str | None = None):
        if not gymnasium:
            raise missing_extra("Environment", "gym")
        self._world = _world(scenario if isinstance(scenario, Scenario) else Scenario.load(scenario), variant)
        self._seeds = Seeds(self._world.seed, 0)
        self._round = self._world.rounds
        shape = (self._world.team.count, 2) if self._world.team.free_start else (1,)
        self.action_space = gymnasium.spaces.Box(0.0, 1.0, shape, np.float64)
        self.observation_space = gymnasium.spaces.Box(0.0, limits.LOG_EVENTS, (_BINS,), np.float64)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Begin the first replication of this seed or, with no seed, the next replication."""
        super().reset(seed=seed)
        self._seeds = Seeds(self._seeds.seed, self._seeds.replication + 1) if seed is None else Seeds(seed, 1)
        planner = Planner(_Relay(), self._world.problem, self._seeds)
        assert isinstance(planner.policy, _Relay)
        self._relay, self._round = planner.policy, 0
        self._steps = self._play(BatchEngine(self._world, self._relay, planner, logged=False))
        return np.zeros(_BINS), {"round": 0, "replication": self._seeds.replication}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        if self._round == self._world.rounds:
            raise InputError("no episode is under way; call reset() to begin one")
        stretches = self._stretches(action)
        self._relay.stretches, self._relay.reports = stretches.tolist(), []
        self._round += 1
        next(self._steps)
        if last := self._round == self._world.rounds:
            next(self._steps, None)
        found = np.concatenate([[], *(report.positions for report in self._relay.reports)])
        place = self._world.line.position
        # A list, as Gymnasium's vector environments stack arrays, and the number of finds varies.
        info = {"round": self._round, "stretches": place(stretches), "positions": place(found).tolist()}
        return np.histogram(found, _BINS, (0, 1))[0].astype(np.float64), float(len(found)), False, last, info

    def _play(self, engine: BatchEngine) -> Iterator[None]:
        for block in looking_ahead(self._world.blocks(self._seeds, timed=False)):
            yield from engine.step_through(block)
        engine.deliver_the_rest()

    def _stretches(self, action: Any) -> Floats:
        """Gymnasium requires every action in the space to be playable, so this gives the nearest plan."""
        problem, places = self._world.problem, self._places(action).clip(max=self._world.problem.limit)
        if problem.stops is not None:
            places = problem.stops[np.abs(places[:, None] - problem.stops).argmin(axis=1)]
        if not problem.team.free_start:
            return np.array([[0.0, places[0]]])
        try:
            return np.column_stack(check_plan(places.reshape(-1, 2), problem.team, problem.line))
        except InputError:
            return np.sort(places).reshape(-1, 2)

    def _places(self, action: Any) -> Floats:
        shape = self.action_space.shape or ()
        try:
            places = np.asarray(action, np.float64).reshape(shape).ravel()
        except (TypeError, ValueError):
            places = np.array([np.nan])
        if not ((places >= 0) & (places <= 1)).all():
            raise InputError(
                f"the action is {quoted(action)}; give fractions of the line from 0 to 1, shaped {shape}"
            )
        return places


def _world(scenario: Scenario, variant: str | None) -> World:
    variants = dict(variants_of(scenario))
    if variant is not None and variant not in variants:
        raise InputError(f"the scenario has no variant {quoted(variant)}; {suggest(variant, variants)}")
    chosen = scenario.replace(variants[variant or next(iter(variants))])
    return build_world(keys_of(chosen), Histories().of(chosen))
