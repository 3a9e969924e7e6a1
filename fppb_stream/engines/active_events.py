"""The events that lie on the line for one policy's searchers, carried from one block to the next."""

import numpy as np
from numpy.typing import NDArray

from fppb_stream.engines.outcome import Found, Outcome
from fppb_stream.engines.sweep import FIND, LINGERING, SWEEP, BlockState, sweep
from fppb_stream.events.block import Block
from fppb_stream.scenario.world import World
from fppb_stream.support.arrays import Floats


class ActiveEvents:
    """In the paper's model only round r can find its events. With lifetimes they lie until they go."""

    state: BlockState

    def __init__(self, world: World, timed: bool, born: dict[int, int] | None = None):
        """Where an emitter counts each round's events into `born`, sweeps meet only those."""
        self._born = born
        self._team, self._detection, self._timed = world.team, world.detection, timed
        self._left: tuple[Floats, Floats, NDArray[np.void]] = np.empty(0), np.empty(0), np.empty(0, LINGERING)

    def begin(self, block: Block) -> BlockState:
        offsets, positions, marks, lingering = block.offsets, block.positions, block.marks, self._left[2]
        self._block = block
        if block.expires is not None:
            self._born = None
            met = block.met_by_sweeps()
            offsets = met.offsets + len(lingering)
            positions, marks = np.append(self._left[0], met.positions), np.append(self._left[1], met.marks)
            lingering = _lingering(lingering, met)
        if self._born is not None:
            offsets = np.zeros_like(offsets)
        self.state = BlockState(
            first_round=block.first_round,
            first_event=block.first_event,
            searchers=self._team.count,
            loop=self._team.loop,
            offsets=offsets,
            positions=positions,
            marks=marks,
            lingering=lingering,
            sweeps=np.zeros(block.size * self._team.count, SWEEP),
            found=np.empty(len(positions) + 1),
            finds=np.empty((len(positions) + 1) * self._timed, FIND),
            cursor=np.zeros(2, np.int64),
        )
        return self.state

    def sweep(self, round_: int, starts: Floats, ends: Floats, searcher: int) -> slice:
        """Make one sweep of a round's plan, and give the place of its finds in `state`."""
        state, start, end = self.state, starts.item(searcher), ends.item(searcher)
        i, first = round_ - state.first_round, state.cursor.item(1)
        if self._born is not None and not searcher:
            state.offsets[i + 1] = state.offsets.item(i) + self._born.pop(round_, 0)
        probability = self._detection.at(end - start + (end < start))
        sweep(state, i, starts, ends, searcher, probability)
        return slice(first, state.cursor.item(1))

    def end(self, logged: bool) -> Outcome:
        state = self.state
        lying = slice(state.cursor[0], None)
        self._left = state.positions[lying], state.marks[lying], state.lingering[lying]
        return Outcome(
            state.sweeps.reshape(-1, state.searchers), _found(state, self._block) if logged else None
        )


def _lingering(left: NDArray[np.void], block: Block) -> NDArray[np.void]:
    lingering = np.empty(len(left) + len(block.marks), LINGERING)
    lingering[: len(left)], fresh = left, lingering[len(left) :]
    fresh["event"] = np.arange(block.first_event, block.first_event + len(fresh))
    fresh["born"] = block.times
    fresh["expires"] = block.expires
    return lingering


def _found(state: BlockState, block: Block) -> Found:
    finds = state.finds[: state.cursor[1]]
    order = np.argsort(finds["time"], kind="stable")
    slots = np.repeat(np.arange(len(state.sweeps)), state.sweeps["detected"])[order]
    rounds, searchers = np.divmod(slots, state.searchers)
    events, times = finds["event"][order], finds["time"][order]
    born = block.times[events - block.first_event] if block.expires is None else finds["born"][order]
    return Found(state.first_round + rounds, searchers + 1, events, times, state.found[order], born)
