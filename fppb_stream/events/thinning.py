"""Poisson events whose intensity changes in time, drawn exactly by thinning.

Points are drawn under an envelope, which is boxes in place and time that each have a proven bound. Those
that are also under the curve are kept, and put in order of time.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fppb_stream.events.block import Block, block_size
from fppb_stream.model.curve import Curve, locate
from fppb_stream.model.detection import Detection
from fppb_stream.model.intensity import Intensity, check_events_per_round, rates
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.steepness import COARSE, Steepness, coarse_steepness
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats, Ints, Mask
from fppb_stream.support.errors import InputError
from fppb_stream.support.jit import kernel

_CANDIDATES_AT_ONCE = 1 << 20
_RATES_AT_ONCE = 1 << 13  # few enough for a formula's working arrays to stay in the cache
_CELLS = 1024  # a round's intensity is taken at so many places,
_MOMENTS = 12  # and so many moments
_MOST_BOXES = 8_192
_MOST_PASSES = 120
_CROWDED = 256  # events in one bucket, past which sorting it by insertion is slow


class Boxes(NamedTuple):
    left: Floats
    right: Floats
    early: Floats
    late: Floats
    floor: Floats
    ceiling: Floats
    """As if the line were 1 long."""

    @property
    def areas(self) -> Floats:
        return (self.right - self.left) * (self.late - self.early)

    def only(self, keep: Mask) -> "Boxes":
        at = np.flatnonzero(keep)
        return Boxes(*(column.take(at) for column in self))

    def middles(self) -> tuple[Floats, Floats]:
        return (self.left + self.right) / 2, (self.early + self.late) / 2


class ThinnedSource:
    def __init__(self, curve: Curve, rounds: int):
        self.curve = curve
        self.rounds = rounds
        check_rates(curve, rounds)
        boxes = envelope(curve, 0, rounds)
        self.mean_count = float((rates(curve, *boxes.middles()) * boxes.areas).sum() / rounds)
        self._cumulative = _cumulative_at_moments(curve, rounds, len(COARSE) - 1, 128)
        self._busiest = max(self.mean_count, float(self._cumulative[:, -1].max()))
        check_events_per_round(curve.key, self._busiest)

    def steepness(self, detection: Detection) -> Steepness:
        return coarse_steepness(self._cumulative, detection)

    def intensity_from(self, time: float) -> Intensity:
        """Averaged over one round's length."""
        edges = np.linspace(0, 1, _CELLS + 1)
        places = np.tile((edges[:-1] + edges[1:]) / 2, _MOMENTS)
        moments = np.repeat(time + (np.arange(_MOMENTS) + 0.5) / _MOMENTS, _CELLS)
        masses = rates(self.curve, places, moments).reshape(_MOMENTS, _CELLS).mean(axis=0) / _CELLS
        return Intensity.from_totals(edges, np.append(0.0, np.cumsum(masses)))

    def blocks(self, seeds: Seeds, timed: bool) -> Iterator[Block]:
        rng = seeds.generator(Stream.POSITIONS)
        marks = seeds.generator(Stream.MARKS)
        size = block_size(self._busiest)
        first_event = 1
        for early in range(0, self.rounds, size):
            late = min(early + size, self.rounds)
            drawn = self._thin(envelope(self.curve, early, late), rng, late - early)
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
        left = boxes.left[box]
        width = boxes.right[box] - boxes.left[box]
        early = boxes.early[box]
        duration = boxes.late[box] - boxes.early[box]
        ceiling = boxes.ceiling[box]
        floor = min(boxes.floor[box] * (1 - 1e-9), 0.95 * ceiling)  # some points always test the ceiling
        for _ in range(counts[box]):
            positions[point] = left + positions[point] * width
            times[point] = early + times[point] * duration
            height = heights[point] * ceiling
            heights[point] = height - (height < floor) * (height + ceiling)
            doubtful[count] = point
            homes[count] = box
            count += np.uint64(height >= floor)
            point += np.uint64(1)
    return int(count)


@kernel
def _keep_negative(positions: Floats, times: Floats, heights: Floats) -> int:
    kept = np.uint64(0)
    for point in range(len(heights)):
        positions[kept] = positions[point]
        times[kept] = times[point]
        kept += np.uint64(heights[point] < 0)
    return int(kept)


def _cumulative_at_moments(curve: Curve, rounds: int, cells: int, moments: int) -> Floats:
    """The cumulative intensity at the edges of equal cells, with a row for each of some moments."""
    spread = rounds * (np.arange(1, moments + 1) * (np.sqrt(5) - 1) / 2 % 1)
    each = 256 // cells + 1
    places, times = np.meshgrid((np.arange(cells * each) + 0.5) / (cells * each), spread)
    masses = rates(curve, places.ravel(), times.ravel()).reshape(-1, cells, each).mean(axis=2) / cells
    return np.pad(np.cumsum(masses, axis=1), ((0, 0), (1, 0)))


@lru_cache(maxsize=128)  # replications share their envelopes
def envelope(curve: Curve, early: float, late: float) -> Boxes:
    """Boxes that cover these times, refined until most points drawn under them are also under the curve."""
    boxes = _grid(curve, early, late, 16)
    for _ in range(_MOST_PASSES):
        with np.errstate(invalid="ignore"):
            waste = (boxes.ceiling - boxes.floor.clip(0)) * boxes.areas
        sure = (boxes.floor.clip(0) * boxes.areas).sum()
        if waste.sum() <= sure + 0.01 * (late - early) or len(waste) > _MOST_BOXES:
            break
        boxes = _halve(curve, boxes, waste >= waste.mean())
    if not np.isfinite(boxes.ceiling).all():
        where = locate(curve, *boxes.middles(), int(boxes.ceiling.argmax()))
        raise InputError(f"{curve.key} is infinite, or has no bound, near {where}; cap it with min(...)")
    return boxes


def check_rates(curve: Curve, rounds: int) -> None:
    """Hunt for a negative or undefined rate, closing in on the boxes whose bounds allow one."""
    places, times = np.meshgrid(np.linspace(0, 1, 65), np.linspace(0, rounds, 258))
    rates(curve, places.ravel(), times.ravel())
    boxes = _grid(curve, 0, rounds, 16)
    for _ in range(40):
        suspect = np.zeros(len(boxes.floor), bool)
        suspect[np.argsort(boxes.floor)[:256]] = True
        boxes = boxes.only(suspect & (boxes.floor < -1e-9))
        if not len(boxes.floor):
            return
        rates(curve, *boxes.middles())
        boxes = _halve(curve, boxes, np.ones(len(boxes.floor), bool))


def _bounded(curve: Curve, left: Floats, right: Floats, early: Floats, late: Floats) -> Boxes:
    low, high = (bound * curve.line.length for bound in curve.bounds(left, right, (early, late)))
    return Boxes(left, right, early, late, low, high.clip(0) * (1 + 1e-9))  # a margin for rounding


def _grid(curve: Curve, early: float, late: float, side: int) -> Boxes:
    places = np.linspace(0, 1, side + 1)
    times = np.linspace(early, late, side + 1)
    across, along = np.divmod(np.arange(side * side), side)
    return _bounded(curve, places[across], places[across + 1], times[along], times[along + 1])


def _halve(curve: Curve, boxes: Boxes, chosen: Mask) -> Boxes:
    """Halve the chosen boxes, each across whichever side does more to loosen its bounds."""
    parents = boxes.only(chosen)
    left, right, early, late, _, _ = parents
    place, time = parents.middles()
    # Pinning one side to a point shows how much of the looseness comes from the other.
    pinned = _bounded(curve, *np.hstack([[left, right, time, time], [place, place, early, late]]))
    by_place, by_time = np.nan_to_num(pinned.ceiling - pinned.floor, nan=np.inf).reshape(2, -1)
    wider = right - left >= (late - early) / (boxes.late.max() - boxes.early.min())
    in_place = np.where(by_place == by_time, wider, by_place > by_time)
    first = left, np.where(in_place, place, right), early, np.where(in_place, late, time)
    second = np.where(in_place, place, left), right, np.where(in_place, early, time), late
    halves = _bounded(curve, *np.hstack([first, second]))
    return Boxes(*map(np.concatenate, zip(boxes.only(~chosen), halves, strict=True)))


def in_order_of_time(positions: Floats, times: Floats, early: int, late: int) -> tuple[Ints, Floats, Floats]:
    """The offsets of the rounds from time `early` to `late`, and the positions and times, sorted stably.

    The times are spread widely, so a bucket sort beats a general one.
    """
    each = 1 << (2 * len(times) // (late - early)).bit_length()  # a power of two, so no time is rounded
    buckets = np.zeros((late - early) * each + 1, np.uint32)
    placed, timed = np.empty(len(times)), np.empty(len(times))
    last = np.nextafter(late, 0)
    if _bucket_sort(positions, times, early, last, each, buckets, placed, timed) > _CROWDED:
        order = np.argsort(timed, kind="stable")
        placed, timed = placed[order], timed[order]
    return np.append(0, buckets[each - 1 : -1 : each]).astype(np.int64), placed, timed


@kernel
def _bucket_sort(
    positions: Floats,
    times: Floats,
    early: int,
    last: float,
    each: int,
    buckets: NDArray[np.uint32],
    placed: Floats,
    timed: Floats,
) -> int:
    """Leaves each bucket's end in `buckets`, and gives the largest size. Crowded buckets stay unsorted."""
    one = np.uint64(1)  # unsigned, which spares each look-up a test for a negative index
    for time in times:
        buckets[np.uint64(np.int64((min(time, last) - early) * each)) + one] += 1
    fullest = total = 0
    for bucket in range(len(buckets)):
        fullest = max(fullest, int(buckets[bucket]))
        total = total + int(buckets[bucket])
        buckets[bucket] = total
    for event in range(len(times)):
        time = min(times[event], last)
        home = np.uint64(np.int64((time - early) * each))
        placed[buckets[home]] = positions[event]
        timed[buckets[home]] = time
        buckets[home] += 1
    for event in range(1, len(times) if fullest <= _CROWDED else 0):
        at = np.uint64(event)
        position = placed[event]
        time = timed[event]
        while at and timed[at - one] > time:
            placed[at] = placed[at - one]
            timed[at] = timed[at - one]
            at -= one
        placed[at] = position
        timed[at] = time
    return int(fullest)
