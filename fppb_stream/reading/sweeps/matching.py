"""The sweep that made each find."""

import numpy as np
import polars as pl

from fppb_stream.model.stretches import covers
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.support.arrays import Mask
from fppb_stream.support.errors import InputError

_ROUND = ["group", "number"]
_MOST_PAIRS = 20_000_000


def match_finds(finds: pl.DataFrame, sweeps: pl.DataFrame, rows: RowFilter, loop: bool) -> pl.DataFrame:
    """A find that gives no stretch of its own belongs to one of its round's that covers it."""
    columns, finds = ["index", "group", "sweep", "position", "count"], finds.drop_nulls("position")
    stated = finds.join(sweeps, [*_ROUND, "start", "end"]).select(columns)
    loose = finds.filter(pl.col("end").is_null()).drop("start", "end")
    if loose.is_empty():
        return stated
    roundless = _mask(rows, loose.join(sweeps, _ROUND, how="anti"))
    if rows.listings:
        reject_sweepless(rows, roundless)
    else:
        rows.skip(roundless, "blank endpoint")
    matched = _likeliest(_pairs(loose, sweeps, loop), rows)
    uncovered = _mask(rows, loose.join(matched, "index", how="anti"))
    rows.reject(uncovered, rows.place_role, "lies outside what was swept in its round", "outside the stretch")
    return pl.concat([stated, matched.select(columns)])


def reject_sweepless(rows: RowFilter, finds: Mask) -> None:
    of_group, lost = " for its group" * rows.has("by"), rows.skipped(slice(rows.audit.rows, None))
    why = "".join(f" ({number:,} of its rows left out: {reason})" for reason, number in lost.items())
    rows.reject(
        finds,
        rows.clock_role,
        f"is a find with no sweep{of_group} in {rows.listings[0].name}{why}",
        "no sweep",
    )


def _mask(rows: RowFilter, some: pl.DataFrame) -> Mask:
    mask = np.zeros_like(rows.kept)
    mask[some["index"].to_numpy()] = True
    return mask


def _pairs(finds: pl.DataFrame, sweeps: pl.DataFrame, loop: bool) -> pl.DataFrame:
    """Each find, with each sweep of its round that covers it."""
    sizes = finds.join(sweeps.group_by(_ROUND).len(), _ROUND)["len"].cast(pl.Int64)
    if sizes.sum() > max(_MOST_PAIRS, 2 * finds.height):
        raise InputError(
            f"with up to {sizes.to_numpy().max():,} sweeps in a round, there are over {_MOST_PAIRS:,} ways "
            f"to give the finds to them; name a column that both have for each sweep with --round"
        )
    pairs = finds.join(sweeps.drop("observer", "row"), _ROUND, suffix=" swept")
    return pairs.filter(covers(pairs["start"], pairs["end"], pairs["position"], loop))


def _likeliest(pairs: pl.DataFrame, rows: RowFilter) -> pl.DataFrame:
    """One of the same day if there is one, and at a shared end the one that ends there. Others take turns."""
    if pairs["index"].n_unique() == pairs.height:
        return pairs
    merit = 2 * (pl.col("day") == pl.col("day swept")) + (
        (pl.col("position") != pl.col("start")) | (pl.col("start") == 0)
    )
    pairs = pairs.filter(merit == merit.max().over("index")).sort(
        *_ROUND, "day", "position", "count", "index", "sweep"
    )
    choices, nth = pl.len().over("index"), pl.int_range(pl.len()).over("index")
    pairs = pairs.with_columns(choices=choices, nth=nth)
    if doubtful := pairs.filter(pl.col("choices") > 1)["index"].n_unique():
        rows.audit.warn(
            f"{doubtful:,} of the finds lie on more than one sweep of their round, and were shared among "
            f"them; to say whose each is, give each sweep a label of its own and name that column with "
            f"--round"
        )
    turn = pl.col("index").rle_id()
    return pairs.filter(turn % pl.col("choices") == pl.col("nth"))
