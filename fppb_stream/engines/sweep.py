"""The rules of a sweep, for both engines: which events it passes and finds, and which are left lying."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import inlined, kernel

SWEEP = np.dtype(
    [
        ("round", "i8"),  # 0, like the whole row, for a searcher who stayed at home
        ("start", "f8"),
        ("end", "f8"),
        ("after", "f8"),  # its events lie after this place and up to the next, perhaps round a loop
        ("upto", "f8"),
        ("probability", "f8"),
        ("passed", "i8"),  # the events that were there to be found
        ("detected", "i8"),
        ("first", "i8"),  # where its finds begin
        ("choice", "i8"),  # the place of its length in a compiled policy's menu
    ]
)
LINGERING = np.dtype([("event", "i8"), ("born", "f8"), ("expires", "f8")])
FIND = np.dtype([("event", "i8"), ("time", "f8"), ("born", "f8")])


class BlockState(NamedTuple):
    """One block's events as one policy's searchers meet them, and what those have done so far."""

    first_round: int
    first_event: int
    searchers: int
    loop: bool
    offsets: Ints
    """In round `first_round + i`, the events from `cursor[0]` up to `offsets[i + 1]` can be met."""
    positions: Floats
    marks: Floats
    lingering: NDArray[np.void]
    """One for each event, if they linger."""
    sweeps: NDArray[np.void]
    """One for each round and searcher."""
    found: Floats
    """The positions of the finds, which number `cursor[1]`."""
    finds: NDArray[np.void]
    """One for each find, if they are wanted."""
    cursor: Ints


@inlined
def sweep(block: BlockState, i: int, starts: Floats, ends: Floats, searcher: int, probability: float) -> int:
    """Make one sweep of round i's plan, and give its place in `block.sweeps`. Searchers go in order."""
    start, end, round_ = starts[searcher], ends[searcher], block.first_round + i
    after, upto = _claim(starts, ends, searcher, block.loop)
    lingering, timed, wraps = len(block.lingering) > 0, len(block.finds) > 0, upto < after
    count, passed = np.uint64(block.cursor[1]), 0
    for event in range(np.uint64(block.cursor[0]), np.uint64(block.offsets[i + 1])):
        position, lucky = block.positions[event], block.marks[event] < probability
        there = (position > after) ^ (position > upto) ^ wraps
        if lingering or timed:
            time, number = round_ + _progress(start, end, position), block.first_event + np.int64(event)
            if lingering:
                record = block.lingering[event]
                number = record["event"]
                there &= ((record["born"] < time) | (record["born"] <= round_)) & (time < record["expires"])
                record["expires"] *= 1 - (there & lucky)
                if there & ~lucky:
                    block.marks[event] = (block.marks[event] - probability) / (1 - probability)
                if timed:
                    block.finds[count]["born"] = record["born"]
            if timed:
                block.finds[count]["event"], block.finds[count]["time"] = number, time
        # Written first and kept only if found, since a branch on a coin toss is missed half the time.
        block.found[count] = position
        count += np.uint64(there & lucky)
        passed += there

    slot = i * block.searchers + searcher
    row = block.sweeps[slot]
    row["round"], row["start"], row["end"], row["after"], row["upto"] = round_, start, end, after, upto
    row["probability"], row["passed"], row["first"] = probability, passed, block.cursor[1]
    row["detected"], block.cursor[1] = np.int64(count) - block.cursor[1], count
    if searcher == len(starts) - 1:
        block.cursor[0] = _leave_lying(block, i) if lingering else block.offsets[i + 1]
    return slot


@inlined
def _claim(starts: Floats, ends: Floats, searcher: int, loop: bool) -> tuple[float, float]:
    """A stretch has the events after one place and up to another. Its start is its own unless one ends there.

    On a loop no event lies at 1, which is the same place as 0.
    """
    start, end, before, arrival = starts[searcher], ends[searcher], starts[searcher - 1], ends[searcher - 1]
    if loop:
        end = 0.0 if end == 1 and start > 0 else end
        arrival = 0.0 if arrival == 1 and before > 0 else arrival
        start, before = (0.0 if start == 1 else start), (0.0 if before == 1 else before)
    alone = searcher == 0 and before == start and arrival == end  # the one before the first is the last
    if arrival == start and not alone:
        return start, end
    return (np.nextafter(start, 0.0) if start > 0 else -1.0), end


@kernel
def _progress(start: float, end: float, position: float) -> float:
    way, length = position - start + (position < start), end - start + (end < start)
    return way / length if length > 0 else 0.0


@kernel
def _leave_lying(block: BlockState, i: int) -> int:
    """Move the events that outlast round i up beside the next round's, and give the place of the first."""
    first = block.offsets[i + 1]
    for event in range(first - 1, block.cursor[0] - 1, -1):
        expires = block.lingering[event]["expires"]
        block.lingering[first - 1] = block.lingering[event]
        block.positions[first - 1] = block.positions[event]
        block.marks[first - 1] = block.marks[event]
        first -= expires > block.first_round + i + 1
    return int(first)
