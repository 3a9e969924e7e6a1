"""What both engines are asked for, and what they give."""

from typing import NamedTuple, Protocol

import numpy as np

from fppb_stream.events.block import Block
from fppb_stream.scenario.world import World
from fppb_stream.support.arrays import Floats, Ints


class Found(NamedTuple):
    """Detections, in the order that they were made."""

    round: Ints
    event: Ints
    time: Floats
    position: Floats


class Outcome(NamedTuple):
    """The sweeps of one block's rounds."""

    endpoint: Floats
    probability: Floats
    detected: Ints
    mean_catch: Floats
    """NaN where the intensity is not a known function of place."""
    delay: Floats | None = None
    found: Found | None = None
    """Only in a replication that is logged in full."""


class Engine(Protocol):
    """One policy's way through one replication."""

    def announce(self, block: Block) -> None:
        """Called one block ahead of `play`, as a round's events are born during the sweep before."""

    async def play(self, block: Block) -> Outcome: ...

    async def finish(self) -> None:
        """Deliver the reports that are still on their way."""

    async def close(self) -> None: ...


def mean_catches(world: World, endpoints: Floats) -> Floats:
    distinct, back = np.unique(endpoints, return_inverse=True)
    return np.asarray(world.mean_catch(distinct)[back])
