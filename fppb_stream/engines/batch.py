"""The batch engine: the rounds as a plain loop, compiled wherever the policy is."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from fppb_stream.agent.planner import Planner
from fppb_stream.engines.active_events import ActiveEvents
from fppb_stream.engines.deliveries import Deliveries, Reports
from fppb_stream.engines.outcome import Outcome
from fppb_stream.engines.sweep import BlockState, sweep
from fppb_stream.events.block import Block
from fppb_stream.policies.base import Policy
from fppb_stream.policies.compiled import CompiledPolicy, Menu, choose_plan, learn_sweep
from fppb_stream.scenario.world import World
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import Record


class BatchEngine:
    def __init__(self, world: World, prototype: Policy, planner: Planner, logged: bool):
        self._world, self._prototype, self._planner, self._logged = world, prototype, planner, logged
        self._active, self._reports = ActiveEvents(world, logged), Reports(world.team.count)

    def announce(self, block: Block) -> None:
        """No clock runs here."""

    async def play(self, block: Block) -> Outcome:
        policy, catches = self._planner.policy, None
        state, deliveries = self._active.begin(block), self._reports.begin(block)
        if isinstance(policy, CompiledPolicy):
            catches = self._compiled(policy, state, deliveries)
        else:
            for _ in self._plain(block, state, deliveries):
                pass
        self._reports.end(state)
        return self._active.end(self._logged)._replace(mean_catch=catches)

    def step_through(self, block: Block) -> Iterator[None]:
        """Play a block one round at a time, for a caller who decides between them."""
        state, deliveries = self._active.begin(block), self._reports.begin(block)
        yield from self._plain(block, state, deliveries)
        self._reports.end(state)
        self._active.end(logged=False)

    async def finish(self) -> None:
        self.deliver_the_rest()

    def deliver_the_rest(self) -> None:
        sweeps, found = self._reports.waiting
        for row in sweeps:
            self._tell(row, found)

    async def close(self) -> None:
        """It holds nothing open."""

    def _compiled(self, policy: CompiledPolicy, state: BlockState, deliveries: Deliveries) -> Floats | None:
        probabilities, catches = _menu_outcomes(self._world, self._prototype)
        plan = np.zeros(state.searchers), np.zeros(state.searchers), np.zeros(state.searchers, np.int64)
        policy.compile(_play)(policy.state, policy.menu, probabilities, state, deliveries, *plan)
        self._planner.asked += len(deliveries.due) - 1
        return None if catches is None else catches.take(state.sweeps["choice"])[:, None]

    def _plain(self, block: Block, state: BlockState, deliveries: Deliveries) -> Iterator[None]:
        due, slots = deliveries.due.tolist(), deliveries.slots.tolist()
        for i, round_ in enumerate(block.rounds):
            starts, ends = self._planner.ask_plan()
            for searcher in range(len(starts)):
                self._active.sweep(round_, starts, ends, searcher)
            for slot in slots[due[i] : due[i + 1]]:
                if slot < 0:
                    self._tell(deliveries.earlier[slot], deliveries.earlier_found)
                else:
                    self._tell(state.sweeps[slot], state.found)
            yield

    def _tell(self, row: Record, found: Floats) -> None:
        round_, start, end, *_, detected, first, _ = row.item()
        if round_:
            positions = np.sort(found[first : first + detected])
            if start and detected and positions[0] < start:  # those past the join of a loop come last
                positions = np.roll(positions, -np.searchsorted(positions, start))
            self._planner.tell(round_, end, positions, start)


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
        out = choose_plan(policy, menu.lengths, starts, ends, choices)
        for searcher in range(out):
            choice = choices[searcher]
            slot = sweep(state, i, starts[:out], ends[:out], searcher, probabilities[choice])
            state.sweeps[slot]["choice"] = choice
        for slot in deliveries.slots[deliveries.due[i] : deliveries.due[i + 1]]:
            row = deliveries.earlier[slot] if slot < 0 else state.sweeps[slot]
            found = deliveries.earlier_found if slot < 0 else state.found
            if row["round"]:
                positions = found[row["first"] : row["first"] + row["detected"]]
                told = menu.probabilities[row["choice"]]
                learn_sweep(policy, row["round"], row["start"], row["end"], told, positions)


@lru_cache(maxsize=32)
def _menu_outcomes(world: World, prototype: CompiledPolicy) -> tuple[Floats, Floats | None]:
    """The true probability of each length on a menu and, in the paper's case, its expected catch."""
    lengths = prototype.menu.lengths
    probabilities = world.detection(lengths)
    if world.intensity is None or world.lifetime or world.team.free_start:
        return probabilities, None
    return probabilities, probabilities * world.intensity.cumulative(lengths)
