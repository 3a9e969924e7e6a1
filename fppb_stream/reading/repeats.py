"""Events that are in two of a log's files, as when one export overlaps the next."""

from itertools import combinations

import numpy as np
import polars as pl

from fppb_stream.reading.groups import group_names
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.formatting import count

_EVENT = ["time", "position", "count", "group", "copy"]


def check_repeats(rows: RowFilter, times: Ints, positions: Floats, counts: Ints, skip: bool) -> None:
    """Files may differ in their form and their other columns, so an event is known by its time and place."""
    tables = rows.tables[: len(rows.tables) - len(rows.listings)]
    if len(tables) < 2:
        return
    files = np.repeat(np.arange(len(rows.tables)), [table.rows.height for table in rows.tables])
    events = (
        pl.DataFrame({"file": files, "time": times, "position": positions.round(9), "count": counts.copy()})
        .with_columns(group=group_names(rows).rank("dense") if rows.has("by") else 0)
        .with_row_index()
        .filter(rows.kept & ~rows.listed & ~np.isnan(positions) & (counts > 0))
    )
    spans = events.group_by("file").agg(first=pl.min("time"), last=pl.max("time")).sort("file").rows()
    of_file = events.partition_by("file", as_dict=True)
    repeated = np.zeros_like(rows.kept)
    example = None
    for (one, *one_span), (other, *other_span) in combinations(spans, 2):
        first = max(one_span[0], other_span[0])
        last = min(one_span[1], other_span[1])
        if first <= last and not repeated[files == other].all():
            common = pl.col("time").is_between(first, last)
            copies = _copies(of_file[one,].filter(common), of_file[other,].filter(common), every=skip)
            repeated[copies] = True
            if len(copies) and example is None:
                example = f"{rows.cite(int(copies[0]), rows.place_role)}, which is in {tables[one].name} too"
    if skip:
        rows.skip(repeated, "in an earlier file too")
    elif example:
        rows.audit.warn(
            f"{count(int(repeated.sum()), 'row')} with the same time and place in two files, such as "
            f"{example}, may have been counted twice; if the files overlap, add --skip-repeats"
        )


def _copies(earlier: pl.DataFrame, later: pl.DataFrame, every: bool) -> Ints:
    """The rows of the later file that the earlier has; none if chance would explain them, unless `every`."""
    earlier, later = (
        file.with_columns(copy=pl.int_range(pl.len()).over(_EVENT[:-1])) for file in (earlier, later)
    )
    copies = later.join(earlier, _EVENT, how="semi")["index"].sort().cast(pl.Int64).to_numpy()
    if every or not len(copies):
        return copies
    # Where times and marks are coarse, a row is as likely to match one of the next day.
    times = later["time"].unique().sort()
    moved = later.with_columns(pl.col("time").replace_strict(times, np.roll(times.to_numpy(), 1)))
    by_chance = moved.join(earlier, _EVENT, how="semi").height if times.len() > 1 else 0
    nearly_all = len(copies) >= 0.9 * min(earlier.height, later.height)
    beyond_chance = len(copies) > 2 * by_chance if nearly_all else len(copies) >= 5 + 3 * by_chance
    return copies if beyond_chance and (nearly_all or times.len() > 1) else copies[:0]
