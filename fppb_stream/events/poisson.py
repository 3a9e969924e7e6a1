"""Poisson events whose intensity does not change in time, drawn by inverting its cumulative."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fppb_stream.events.block import Block, block_size
from fppb_stream.model.detection import Detection
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.steepness import Steepness, exact_steepness
from fppb_stream.support.arrays import Floats, group_of, offsets_of
from fppb_stream.support.jit import kernel

_STRAY = 5e-8  # the share of all events that dropping a knot may misplace
_STRETCH = np.dtype([("upto", "f8"), ("right", "f8"), ("slope", "f8")])


class PoissonSource:
    def __init__(self, intensity: Intensity, rounds: int):
        self.intensity = intensity
        self.rounds = rounds

    @property
    def mean_count(self) -> float:
        return self.intensity.total

    def steepness(self, detection: Detection) -> Steepness:
        return exact_steepness(self.intensity, detection)

    def blocks(self, seeds: Seeds, timed: bool) -> Iterator[Block]:
        counts, places, marks = map(seeds.generator, (Stream.COUNTS, Stream.POSITIONS, Stream.MARKS))
        clock = seeds.generator(Stream.TIMES) if timed else None
        size = block_size(self.mean_count)
        first_event = 1
        for first in range(1, self.rounds + 1, size):
            offsets = offsets_of(counts.poisson(self.mean_count, min(size, self.rounds + 1 - first)))
            total = int(offsets[-1])
            positions = places.random(total)
            if total:
                _invert(*self._inverse, positions)
            times = np.empty(0)
            if clock is not None:
                births = first + group_of(offsets)
                times = np.minimum(np.sort(births - 1 + clock.random(total)), np.nextafter(births, 0))
            yield Block(first, first_event, offsets, positions, marks.random(total), times)
            first_event += total

    @cached_property
    def _inverse(self) -> tuple[NDArray[np.void], NDArray[np.uint32]]:
        """The stretches that hold events, and a guide from a share of the events to its stretch."""
        knots, shares = _thinned(self.intensity.knots, self.intensity.totals / self.intensity.total)
        held = np.diff(shares) > 1e-300
        stretches = np.empty(held.sum(), _STRETCH)
        stretches["upto"] = shares[1:][held]
        stretches["right"] = knots[1:][held]
        stretches["slope"] = np.diff(knots)[held] / np.diff(shares)[held]
        size = 2 << len(stretches).bit_length()
        before = np.bincount(np.ceil(stretches["upto"] * size).astype(np.int64))
        return stretches, np.cumsum(before[:size]).astype(np.uint32)


def _thinned(knots: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Drop knots that lie all but on the line between their neighbours, so that the table stays in cache."""
    for _ in range(5):
        (near, middle, far), (low, share, high) = ((a[:-2:2], a[1:-1:2], a[2::2]) for a in (knots, shares))
        straight = np.abs((share - low) * (far - near) - (high - low) * (middle - near)) < _STRAY * (
            far - near
        )
        keep = np.ones(len(knots), np.bool_)
        keep[1:-1:2] = ~(straight & (low < share) & (share < high) & (near < middle) & (middle < far))
        knots, shares = knots[keep], shares[keep]
    return knots, shares


@kernel
def _invert(stretches: NDArray[np.void], guide: NDArray[np.uint32], shares: Floats) -> None:
    """Turn uniform numbers into positions, in place."""
    one = np.uint64(1)  # unsigned, which spares each look-up a test for a negative index
    for event in range(len(shares)):
        share = shares[event]
        at = np.uint64(guide[np.uint64(np.int64(share * len(guide)))])
        at += np.uint64(stretches[at]["upto"] <= share)  # nearly always enough, and has no branch to miss
        while stretches[at]["upto"] <= share:
            at += one
        stretch = stretches[at]
        shares[event] = max(stretch["right"] - (stretch["upto"] - share) * stretch["slope"], 0.0)
