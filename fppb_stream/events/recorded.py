"""Events that were recorded. Each replication meets the same ones, with fresh marks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fppb_stream.events.block import BLOCK_EVENTS, BLOCK_ROUNDS, Block
from fppb_stream.model.detection import Detection
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.steepness import COARSE, Steepness, coarse_steepness
from fppb_stream.support.arrays import Floats, Ints


@dataclass(frozen=True)
class RecordedSource:
    offsets: Ints
    positions: Floats
    times: Floats

    @property
    def rounds(self) -> int:
        return len(self.offsets) - 1

    @property
    def mean_count(self) -> float:
        return len(self.positions) / self.rounds

    def steepness(self, detection: Detection) -> Steepness:
        cell = np.ceil(self.positions / COARSE[1]).astype(np.int64)
        return coarse_steepness(np.cumsum(np.bincount(cell, minlength=len(COARSE))) / self.rounds, detection)

    def blocks(self, seeds: Seeds, timed: bool) -> Iterator[Block]:
        marks = seeds.generator(Stream.MARKS)
        done = 0
        while done < self.rounds:
            first = int(self.offsets[done])
            fits = int(np.searchsorted(self.offsets, first + BLOCK_EVENTS, side="right")) - 1
            upto = min(max(fits, done + 1), done + BLOCK_ROUNDS)
            last = int(self.offsets[upto])
            yield Block(
                first_round=done + 1,
                first_event=first + 1,
                offsets=self.offsets[done : upto + 1] - first,
                positions=self.positions[first:last].copy(),  # it may be read-only, which Numba types apart
                marks=marks.random(last - first),
                times=self.times[first:last],
            )
            done = upto
