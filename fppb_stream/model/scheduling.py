"""Choosing the most valuable runs of pieces that do not overlap, along a line or round a loop.

This is weighted interval scheduling with a limit on the number of intervals. docs/model.md explains it.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fppb_stream.support.arrays import Floats, Ints, Mask

TIE = 1e-12  # totals that differ by less than this share are equal
_LARGE_TEAM = 8
_SLACK = 1e-6  # a bound may be too low by this share, since a detection function may rise by rounding


class Candidates(NamedTuple):
    """Those that begin with piece i are `offsets[i]` up to `offsets[i + 1]`: one at least, shortest first."""

    offsets: Ints
    ends: Ints
    """The piece after the last. On a loop, the count goes on into the next lap."""
    values: Floats

    @property
    def pieces(self) -> int:
        return len(self.offsets) - 1


class Schedule(NamedTuple):
    starts: Ints
    chosen: Ints
    """Places in the candidates."""


def schedule_on_line(candidates: Candidates, counts: range) -> list[Schedule]:
    """The best schedule of at most each of these many runs."""
    tables = _tables(candidates, _until(candidates, candidates.pieces), counts[-1], 0)
    return [_trace(candidates, tables[: count + 1], 0) for count in counts]


def schedule_on_loop(candidates: Candidates, count: int, tolerance: float = TIE) -> Schedule:
    """No run crosses some cut, which branch and bound finds."""
    size = candidates.pieces
    if count == 1:
        best = np.argmax(candidates.values, keepdims=True)
        best = best[candidates.values[best] > 0]
        return Schedule(np.searchsorted(candidates.offsets, best, side="right") - 1, best)
    greatest = -1.0
    schedule = Schedule(*np.empty((2, 0), np.int64))
    # A schedule can be cut at 0, or where its run across 0 ends. Only a large team gains much by that.
    last_cut = np.clip(candidates.ends.max() - size, 0, size - 1) if count >= _LARGE_TEAM else size - 1
    waiting = [(-np.inf, 0, np.arange(last_cut + 1))]
    while waiting and -waiting[0][0] > greatest * (1 + tolerance):
        cuts = heapq.heappop(waiting)[2]
        cut = int(cuts[len(cuts) // 2])
        tables = _tables(candidates, _until(candidates, cut + size), count, int(cuts[0]))
        totals = tables[-1].onward
        if totals[cut] > greatest * (1 + TIE):
            greatest = float(totals[cut])
            schedule = _trace(candidates, tables, cut)
        if len(cuts) > 1:
            bounds = _bounds(candidates, totals, count, cuts)
            for side in (cuts < cut, cuts > cut):
                if (hopeful := side & (bounds > greatest * (1 + tolerance))).any():
                    heapq.heappush(waiting, (-bounds[hopeful].max(), int(cuts[hopeful][0]), cuts[hopeful]))
    return schedule


def may_be_best(first: Ints, last: Ints, sure: Floats, hoped: Floats, twice: Floats, counts: range) -> Mask:
    """Which pairs of blocks may hold the ends of a run in a best schedule of one of these sizes.

    The whole run from block `first` to block `last` is worth `sure`, and none with its ends in them is worth
    more than `hoped`. If two runs share a block, their hopes have counted at least so much of it `twice`.
    """
    mirror = len(twice) - 1
    most = counts[-1]
    known = _following(first, last, sure, np.full(len(twice), np.inf), most - 1)
    after = _following(first, last, hoped, twice, most - 1)
    before = _following(mirror - last, mirror - first, hoped, twice[::-1], most - 1)
    kept = np.zeros(len(first), np.bool_)
    for count in counts:
        enough = (sure + known[count - 1][last]).max() * (1 - _SLACK)
        for earlier in range(count):
            kept |= before[earlier][::-1][first] + hoped + after[count - 1 - earlier][last] >= enough
    return kept


def _following(first: Ints, last: Ints, values: Floats, twice: Floats, most: int) -> list[Floats]:
    """The best total of 0, 1, 2... runs that follow one which ends in each block."""
    tables = [np.zeros(len(twice))]
    for _ in range(most):
        beginning = np.zeros(len(twice) + 1)
        np.maximum.at(beginning, first, values + tables[-1][last])
        onward = np.maximum.accumulate(beginning[::-1])[::-1]
        tables.append(np.maximum(onward[1:], onward[:-1] - twice))
    return tables


class _Table(NamedTuple):
    onward: Floats
    """The best total from each piece on."""
    beginning: Floats
    """The same if a run begins with that piece."""


def _until(candidates: Candidates, end: int) -> Floats:
    return np.where(np.arange(3 * candidates.pieces + 1) <= end, 0.0, -np.inf)


def _tables(candidates: Candidates, final: Floats, count: int, first: int) -> list[_Table]:
    """A table for 0, 1, 2... runs from piece `first` on. `final` is the value of stopping at each piece."""
    tables = [_Table(final, final)]
    last = int(np.isfinite(final).sum()) - 1
    for _ in range(count):
        later = tables[-1].onward
        beginning = np.full(len(final), -np.inf)
        for lap, begin, end in _laps(candidates.pieces, first, last):
            offsets = candidates.offsets[begin : end + 1]
            runs = slice(offsets[0], offsets[-1])
            totals = later[lap:].take(candidates.ends[runs])
            totals += candidates.values[runs]
            beginning[lap + begin : lap + end] = np.maximum.reduceat(totals, offsets[:-1] - offsets[0])
        tables.append(_Table(np.maximum(np.maximum.accumulate(beginning[::-1])[::-1], later), beginning))
    return tables


def _laps(size: int, first: int, last: int) -> Iterator[tuple[int, int, int]]:
    for lap in (0, size):
        if (begin := max(first - lap, 0)) < (end := min(last - lap, size)):
            yield lap, begin, end


def _bounds(candidates: Candidates, totals: Floats, count: int, cuts: Ints) -> Floats:
    """At least the best total of one lap from each cut.

    Let a lap end at any of the cuts and go on to earn `totals` from there. Ending where it began is one
    choice among those, so its gain over `totals` is at least a true lap's worth, and seldom much more.
    """
    size = candidates.pieces
    final = _until(candidates, int(cuts[-1]) + candidates.pieces)
    final += totals[(np.arange(len(final)) - size).clip(cuts[0], cuts[-1])]
    return np.asarray(_tables(candidates, final, count, int(cuts[0]))[-1].onward[cuts] - totals[cuts])


def _trace(candidates: Candidates, tables: list[_Table], at: int) -> Schedule:
    """Among equals it takes the fewest runs, then the first and the shortest."""
    starts, chosen = [], []
    for table, fewer in zip(tables[:0:-1], tables[-2::-1], strict=True):
        enough = table.onward[at] * (1 - TIE)
        if fewer.onward[at] >= enough:
            continue
        at += int(np.argmax(table.beginning[at:] >= enough))
        start = at % candidates.pieces
        runs = slice(candidates.offsets[start], candidates.offsets[start + 1])
        ends = at - start + candidates.ends[runs]
        best = int(np.argmax(fewer.onward[ends] + candidates.values[runs] >= enough))
        starts.append(start)
        chosen.append(runs.start + best)
        at = int(ends[best])
    return Schedule(np.array(starts, np.int64), np.array(chosen, np.int64))
