"""Poisson events at some places, each of which is active in one phase of a cycle."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from fppb_stream.events.block import Block, block_size
from fppb_stream.model.detection import Detection
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.setting import Setting
from fppb_stream.model.steepness import COARSE, Steepness, coarse_steepness
from fppb_stream.support.arrays import Floats, Ints, group_of, offsets_of


class CyclicSource:
    """In a round of the phase `phases[i]`, `masses[i]` events are expected at `places[i]`."""

    def __init__(self, phases: Ints, places: Floats, masses: Floats, setting: Setting, rounds: int):
        order = np.lexsort((places, phases))
        self._places = places[order]
        self._totals = np.append(0.0, np.cumsum(masses[order]))
        self._firsts = np.searchsorted(phases[order], np.arange((setting.cycle or 1) + 1))
        self._per_round = np.diff(self._totals[self._firsts])
        self._setting = setting
        self._rounds = rounds

    @property
    def mean_count(self) -> float:
        return float(self._per_round.mean())

    def steepness(self, detection: Detection) -> Steepness:
        cumulatives = []
        for first, last in pairwise(self._firsts):
            upto = first + np.searchsorted(self._places[first:last], COARSE, side="right")
            cumulatives.append(self._totals[upto] - self._totals[first])
        return coarse_steepness(np.array(cumulatives), detection)

    def blocks(self, seeds: Seeds, timed: bool) -> Iterator[Block]:
        counts, places, marks, clock = map(
            seeds.generator, (Stream.COUNTS, Stream.POSITIONS, Stream.MARKS, Stream.TIMES)
        )
        size = block_size(float(self._per_round.max()))
        first_event = 1
        for first in range(1, self._rounds + 1, size):
            phases = self._setting.phase(np.arange(first, min(first + size, self._rounds + 1)))
            offsets = offsets_of(counts.poisson(self._per_round[phases]))
            within = group_of(offsets)
            total = len(within)
            times = np.sort(first - 1 + within + clock.random(total))
            times = np.minimum(times, np.nextafter(first + within, 0))
            positions = self._positions(phases[within], places.random(total))
            yield Block(first, first_event, offsets, positions, marks.random(total), times)
            first_event += total

    def _positions(self, phases: Ints, shares: Floats) -> Floats:
        firsts = self._firsts[phases]
        drawn = np.searchsorted(
            self._totals, self._totals[firsts] + shares * self._per_round[phases], "right"
        )
        return np.asarray(self._places[(drawn - 1).clip(firsts, self._firsts[phases + 1] - 1)])
