"""The sweep that made each find, and the columns that a find borrows from it."""

import numpy as np
import polars as pl

from fppb_stream.model.stretches import covers
from fppb_stream.reading.formats.columns import ROAD, WHERE
from fppb_stream.reading.groups import group_names
from fppb_stream.reading.rounds import Clock
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.support.arrays import Ints, Mask
from fppb_stream.support.errors import InputError

_ROUND = ["group", "number"]
_MOST_PAIRS = 20_000_000


def match_finds(finds: pl.DataFrame, sweeps: pl.DataFrame, rows: RowFilter, loop: bool) -> pl.DataFrame:
    """A find that gives no stretch of its own belongs to one of its round's that covers it."""
    columns = ["index", "group", "sweep", "position", "phase", "count", "weight"]
    finds = finds.drop_nulls("position")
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
    of_group = " for its group" * rows.has("by")
    lost = rows.skipped(slice(rows.audit.rows, None))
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
        *_ROUND, "day", "position", "count", "weight", "phase", "index", "sweep"
    )
    choices = pl.len().over("index")
    nth = pl.int_range(pl.len()).over("index")
    pairs = pairs.with_columns(choices=choices, nth=nth)
    if doubtful := pairs.filter(pl.col("choices") > 1)["index"].n_unique():
        rows.audit.warn(
            f"{doubtful:,} of the finds lie on more than one sweep of their round, and were shared among "
            f"them; to say whose each is, give each sweep a label of its own and name that column with "
            f"--round"
        )
    turn = pl.col("index").rle_id()
    return pairs.filter(turn % pl.col("choices") == pl.col("nth"))


def to_borrow(rows: RowFilter) -> list[str]:
    return sorted(role for role in rows.tables[0].lacking if role == "by" or role.startswith(WHERE))


def borrow(rows: RowFilter, clock: Clock) -> None:
    """A find's sweeps are those of its round, and of its group if it names one. They must agree."""
    roles = to_borrow(rows)
    numbers = np.zeros(len(rows.kept), np.int64)
    rows.check_any(rows.listed)
    numbers[rows.kept] = clock.place(rows.kept, rows.kept)[0]
    keys = [
        pl.Series("number", numbers),
        *([group_names(rows)] if rows.has("by") and "by" not in roles else []),
    ]
    every = pl.DataFrame(keys)
    on = [key.name for key in keys]
    for role in roles:
        column = rows.column(role).rename("value")
        swept = every.with_columns(column).filter(rows.kept & rows.listed).group_by(on)
        lent = every.join(
            swept.agg(pl.first("value"), ways=pl.n_unique("value")), on, how="left", maintain_order="left"
        )
        reject_sweepless(rows, lent["ways"].is_null().to_numpy() & every[on[-1]].is_not_null().to_numpy())
        if len(
            doubtful := np.flatnonzero(rows.kept & ~rows.listed & (lent["ways"].fill_null(1) > 1).to_numpy())
        ):
            raise InputError(
                f"{rows.cite(int(doubtful[0]), rows.clock_role)} has sweeps that differ in "
                f"{rows.heading(role)}, so it is not known which made this find; give the finds that column "
                f"too, or join the tables by a label for each sweep with --round"
            )
        rows.replace(role, column.zip_with(pl.Series(rows.listed), lent["value"]))


def lend_roads(rows: RowFilter, finds: Ints, their_sweeps: Ints) -> None:
    """So that the warning about several roads sees them. Both are numbers of rows."""
    for role in [role for role in rows.tables[0].lacking if role.startswith(ROAD)]:
        sources = np.arange(len(rows.kept))
        sources[finds] = their_sweeps
        rows.replace(role, rows.column(role).gather(sources))
