"""Poisson events whose intensity changes in time, drawn exactly by thinning under an envelope."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from fppb_stream.events.block import Block, block_size
from fppb_stream.events.envelope import Boxes, check_rates, envelope
from fppb_stream.events.ordering import in_order_of_time
from fppb_stream.model.curve import Curve, locate
from fppb_stream.model.detection import Detection
from fppb_stream.model.intensity import check_events_per_round, rates
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.steepness import COARSE, Steepness, coarse_steepness
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.errors import InputError
from fppb_stream.support.jit import kernel

_CANDIDATES_AT_ONCE = 1 << 20
_RATES_AT_ONCE = 1 << 13  # few enough for a formula's working arrays to stay in the cache
_envelope = lru_cache(maxsize=128)(envelope)  # replications share their envelopes


class ThinnedSource:
    def __init__(self, curve: Curve, rounds: int):
        self.curve, self.rounds = curve, rounds
        check_rates(curve, rounds)
        boxes = envelope(curve, 0, rounds)
        self.mean_count = float((rates(curve, *boxes.middles()) * boxes.areas).sum() / rounds)
        self._cumulative = _cumulative_at_moments(curve, rounds, len(COARSE) - 1, 128)
        self._busiest = max(self.mean_count, float(self._cumulative[:, -1].max()))
        check_events_per_round(curve.key, self._busiest)

    def steepness(self, detection: Detection) -> Steepness:
        return coarse_steepness(self._cumulative, detection)

    def blocks(self, seeds: Seeds, timed: bool) -> Iterator[Block]:
        rng, marks = seeds.generator(Stream.POSITIONS), seeds.generator(Stream.MARKS)
        size, first_event = block_size(self._busiest), 1
        for early in range(0, self.rounds, size):
            late = min(early + size, self.rounds)
            drawn = self._thin(_envelope(self.curve, early, late), rng, late - early)
            offsets, positions, times = in_order_of_time(*drawn, early, late)
            yield Block(
                early + 1,
                first_event,
                offsets,
                positions,
                marks.random(len(times)),
                times if timed else np.empty(0),
            )
            first_event += len(times)

    def _thin(self, boxes: Boxes, rng: np.random.Generator, rounds: int) -> tuple[Floats, Floats]:
        expected = boxes.ceiling * boxes.areas
        if expected.sum() > 20 * limits.EVENTS_PER_ROUND + 1e4 * rounds:
            where = locate(self.curve, *boxes.middles(), int(expected.argmax()))
            raise InputError(
                f"{self.curve.key} may pass the limit of {limits.EVENTS_PER_ROUND:,} events a round near "
                f"{where}; cap it with min(...)"
            )
        # Independent processes add up, so a loose envelope is drawn in layers that each fit in memory.
        layers = int(expected.sum() // _CANDIDATES_AT_ONCE) + 1
        kept = [self._layer(boxes, rng.poisson(expected / layers), rng) for _ in range(layers)]
        positions, times = kept[0] if layers == 1 else map(np.concatenate, zip(*kept, strict=True))
        return positions, times

    def _layer(self, boxes: Boxes, counts: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Points under the boxes' ceilings are kept if they are also under the curve."""
        positions, times, heights = rng.random((3, counts.sum()))
        doubtful, homes = np.empty((2, len(times)), np.int32)
        count = _place(boxes, counts, positions, times, heights, doubtful, homes)
        for first in range(0, count, _RATES_AT_ONCE):
            some = slice(first, min(first + _RATES_AT_ONCE, count))
            at = doubtful[some].astype(np.intp)
            values = rates(self.curve, positions.take(at), times.take(at))
            excess = values - boxes.ceiling.take(homes[some])
            if excess.max() > 1e-12 * self._busiest:
                where = locate(self.curve, positions[at], times[at], int(excess.argmax()))
                raise InputError(f"{self.curve.key} passes its own bound at {where}, so events would be lost")
            heights[at] = heights.take(at) - values
        kept = _keep_negative(positions, times, heights)
        return positions[:kept], times[:kept]


@kernel
def _place(
    boxes: Boxes,
    counts: Ints,
    positions: Floats,
    times: Floats,
    heights: Floats,
    doubtful: NDArray[np.int32],
    homes: NDArray[np.int32],
) -> int:
    """Turn uniform numbers into points in the boxes, and list those above the floors, with their boxes.

    The others are surely under the curve, and are given a negative height.
    """
    point = count = np.uint64(0)
    for box in range(len(counts)):
        left, width = boxes.left[box], boxes.right[box] - boxes.left[box]
        early, duration = boxes.early[box], boxes.late[box] - boxes.early[box]
        ceiling = boxes.ceiling[box]
        floor = min(boxes.floor[box] * (1 - 1e-9), 0.95 * ceiling)  # some points always test the ceiling
        for _ in range(counts[box]):
            positions[point], times[point] = left + positions[point] * width, early + times[point] * duration
            height = heights[point] * ceiling
            heights[point] = height - (height < floor) * (height + ceiling)
            doubtful[count], homes[count] = point, box
            count += np.uint64(height >= floor)
            point += np.uint64(1)
    return int(count)


@kernel
def _keep_negative(positions: Floats, times: Floats, heights: Floats) -> int:
    kept = np.uint64(0)
    for point in range(len(heights)):
        positions[kept], times[kept] = positions[point], times[point]
        kept += np.uint64(heights[point] < 0)
    return int(kept)


def _cumulative_at_moments(curve: Curve, rounds: int, cells: int, moments: int) -> Floats:
    """The cumulative intensity at the edges of equal cells, with a row for each of some moments."""
    spread = rounds * (np.arange(1, moments + 1) * (np.sqrt(5) - 1) / 2 % 1)
    each = 256 // cells + 1
    places, times = np.meshgrid((np.arange(cells * each) + 0.5) / (cells * each), spread)
    masses = rates(curve, places.ravel(), times.ravel()).reshape(-1, cells, each).mean(axis=2) / cells
    return np.pad(np.cumsum(masses, axis=1), ((0, 0), (1, 0)))
