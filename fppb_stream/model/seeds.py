"""One independent stream of random numbers for each replication and source of randomness."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """Results depend on these numbers: add to them, never renumber."""

    COUNTS = 0
    POSITIONS = 1
    MARKS = 2
    TIMES = 3
    LIFETIMES = 4
    DELAYS = 5
    POLICY = 6
    RESAMPLING = 7


@dataclass(frozen=True)
class Seeds:
    seed: int
    replication: int

    def generator(self, stream: Stream) -> np.random.Generator:
        child = np.random.SeedSequence(self.seed, spawn_key=(self.replication, int(stream)))
        return np.random.Generator(np.random.SFC64(child))
