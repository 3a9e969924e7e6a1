"""The rule that one bad cell does not change how the rest of its column is read."""

from typing import SupportsInt

import polars as pl

from fppb_stream.support.arrays import Mask

_FEWEST_CELLS = 6  # among fewer, a cell that is unlike the rest is as good evidence as they are


def are_slips(odd: SupportsInt, cells: SupportsInt) -> bool:
    """Whether so many odd ones among so many cells are too few to say anything of the column."""
    return int(odd) <= (max(1, int(cells) // 50) if int(cells) >= _FEWEST_CELLS else 0)


def all_but_slips(fitting: pl.Series | Mask) -> bool:
    """Nulls are not counted."""
    known = pl.Series(fitting).drop_nulls()
    return are_slips(known.len() - known.sum(), known.len())
