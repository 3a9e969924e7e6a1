"""The warning that the rows of several roads were put on one line."""

import numpy as np
import polars as pl

from fppb_stream.reading.formats.columns import ROAD
from fppb_stream.reading.formats.table import as_text
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.values.numbers import is_blank
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import quoted

_SLIGHT = 0.01  # of the rows; so few under another name are slips, and cannot move the answer
_OVERLAP = 0.1  # of the shorter of two roads, as neighbouring reaches often share a mark or two
_GAP = 0.2  # of the whole line
_MOST_ROWS = 200_000


def warn_of_roads(rows: RowFilter, positions: Floats) -> None:
    used = np.flatnonzero(rows.kept & ~np.isnan(positions))
    used = used[:: len(used) // _MOST_ROWS + 1]
    for role, heading in rows.tables[0].headings.items():
        if not role.startswith(ROAD) or rows.audit.clock:  # the hours of the day are the same on every road
            continue
        if roads := _apart(rows.column(role).gather(used), positions[used]):
            column = heading if heading.isidentifier() else '"{}"'.format(heading.replace('"', '""'))
            where = "{} = '{}'".format(column, roads[0].replace("'", "''"))
            each = f", or get an answer for each with --by {_for_a_shell(heading)}" * (not rows.has("by"))
            rows.audit.warn(
                f"column {heading!r} seems to name {len(roads):,} roads or lines that do not continue each "
                f"other ({', '.join(map(quoted, roads[:3]))}{', ...' * (len(roads) > 3)}), yet all were put "
                f"on one line; choose one with --where {_for_a_shell(where)}{each}"
            )
            return


def _for_a_shell(text: str) -> str:
    return text if text.isidentifier() else '"{}"'.format("".join("\\" * (c in '"$`\\') + c for c in text))


def _apart(names: pl.Series, positions: Floats) -> list[str]:
    """The names, the commonest first, unless their stretches follow one another along the line."""
    rows = pl.DataFrame({"name": as_text(names), "at": positions}).filter(~is_blank(names))
    place = pl.col("at")
    roads = (
        rows.group_by(key=pl.col("name").str.to_lowercase().str.replace_all(r"[\W_]|\.0$", ""))
        .agg(
            pl.col("name").mode().min(),
            pl.len(),
            # A stray row or two must not stretch a road over its neighbour.
            low=place.quantile(_SLIGHT, "nearest"),
            high=place.quantile(1 - _SLIGHT, "nearest"),
            widest_step=place.sort().diff().max(),
        )
        .sort("low", "high")
    )
    elsewhere = rows.height - roads["len"].to_numpy().max(initial=0)
    if elsewhere <= _SLIGHT * rows.height or roads.height > max(0.8 * rows.height, 2):
        return []  # one road, or a name for each row
    low, high = roads["low"].to_numpy(), roads["high"].to_numpy()
    spans, ahead = high - low, low[1:] - np.maximum.accumulate(high)[:-1]
    overlapping = -ahead > _OVERLAP * np.minimum(spans[1:], np.maximum.accumulate(spans)[:-1])
    steps = roads["widest_step"].fill_null(0).to_numpy()
    gaps = ahead > max(_GAP * (high.max() - low[0]), 3 * steps.max())
    if overlapping.any() or (gaps.any() and spans.any()):
        return roads.sort("len", "name", descending=[True, False])["name"].to_list()
    return []
