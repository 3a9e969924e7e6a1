"""Names for the array types that pass between layers."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Dates: TypeAlias = NDArray[np.datetime64]


def offsets_of(counts: Ints) -> Ints:
    """Where each group starts, and the last one ends, when groups of these sizes lie end to end."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def group_of(offsets: Ints) -> Ints:
    """The group, from 0, of each item."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def some_of(values: Floats, most: int) -> Floats:
    """At most about so many, at even steps."""
    return values[:: len(values) // most + 1]
