"""Events put in order of time. They are spread widely, so a bucket sort beats a general one."""

import numpy as np
from numpy.typing import NDArray

from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import kernel

_CROWDED = 256  # events in one bucket, past which sorting it by insertion is slow


def in_order_of_time(positions: Floats, times: Floats, early: int, late: int) -> tuple[Ints, Floats, Floats]:
    """The offsets of the rounds from time `early` to `late`, and the positions and times, sorted stably."""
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
        fullest, total = max(fullest, int(buckets[bucket])), total + int(buckets[bucket])
        buckets[bucket] = total
    for event in range(len(times)):
        time = min(times[event], last)
        home = np.uint64(np.int64((time - early) * each))
        placed[buckets[home]], timed[buckets[home]] = positions[event], time
        buckets[home] += 1
    for event in range(1, len(times) if fullest <= _CROWDED else 0):
        at, position, time = np.uint64(event), placed[event], timed[event]
        while at and timed[at - one] > time:
            placed[at], timed[at] = placed[at - one], timed[at - one]
            at -= one
        placed[at], timed[at] = position, time
    return int(fullest)
