"""What only the simulation can know of the sweeps: their expected catch and their regret."""

from collections.abc import Iterable, Iterator
from functools import lru_cache, reduce

import numpy as np

from fppb_stream.agent.consumer import Columns
from fppb_stream.engines.active_events import ActiveEvents, BlockState, sweep
from fppb_stream.events.block import Block
from fppb_stream.model.hindsight import observed_intensity
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.stretches import Plan, lengths
from fppb_stream.scenario.world import World
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import kernel


@lru_cache(maxsize=8)
def checkpoints(rounds: int) -> Ints:
    """Some 200 rounds, spread well on both a linear and a logarithmic axis."""
    if rounds <= 200:
        return np.arange(1, rounds + 1)
    spread = np.append(np.geomspace(1, rounds, 110), np.linspace(0, rounds, 101)[1:])
    return np.unique(spread.round().astype(np.int64))


class BestFixed:
    """The plan against which a replication's regret is counted.

    Where the intensity is not a known function of place, it is the best in hindsight. In a world
    with no regret it is empty.
    """

    def __init__(self, world: World, blocks: Iterable[Block]):
        """It may go through the blocks twice."""
        self._world = world
        self._active = ActiveEvents(world.team)
        if not world.has_regret:
            self.plan = Plan(np.empty(0), np.empty(0), np.empty(0))
        else:
            self.plan = world.best or _in_hindsight(world, blocks)
        self._probabilities = world.detection(lengths(self.plan.starts, self.plan.ends))

    def target(self, block: Block) -> Floats | float:
        """Its expected catch in each round. A plan made in hindsight is played against the same events."""
        if not self._world.has_regret:
            return np.nan
        if self._world.intensity is not None or not len(self.plan.ends):
            return self.plan.reward
        state = self._active.begin(block)
        _follow(state, self.plan.starts, self.plan.ends, self._probabilities)
        expected = state.sweeps["probability"] * state.sweeps["passed"]
        return np.asarray(reduce(np.add, expected.reshape(block.size, -1).T))


@kernel
def _follow(state: BlockState, starts: Floats, ends: Floats, probabilities: Floats) -> None:
    for i in range(len(state.offsets) - 1):
        for place in range(len(starts)):
            sweep(state, i, starts, ends, place, probabilities[place])


def _in_hindsight(world: World, blocks: Iterable[Block]) -> Plan:
    def positions() -> Iterator[Floats]:
        return (block.positions for block in blocks)

    return world.best_for(observed_intensity(positions, world.rounds, world.setting))


class Scorer:
    """The scores of one policy in one replication."""

    def __init__(self, world: World):
        self._world = world
        self._checkpoints = checkpoints(world.rounds)
        self._totals = np.zeros((3, 1))
        self._curve: list[Floats] = []

    def begin(self, block: Block, target: Floats | float) -> None:
        """`target` is what the best plan is expected to catch in each of the block's rounds, or NaN."""
        self._block = block
        self._target = target

    def score(self, sweeps: Columns) -> Columns:
        """Add all the block's sweeps to the totals, and give their own scores."""
        world = self._world
        block = self._block
        exact = world.intensity is not None and not world.lifetime
        expected = self._expected(sweeps) if exact else sweeps["probability"] * sweeps["passed"]
        detected = sweeps["detected"]
        together = expected
        at: Ints | slice = slice(None)  # the round of each sweep, from 0
        if world.team.count > 1:
            at = sweeps["round"].astype(np.int64) - block.first_round
            detected = np.bincount(at, detected, block.size)
            together = np.asarray(np.bincount(at, expected, block.size), np.float64)
        regret = self._target - together
        if exact:
            regret = np.maximum(regret, 0.0)
        self._add_to_curve(sweeps, detected, together, regret)
        return {
            "expected": expected,
            "regret": regret if isinstance(at, slice) else regret[at] / np.bincount(at)[at],
            "date": None if world.dates is None else world.dates[block.first_round - 1 :][: block.size][at],
        }

    def curves(self, best: Plan, dropped: Floats | None) -> Columns:
        """`dropped` is when a user's process emitted events off the line."""
        start, endpoint, detected, expected, regret = np.hstack(self._curve)
        columns = {
            "round": self._checkpoints,
            "detected": detected,
            "regret": regret,
            "expected": expected,
            "dropped": None if dropped is None else np.searchsorted(dropped, self._checkpoints),
        }
        if self._world.team.count > 1:
            return columns
        place = self._world.line.position
        best_endpoint = float(place(best.ends[0])) if len(best.ends) else np.nan
        return columns | {"start": place(start), "endpoint": place(endpoint), "best_endpoint": best_endpoint}

    def _expected(self, sweeps: Columns) -> Floats:
        """From the intensity, unless the engine had it to hand."""
        if "expected" in sweeps:
            return np.asarray(sweeps["expected"])
        assert self._world.intensity is not None
        edges = np.stack([sweeps["after"], sweeps["upto"]])
        return np.asarray(
            sweeps["probability"] * _mean_passed(self._world.intensity, edges, self._world.team.count)
        )

    def _add_to_curve(self, sweeps: Columns, *of_each_round: Floats) -> None:
        block = self._block
        marked = self._checkpoints - block.first_round
        marked = marked[(marked >= 0) & (marked < block.size)]
        firsts = np.append(0, marked[marked + 1 < block.size] + 1)
        running = self._totals + np.cumsum([np.add.reduceat(each, firsts) for each in of_each_round], axis=1)
        self._totals = running[:, -1:]
        stretches = np.full((2, len(marked)), np.nan)
        if self._world.team.count == 1:
            stretches[:] = sweeps["start"][marked], sweeps["end"][marked]
        self._curve.append(np.vstack([stretches, running[:, : len(marked)]]))


def _mean_passed(intensity: Intensity, edges: Floats, searchers: int) -> Floats:
    """The events a round between each pair of edges. Plans are held for long, so each is worked out once."""
    count = edges.shape[1]
    plans = np.pad(edges, [(0, 0), (0, -count % searchers)]).reshape(2, -1, searchers)
    changed = np.append(True, (plans[:, 1:] != plans[:, :-1]).any(axis=(0, 2)))
    distinct = plans[:, changed]
    places, back = np.unique(distinct, return_inverse=True)
    cumulative = np.where(places < 0, 0.0, intensity.cumulative(places.clip(0)))
    before, through = cumulative[back.reshape(distinct.shape)]
    within = through - before + (distinct[1] < distinct[0]) * intensity.total
    return np.asarray(within.clip(0).take(np.cumsum(changed) - 1, axis=0).ravel()[:count])
