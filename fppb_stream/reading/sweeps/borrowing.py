"""Columns that only the table of sweeps has, such as the road or the team, lent to the finds."""

import numpy as np
import polars as pl

from fppb_stream.reading.formats.columns import ROAD, WHERE
from fppb_stream.reading.groups import group_names
from fppb_stream.reading.round_kinds import Clock
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.sweeps.matching import reject_sweepless
from fppb_stream.support.arrays import Ints
from fppb_stream.support.errors import InputError


def to_borrow(rows: RowFilter) -> list[str]:
    return sorted(role for role in rows.tables[0].lacking if role == "by" or role.startswith(WHERE))


def borrow(rows: RowFilter, clock: Clock) -> None:
    """A find's sweeps are those of its round, and of its group if it names one. They must agree."""
    roles, numbers = to_borrow(rows), np.zeros(len(rows.kept), np.int64)
    rows.check_any(rows.listed)
    numbers[rows.kept] = clock.place(rows.kept, rows.kept)[0]
    keys = [
        pl.Series("number", numbers),
        *([group_names(rows)] if rows.has("by") and "by" not in roles else []),
    ]
    every, on = pl.DataFrame(keys), [key.name for key in keys]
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
