"""The pooled estimate, kept up to date one sweep at a time in equal bins. Places here are counted in bins.

A pool is an array of three numbers for each bin: what was found in it, the exposure that every earlier bin
gets, and the exposure that it gets itself. So a sweep changes only the bins that hold its ends and its finds.
"""

import math

from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import kernel

BINS = 1024
ROWS = 3


@kernel
def rows(pool: Floats) -> tuple[Floats, Floats, Floats]:
    bins = len(pool) // ROWS
    return pool[:bins], pool[bins : 2 * bins], pool[2 * bins :]


@kernel
def expose(pool: Floats, end: float, exposure: float) -> None:
    """Add exposure from the first bin up to this place."""
    _, earlier, own = rows(pool)
    last = min(int(end), len(own) - 1)
    earlier[last] += exposure
    own[last] += exposure * (end - last)


@kernel
def credit(pool: Floats, reach: float, end: float, exposure: float, positions: Floats, weight: float) -> None:
    """Add a sweep from the start of the line, counted `weight` times, to bins that cover it up to `reach`."""
    found = rows(pool)[0]
    scale = len(found) / reach
    covered = min(end * scale, len(found))
    expose(pool, covered, weight * exposure)
    top = max(math.ceil(covered) - 1, 0)  # an event at the endpoint goes in a bin that has exposure
    for position in positions:
        if position <= reach:
            found[min(int(position * scale), top)] += weight


@kernel
def gather(pool: Floats, counts: Floats, exposures: Floats) -> None:
    """Merge neighbouring bins into as many as `counts` has: what each found, and its mean exposure."""
    found, earlier, own = rows(pool)
    each = len(found) // len(counts)
    beyond, share = 0.0, 1 / each
    for wide in range(len(counts) - 1, -1, -1):
        count = exposure = 0.0
        for narrow in range((wide + 1) * each - 1, wide * each - 1, -1):
            count += found[narrow]
            exposure += beyond + own[narrow]
            beyond += earlier[narrow]
        counts[wide] = count
        exposures[wide] = exposure * share


@kernel
def bins_for(wanted: float) -> int:
    """The power of two at or above this, as far as the pool's bins go."""
    bins = 1
    while bins < min(wanted, BINS):
        bins *= 2
    return bins
