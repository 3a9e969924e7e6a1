"""A scenario as a Gymnasium environment: the batch engine's sweeps, with the caller as the policy."""

import copy
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fppb_stream.engines.active_events import ActiveEvents, sweep_plan
from fppb_stream.engines.batch import Report, Reports
from fppb_stream.events.block import Block, looking_ahead
from fppb_stream.model.seeds import Seeds
from fppb_stream.model.stretches import check_plan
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


class _Episode:
    """One replication, a round at a time. A copy draws its blocks again."""

    def __init__(self, world: World, seeds: Seeds):
        self.seeds = seeds
        self.round = 0
        self._active = ActiveEvents(world.team)
        self._reports = Reports(world.team.count)
        self._rounds_of_block = range(0)
        self._blocks_begun = 0
        self._blocks: Iterator[Block] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_blocks": None}

    def play(self, world: World, starts: Floats, ends: Floats) -> list[Report]:
        """Sweep the next round's plan, and give the reports that arrive."""
        self.round += 1
        if self.round not in self._rounds_of_block:
            self._begin_block(world)
        state = self._active.state
        i = self.round - state.first_round
        sweep_plan(state, i, starts, ends, world.detection)
        reports = list(self._reports.after_round(i, state))
        if self.round == self._rounds_of_block[-1]:
            self._reports.end(state)
        if self.round == world.rounds:
            reports += self._reports.the_rest()
        return reports

    def _begin_block(self, world: World) -> None:
        if self._blocks is None:
            self._blocks = islice(looking_ahead(world.blocks(self.seeds, False)), self._blocks_begun, None)
        block = next(self._blocks)
        self._blocks_begun += 1
        self._rounds_of_block = block.rounds
        self._active.begin(block)
        self._reports.begin(block)


class Environment(_Base):
    """A step is a round, and an episode is a replication: with one seed, `run` meets the same events.

    The action is the fraction of the line to sweep or, with a free start, a (start, end) for each searcher.
    The reward is the number of finds reported, and the observation counts them in 32 equal bins of the line.
    """

    metadata = {"render_modes": []}  # noqa: RUF012

    def __init__(
        self, scenario: Scenario | str | Path, *, variant: str | None = None, render_mode: None = None
    ):
        if not gymnasium:
            raise missing_extra("Environment", "gym")
        if render_mode is not None:
            raise InputError(
                f"render_mode is {quoted(render_mode)}, but an Environment draws nothing; give None"
            )
        self._scenario = _variant(
            scenario if isinstance(scenario, Scenario) else Scenario.load(scenario), variant
        )
        self._world = _world(self._scenario)
        self._episode: _Episode | None = None
        shape = (self._world.team.count, 2) if self._world.team.free_start else (1,)
        self.action_space = gymnasium.spaces.Box(0.0, 1.0, shape, np.float64)
        self.observation_space = gymnasium.spaces.Box(0.0, limits.LOG_EVENTS, (_BINS,), np.float64)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Begin the first replication of this seed or, with no seed, the next replication.

        If it has never been given a seed it draws one, so that copies meet different events.
        """
        super().reset(seed=seed)
        if seed is not None:
            seeds = Seeds(seed, 1)
        elif self._episode:
            seeds = Seeds(self._episode.seeds.seed, self._episode.seeds.replication + 1)
        else:
            seeds = Seeds(int(self.np_random.integers(2**63)), 1)
        self._episode = _Episode(self._world, seeds)
        return np.zeros(_BINS), {"round": 0, "replication": seeds.replication, "seed": seeds.seed}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        episode = self._episode
        if episode is None or episode.round == self._world.rounds:
            raise InputError("no episode is under way; call reset() to begin one")
        stretches = self._stretches(action)
        reports = episode.play(self._world, *stretches.T.copy())
        found = np.concatenate([[], *(report.positions for report in reports)])
        place = self._world.line.position
        # A list, as Gymnasium's vector environments stack arrays, and the number of finds varies.
        info = {"round": episode.round, "stretches": place(stretches), "positions": place(found).tolist()}
        observation = np.histogram(found, _BINS, (0, 1))[0].astype(np.float64)
        return observation, float(len(found)), False, episode.round == self._world.rounds, info

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_world"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _world=_world(state["_scenario"]))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copies share the scenario and its world, which never change."""
        twin = memo[id(self)] = object.__new__(type(self))
        memo.update({id(self._scenario): self._scenario, id(self._world): self._world})
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def _stretches(self, action: Any) -> Floats:
        """Gymnasium requires every action in the space to be playable, so this gives the nearest plan."""
        problem = self._world.problem
        places = self._places(action).clip(max=problem.limit)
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


def _variant(scenario: Scenario, variant: str | None) -> Scenario:
    variants = dict(variants_of(scenario))
    if variant is not None and variant not in variants:
        raise InputError(f"the scenario has no variant {quoted(variant)}; {suggest(variant, variants)}")
    return scenario.replace(variants[variant or next(iter(variants))])


def _world(scenario: Scenario) -> World:
    world = build_world(keys_of(scenario), Histories().of(scenario))
    if world.reactive:
        raise InputError("an Environment cannot play an events.process that takes patrol; use fppb.run")
    return world
