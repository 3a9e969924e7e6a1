"""What both engines are asked for, and what they give."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fppb_stream.events.block import Block
from fppb_stream.support.arrays import Floats, Ints


class Found(NamedTuple):
    """Detections, in the order that they were made."""

    round: Ints
    searcher: Ints
    event: Ints
    time: Floats
    position: Floats
    born: Floats


class Outcome(NamedTuple):
    """The sweeps of one block."""

    sweeps: NDArray[np.void]
    """A `SWEEP` for each round and searcher."""
    found: Found | None = None
    """Only in a replication that is logged in full."""
    mean_catch: Floats | None = None
    """Of each sweep, where an engine has it to hand."""


class Engine(Protocol):
    """One policy's way through one replication."""

    def announce(self, block: Block) -> None:
        """Called one block ahead of `play`, as a round's events are born during the sweep before."""

    async def play(self, block: Block) -> Outcome: ...

    async def finish(self) -> None:
        """Deliver the reports that are still on their way."""

    async def close(self) -> None: ...
