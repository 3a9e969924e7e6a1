"""The batch engine's reports on their way to the agent. When each arrives is known before it is made."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fppb_stream.engines.sweep import SWEEP, BlockState
from fppb_stream.events.block import Block
from fppb_stream.support.arrays import Floats, Ints, offsets_of


class Deliveries(NamedTuple):
    """After the block's round i come the reports `slots[due[i]:due[i + 1]]`."""

    due: Ints
    slots: Ints
    """Places in the block's sweeps or, counting back from -1, in `earlier`."""
    earlier: NDArray[np.void]
    """The sweeps of earlier blocks whose reports are still on their way."""
    earlier_found: Floats


class Reports:
    def __init__(self, searchers: int):
        self._searchers = searchers
        self._arrivals = np.empty(0)
        self._deliveries = Deliveries(
            np.zeros(1, np.int64), np.empty(0, np.int64), np.empty(0, SWEEP), np.empty(0)
        )

    @property
    def waiting(self) -> tuple[NDArray[np.void], Floats]:
        """Between blocks, the sweeps that are yet to be reported, in the order that they will be."""
        return self._deliveries.earlier, self._deliveries.earlier_found

    def begin(self, block: Block) -> Deliveries:
        if block.delays is None:
            return Deliveries(*_prompt(block.size, self._searchers), *self.waiting)
        ends = block.first_round + np.arange(block.size + 1.0)
        arrivals = np.append(self._arrivals, ends[1:, None] + block.delays)
        order = np.argsort(arrivals, kind="stable")
        slots, self._arrivals = order - len(self._arrivals), arrivals[order]
        self._deliveries = Deliveries(np.searchsorted(self._arrivals, ends, "right"), slots, *self.waiting)
        return self._deliveries

    def end(self, state: BlockState) -> None:
        """Keep the reports that this block has not seen arrive."""
        due, slots, earlier, earlier_found = self._deliveries
        if not len(self._arrivals):
            return
        late = slots[due[-1] :]
        sweeps = np.empty(len(late), SWEEP)
        sweeps[late < 0], sweeps[late >= 0] = earlier[late[late < 0]], state.sweeps[late[late >= 0]]
        offsets = offsets_of(sweeps["detected"])
        shifts = sweeps["first"] + (late >= 0) * len(earlier_found) - offsets[:-1]
        finds = np.repeat(shifts, sweeps["detected"]) + np.arange(offsets[-1])
        found = np.append(earlier_found, state.found[: state.cursor[1]])[finds]
        sweeps["first"], self._arrivals = offsets[:-1], self._arrivals[due[-1] :]
        self._deliveries = self._deliveries._replace(earlier=sweeps, earlier_found=found)


@lru_cache(maxsize=4)
def _prompt(rounds: int, searchers: int) -> tuple[Ints, Ints]:
    return np.arange(rounds + 1) * searchers, np.arange(rounds * searchers)
