"""Poisson events whose intensity changes in time, drawn exactly by thinning under an envelope."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from fppb_stream.events.block import Block, block_size
from fppb_stream.events.envelope import Boxes, check_rates, envelope
from fppb_stream.model.curve import Curve, locate
from fppb_stream.model.detection import Detection
from fppb_stream.model.intensity import check_events_per_round, rates
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.steepness import COARSE, Steepness, coarse_steepness
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.errors import InputError

_CANDIDATES_AT_ONCE = 1 << 20
_envelope = lru_cache(maxsize=128)(envelope)  # replications share their envelopes


class ThinnedSource:
    def __init__(self, curve: Curve, rounds: int):
        self.curve, self.rounds = curve, rounds
        check_rates(curve, rounds)
        boxes = envelope(curve, 0, rounds)
        self.mean_count = float((rates(curve, *boxes.middles()) * boxes.areas).sum() / rounds)
        self._cumulative = cumulative_at_moments(curve, rounds, len(COARSE) - 1, 128)
        self._busiest = max(self.mean_count, float(self._cumulative[:, -1].max()))
        check_events_per_round(curve.key, self._busiest)

    def steepness(self, detection: Detection) -> Steepness:
        return coarse_steepness(self._cumulative, detection)

    def blocks(self, seeds: Seeds, timed: bool) -> Iterator[Block]:
        rng, marks = seeds.generator(Stream.POSITIONS), seeds.generator(Stream.MARKS)
        size, first_event = block_size(self._busiest), 1
        for early in range(0, self.rounds, size):
            late = min(early + size, self.rounds)
            positions, times = self._thin(_envelope(self.curve, early, late), rng, late - early)
            order = np.argsort(times, kind="stable")
            times = np.minimum(times[order], np.nextafter(late, 0))
            offsets = np.searchsorted(times, np.arange(early, late + 1))
            yield Block(early + 1, first_event, offsets, positions[order], marks.random(len(times)), times)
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
        positions, times = map(np.concatenate, zip(*kept, strict=True))
        return positions, times

    def _layer(self, boxes: Boxes, counts: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        left, right, early, late, _, ceiling = (np.repeat(column, counts) for column in boxes)
        across, along, height = rng.random((3, len(left)))
        positions, times = left + across * (right - left), early + along * (late - early)
        values = rates(self.curve, positions, times)
        excess = values - ceiling
        if (excess > 1e-12 * self._busiest).any():
            where = locate(self.curve, positions, times, int(excess.argmax()))
            raise InputError(f"{self.curve.key} passes its own bound at {where}, so events would be lost")
        keep = height * ceiling < values
        return positions[keep], times[keep]


def cumulative_at_moments(curve: Curve, rounds: int, cells: int, moments: int) -> Floats:
    """The cumulative intensity at the edges of equal cells, with a row for each of some moments."""
    spread = rounds * (np.arange(1, moments + 1) * (np.sqrt(5) - 1) / 2 % 1)
    each = 256 // cells + 1
    places, times = np.meshgrid((np.arange(cells * each) + 0.5) / (cells * each), spread)
    masses = rates(curve, places.ravel(), times.ravel()).reshape(-1, cells, each).mean(axis=2) / cells
    return np.pad(np.cumsum(masses, axis=1), ((0, 0), (1, 0)))
