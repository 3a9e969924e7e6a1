"""The batch engine: the rounds as a plain loop, compiled wherever the policy is."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fppb_stream.agent.consumer import Columns, Logbook, nearest_first
from fppb_stream.agent.planner import Planner
from fppb_stream.engines.active_events import SWEEP, ActiveEvents, BlockState, sweep, sweep_plan
from fppb_stream.events.block import Block
from fppb_stream.policies.base import Policy
from fppb_stream.policies.compiled import FILTERED, CompiledPolicy, Menu, Sweep, choose_plan, learn_sweep
from fppb_stream.scenario.world import World
from fppb_stream.support.arrays import Floats, Ints, offsets_of
from fppb_stream.support.jit import Record


class Deliveries(NamedTuple):
    """After the block's round i come the reports `slots[due[i]:due[i + 1]]`."""

    due: Ints
    slots: Ints
    """Places in the block's sweeps or, counting back from -1, in `earlier`."""
    earlier: NDArray[np.void]
    """The sweeps of earlier blocks whose reports are still on their way."""
    earlier_found: Floats


class Report(NamedTuple):
    round: int
    start: float
    end: float
    positions: Floats


class BatchEngine:
    """One policy's way through one replication, a block of rounds at a time."""

    def __init__(self, world: World, prototype: Policy, planner: Planner, logbook: Logbook | None = None):
        self._world = world
        self._prototype = prototype
        self._planner = planner
        self._logbook = logbook
        self._logged = logbook is not None and logbook.write is not None
        self._active = ActiveEvents(world.team, timed=self._logged)
        self._reports = Reports(world.team.count)

    async def play(self, block: Block) -> None:
        assert self._logbook is not None
        sweeps = self.sweeps(block)
        if not self._logged:
            self._logbook.score(sweeps)
            return
        rounds = sweeps["round"]
        late = (
            0.0 if block.delays is None else block.delays[rounds - block.first_round, sweeps["searcher"] - 1]
        )
        times = {"time": rounds, "reported": rounds + 1.0 + late, "planned": np.nan}
        self._logbook.enter(sweeps | times, self._active.detections())

    def sweeps(self, block: Block) -> Columns:
        """Play a block, and give its sweeps."""
        policy = self._planner.policy
        state = self._active.begin(block)
        deliveries = self._reports.begin(block)
        known = {}
        if isinstance(policy, CompiledPolicy):
            probabilities, catches = _menu_outcomes(self._world, self._prototype)
            plan = np.zeros(state.searchers), np.zeros(state.searchers), np.zeros(state.searchers, np.int64)
            policy.compile(_play)(policy.state, policy.menu, probabilities, state, deliveries, *plan)
            self._planner.asked += block.size
            if catches is not None:
                known["expected"] = catches.take(state.sweeps["choice"])
        else:
            for i in range(block.size):
                sweep_plan(state, i, *self._planner.ask_plan(), self._world.detection)
                self._tell(self._reports.after_round(i, state))
        self._reports.end(state)
        return self._active.sweeps() | known

    def finish(self) -> None:
        """Let the policy learn from the reports that are still on their way."""
        self._tell(self._reports.the_rest())

    def _tell(self, reports: Iterator[Report]) -> None:
        for report in reports:
            self._planner.tell(report.round, report.end, report.positions, report.start)


def _play(
    policy: Record,
    menu: Menu,
    probabilities: Floats,
    state: BlockState,
    deliveries: Deliveries,
    starts: Floats,
    ends: Floats,
    choices: Ints,
) -> None:
    for i in range(len(deliveries.due) - 1):
        out = choose_plan(policy, state.first_round + i, menu.lengths, starts, ends, choices)
        for searcher in range(out):
            choice = choices[searcher]
            slot = sweep(state, i, starts[:out], ends[:out], searcher, probabilities[choice])
            state.sweeps[slot]["choice"] = choice
        for slot in deliveries.slots[deliveries.due[i] : deliveries.due[i + 1]]:
            row = deliveries.earlier[slot] if slot < 0 else state.sweeps[slot]
            found = deliveries.earlier_found if slot < 0 else state.found
            if row["round"]:
                positions = found[row["first"] : row["first"] + row["detected"]]
                length = menu.lengths[row["choice"]]
                told = menu.probabilities[row["choice"]]
                swept = Sweep(row["round"], row["start"], row["end"], length, told, FILTERED, positions)
                learn_sweep(policy, swept)


@lru_cache(maxsize=32)
def _menu_outcomes(world: World, prototype: CompiledPolicy) -> tuple[Floats, Floats | None]:
    """The true probability of each length on a menu and, in the paper's case, its expected catch."""
    lengths = prototype.menu.lengths
    probabilities = world.detection(lengths)
    if world.intensity is None or world.lifetime or world.team.free_start:
        return probabilities, None
    return probabilities, probabilities * world.intensity.cumulative(lengths)


class Reports:
    """The reports on their way to the agent. When each arrives is known before it is made."""

    def __init__(self, searchers: int):
        self._searchers = searchers
        self._arrivals = np.empty(0)
        due, slots = _prompt(0, searchers)
        self._deliveries = Deliveries(due, slots, np.empty(0, SWEEP), np.empty(0))

    def begin(self, block: Block) -> Deliveries:
        if block.delays is None:
            due, slots = _prompt(block.size, self._searchers)
        else:
            ends = block.first_round + np.arange(block.size + 1.0)
            arrivals = np.append(self._arrivals, ends[1:, None] + block.delays)
            order = np.argsort(arrivals, kind="stable")
            slots = order - len(self._arrivals)
            self._arrivals = arrivals[order]
            due = np.searchsorted(self._arrivals, ends, "right")
        self._deliveries = self._deliveries._replace(due=due, slots=slots)
        return self._deliveries

    def after_round(self, i: int, state: BlockState) -> Iterator[Report]:
        """Those that arrive by the end of the block's round i."""
        due, slots, earlier, earlier_found = self._deliveries
        for slot in slots[due.item(i) : due.item(i + 1)].tolist():
            if slot < 0:
                yield from _report(earlier[slot], earlier_found)
            else:
                yield from _report(state.sweeps[slot], state.found)

    def end(self, state: BlockState) -> None:
        """Keep the reports that this block has not seen arrive."""
        due, slots, earlier, earlier_found = self._deliveries
        if not len(self._arrivals):
            return
        late = slots[due[-1] :]
        sweeps = np.empty(len(late), SWEEP)
        sweeps[late < 0] = earlier[late[late < 0]]
        sweeps[late >= 0] = state.sweeps[late[late >= 0]]
        offsets = offsets_of(sweeps["detected"])
        shifts = sweeps["first"] + (late >= 0) * len(earlier_found) - offsets[:-1]
        finds = np.repeat(shifts, sweeps["detected"]) + np.arange(offsets[-1])
        found = np.append(earlier_found, state.found[: state.cursor[1]])[finds]
        sweeps["first"] = offsets[:-1]
        self._arrivals = self._arrivals[due[-1] :]
        self._deliveries = self._deliveries._replace(earlier=sweeps, earlier_found=found)

    def the_rest(self) -> Iterator[Report]:
        """After a block's `end`, those that are yet to arrive, in the order that they will."""
        for row in self._deliveries.earlier:
            yield from _report(row, self._deliveries.earlier_found)


def _report(row: Record, found: Floats) -> Iterator[Report]:
    """A searcher who stayed at home has none."""
    round_, start, end, *_, detected, first, _ = row.item()
    if round_:
        yield Report(round_, start, end, nearest_first(found[first : first + detected].tolist(), start))


@lru_cache(maxsize=4)
def _prompt(rounds: int, searchers: int) -> tuple[Ints, Ints]:
    return np.arange(rounds + 1) * searchers, np.arange(rounds * searchers)
