"""The batch engine: the paper's rounds as a plain loop, compiled wherever the policy is."""

from functools import lru_cache

import numpy as np

from fppb_stream.agent.planner import Planner
from fppb_stream.engines.outcome import Found, Outcome, mean_catches
from fppb_stream.events.block import Block
from fppb_stream.policies.base import Policy
from fppb_stream.policies.compiled import CompiledPolicy, choose, learn
from fppb_stream.scenario.world import World
from fppb_stream.support.arrays import Floats, Ints, group_of
from fppb_stream.support.jit import Record


class BatchEngine:
    def __init__(self, world: World, prototype: Policy, planner: Planner, logged: bool):
        self._world, self._prototype, self._planner, self._logged = world, prototype, planner, logged

    def announce(self, block: Block) -> None:
        """Rounds do not overlap here."""

    async def play(self, block: Block) -> Outcome:
        policy = self._planner.policy
        outcome = self._compiled(policy, block) if isinstance(policy, CompiledPolicy) else self._plain(block)
        return outcome._replace(found=_found(block, outcome)) if self._logged else outcome

    async def finish(self) -> None:
        """No report is ever late here."""

    async def close(self) -> None:
        """It holds nothing open."""

    def _compiled(self, policy: CompiledPolicy, block: Block) -> Outcome:
        probabilities, catches = _menu_outcomes(self._world, self._prototype)
        choices, detected = np.empty((2, block.size), np.int64)
        menu = policy.menu.endpoints, policy.menu.probabilities, probabilities
        events = block.offsets, block.positions, block.marks
        room = np.empty(len(block.positions) + 1)
        policy.compile(_sweep)(policy.state, *menu, *events, room, choices, detected)
        return Outcome(policy.menu.endpoints[choices], probabilities[choices], detected, catches[choices])

    def _plain(self, block: Block) -> Outcome:
        endpoints, probabilities = np.empty((2, block.size))
        detected = np.empty(block.size, np.int64)
        for i, sweep in enumerate(block.rounds):
            endpoints[i] = endpoint = self._planner.ask()
            probabilities[i] = self._world.detection.at(endpoint)
            events = slice(block.offsets[i], block.offsets[i + 1])
            positions = block.positions[events]
            found = np.sort(positions[(positions <= endpoint) & (block.marks[events] < probabilities[i])])
            detected[i] = len(found)
            self._planner.tell(sweep, endpoint, found)
        return Outcome(endpoints, probabilities, detected, mean_catches(self._world, endpoints))


def _sweep(
    state: Record,
    endpoints: Floats,
    assumed: Floats,
    probabilities: Floats,
    offsets: Ints,
    positions: Floats,
    marks: Floats,
    found: Floats,
    choices: Ints,
    detected: Ints,
) -> None:
    for i in range(len(choices)):
        choice = choose(state)
        endpoint, probability = endpoints[choice], probabilities[choice]
        count = np.uint64(0)
        for event in range(np.uint64(offsets[i]), np.uint64(offsets[i + 1])):
            # Written first and kept only if found, since a branch on a coin toss is missed half the time.
            found[count] = positions[event]
            count += np.uint64((positions[event] <= endpoint) & (marks[event] < probability))
        learn(state, endpoint, assumed[choice], found[:count])
        choices[i], detected[i] = choice, count


@lru_cache(maxsize=32)
def _menu_outcomes(world: World, prototype: CompiledPolicy) -> tuple[Floats, Floats]:
    """The true detection probability and the expected catch of each endpoint on a policy's menu."""
    return world.detection(prototype.menu.endpoints), world.mean_catch(prototype.menu.endpoints)


def _found(block: Block, outcome: Outcome) -> Found:
    sweep = group_of(block.offsets)
    seen = (block.positions <= outcome.endpoint[sweep]) & (block.marks < outcome.probability[sweep])
    events = np.flatnonzero(seen)
    events = events[np.lexsort((block.positions[events], sweep[events]))]
    sweep, positions = sweep[events], block.positions[events]
    way = np.divide(positions, outcome.endpoint[sweep], out=np.zeros(len(events)), where=positions > 0)
    rounds = block.first_round + sweep
    return Found(rounds, block.first_event + events, way + rounds, positions)
