"""The events that lie on the line for one policy's searchers, carried from one block to the next."""

import numpy as np
from numpy.typing import NDArray

from fppb_stream.engines.outcome import Found, Outcome
from fppb_stream.engines.sweep import NOTE, STAY, SWEEP, Ground, sweep
from fppb_stream.events.block import Block
from fppb_stream.scenario.world import World
from fppb_stream.support.arrays import Floats


class ActiveEvents:
    """In the paper's model only round r can find its events. With lifetimes they lie until they go."""

    ground: Ground

    def __init__(self, world: World, noting: bool, born: dict[int, int] | None = None):
        """Where an emitter counts each round's events into `born`, sweeps meet only those."""
        self._born = born
        self._team, self._detection, self._noting = world.team, world.detection, noting
        self._left: tuple[Floats, Floats, NDArray[np.void]] = np.empty(0), np.empty(0), np.empty(0, STAY)

    def begin(self, block: Block) -> Ground:
        offsets, positions, marks, stays = block.offsets, block.positions, block.marks, self._left[2]
        if self._born is not None:
            offsets = np.zeros_like(offsets)
        if block.expires is not None:
            offsets = offsets + len(stays)
            positions, marks = np.append(self._left[0], positions), np.append(self._left[1], marks)
            stays = _stays(stays, block)
        self.ground = Ground(
            first_round=block.first_round,
            first_event=block.first_event,
            searchers=self._team.count,
            loop=self._team.loop,
            offsets=offsets,
            positions=positions,
            marks=marks,
            stays=stays,
            sweeps=np.zeros(block.size * self._team.count, SWEEP),
            found=np.empty(len(positions) + 1),
            notes=np.empty((len(positions) + 1) * self._noting, NOTE),
            cursor=np.zeros(2, np.int64),
        )
        return self.ground

    def sweep(self, round_: int, starts: Floats, ends: Floats, searcher: int) -> slice:
        """Make one sweep of a round's plan, and give the place of its finds in the ground."""
        ground, start, end = self.ground, starts.item(searcher), ends.item(searcher)
        i, first = round_ - ground.first_round, ground.cursor.item(1)
        if self._born is not None and not searcher:
            ground.offsets[i + 1] = ground.offsets.item(i) + self._born.pop(round_, 0)
        probability = self._detection.at(end - start + (end < start))
        sweep(ground, i, starts, ends, searcher, probability)
        return slice(first, ground.cursor.item(1))

    def end(self, logged: bool) -> Outcome:
        ground = self.ground
        lying = slice(ground.cursor[0], None)
        self._left = ground.positions[lying], ground.marks[lying], ground.stays[lying]
        return Outcome(ground.sweeps.reshape(-1, ground.searchers), _found(ground) if logged else None)


def _stays(left: NDArray[np.void], block: Block) -> NDArray[np.void]:
    stays = np.empty(len(left) + len(block.marks), STAY)
    stays[: len(left)], fresh = left, stays[len(left) :]
    fresh["event"] = np.arange(block.first_event, block.first_event + len(fresh))
    fresh["expires"], fresh["key"] = block.expires, (block.marks * 2**53).astype(np.int64) << 11
    return stays


def _found(ground: Ground) -> Found:
    notes = ground.notes[: ground.cursor[1]]
    order = np.argsort(notes["time"], kind="stable")
    slots = np.repeat(np.arange(len(ground.sweeps)), ground.sweeps["detected"])[order]
    rounds, searchers = np.divmod(slots, ground.searchers)
    events, times = notes["event"][order], notes["time"][order]
    return Found(ground.first_round + rounds, searchers + 1, events, times, ground.found[order])
