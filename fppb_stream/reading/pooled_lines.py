"""The warning that the rows of several roads were put on one line.

A column names lines if each of its values has a range of marks of its own, and shares those marks with other
values. A cause has no range of its own. A county or a speed limit has one, but has its marks to itself.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from fppb_stream.reading.formats.columns import ROAD
from fppb_stream.reading.groups import group_names
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.table import as_text, spread
from fppb_stream.reading.values.numbers import is_blank
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.errors import quoted
from fppb_stream.support.text import one_line

_SLIGHT = 0.01  # of the rows; so few under another name are slips, and cannot move the answer
_OVERLAP = 0.1  # of the shorter of two roads, as neighbouring reaches often share a mark or two
_GAP = 0.2  # of the whole line
_MOST_ROWS = 200_000
_MOST_LABELLED_ROWS = 10_000

# Ranges are measured as the share of all the rows that lie in them.
_CONFINED = 0.04  # by how much a line's range falls short of that of as many rows taken at random
_SHARED = 0.4  # of a line's marks have another line's next to them
_DEVIATIONS = 4.0  # beyond chance, as a log has many columns to try


def warn_of_pooled_lines(rows: RowFilter, positions: Floats) -> None:
    if rows.audit.clock:  # the hours of the day are the same on every road
        return
    used = np.flatnonzero(rows.kept & ~np.isnan(positions))
    used = used[spread(len(used), _MOST_ROWS)]
    groups = group_names(rows).gather(used) if rows.has("by") else pl.repeat("", len(used), eager=True)
    marks = pl.DataFrame({"index": used, "at": positions[used], "line": groups})
    named = {
        heading: _names(rows.column(role).gather(used))
        for role, heading in rows.tables[0].headings.items()
        if role.startswith(ROAD)
    }
    for heading, names in named.items():
        if any(map(_lie_apart, marks.with_columns(name=names).partition_by("line"))):
            others = _lines_among(marks.with_columns(line=pl.col("line") + "+" + names), rows, named)
            return _warn(rows, {heading: names} | others)
    if columns := _lines_among(marks, rows, {}):
        _warn(rows, columns)


def _names(column: pl.Series) -> pl.Series:
    return as_text(column).set(is_blank(column), None)


def _warn(rows: RowFilter, columns: Mapping[str, pl.Series]) -> None:
    heading, names = next(iter(columns.items()))
    commonest = (
        names.rename("name").drop_nulls().value_counts().sort("count", "name", descending=[True, False])
    )
    examples = ", ".join(map(quoted, commonest["name"].head(3))) + ", ..." * (commonest.height > 3)
    column = heading if heading.isidentifier() else '"{}"'.format(heading.replace('"', '""'))
    where = "{} = '{}'".format(column, commonest["name"][0].replace("'", "''"))
    given = [rows.tables[0].headings["by"]] if rows.has("by") else []
    by = rows.audit.pooled_by = "+".join([*given, *columns])
    rows.audit.warnings.insert(
        0,
        f"column {heading!r} seems to name {commonest.height:,} roads or lines that do not continue each "
        f"other ({examples}), yet {'in each group ' * len(given)}all were put on one line; get an answer "
        f"for each with --by {_for_a_shell(by)}, or choose one with --where {_for_a_shell(where)}",
    )


def _for_a_shell(text: str) -> str:
    if text.replace("+", "").isidentifier():
        return text
    return '"{}"'.format("".join("\\" * (c in '"$`\\') + c for c in one_line(text)))


def _lie_apart(marks: pl.DataFrame) -> bool:
    """Of values that are known to be roads: whether their stretches fail to follow one another."""
    marks = marks.drop_nulls("name")
    place = pl.col("at")
    roads = (
        marks.group_by(key=pl.col("name").str.to_lowercase().str.replace_all(r"[\W_]|\.0$", ""))
        .agg(
            pl.len(),
            # A stray row or two must not stretch a road over its neighbour.
            low=place.quantile(_SLIGHT, "nearest"),
            high=place.quantile(1 - _SLIGHT, "nearest"),
            widest_step=place.sort().diff().max(),
        )
        .sort("low", "high")
    )
    elsewhere = marks.height - roads["len"].to_numpy().max(initial=0)
    if elsewhere <= _SLIGHT * marks.height or roads.height > max(0.8 * marks.height, 2):
        return False  # one road, or a name for each row
    low, high = roads["low"].to_numpy(), roads["high"].to_numpy()
    spans = high - low
    ahead = low[1:] - np.maximum.accumulate(high)[:-1]
    overlapping = -ahead > _OVERLAP * np.minimum(spans[1:], np.maximum.accumulate(spans)[:-1])
    steps = roads["widest_step"].fill_null(0).to_numpy()
    gaps = ahead > max(_GAP * (high.max() - low[0]), 3 * steps.max())
    return bool(overlapping.any() or (gaps.any() and spans.any()))


def _lines_among(
    marks: pl.DataFrame, rows: RowFilter, named: Mapping[str, pl.Series]
) -> dict[str, pl.Series]:
    """The one or two other columns that tell apart the lines within each `line` of these marks."""
    glimpses = list(_glimpses(rows))
    if not glimpses:
        return {}
    glimpsed = marks.drop_nulls("line").join(
        pl.concat(glimpses, how="diagonal"), "index", maintain_order="left"
    )
    glimpsed = glimpsed[spread(glimpsed.height, _MOST_LABELLED_ROWS)]
    places, lines = glimpsed["at"].to_numpy(), glimpsed["line"]
    columns = {c.name.removeprefix(ROAD): _names(c) for c in glimpsed if c.name.startswith(ROAD)}

    def best(within: pl.Series, headings: list[str]) -> list[str]:
        scores = {
            heading: _explained(places, _codes(within), _codes(columns[heading])) for heading in headings
        }
        return [heading for heading in sorted(scores, key=lambda each: -scores[each])[:1] if scores[heading]]

    def within(heading: str) -> pl.Series:
        return lines + "+" + columns[heading]

    found = best(lines, [heading for heading in columns if heading not in named])
    if found and (finer := best(within(found[0]), [each for each in columns if each not in found])):
        # Beside the line, its owner adds nothing. Beside the state, the road does.
        found = best(within(finer[0]), found) + finer
    return {heading: columns[heading] for heading in found}


def _glimpses(rows: RowFilter) -> Iterator[pl.DataFrame]:
    before = 0
    for table in rows.tables:
        if table.labels is not None:
            numbers = table.rows.select("row", index=pl.int_range(before, before + table.rows.height))
            yield numbers.join(table.labels, "row").drop("row")
        before += table.rows.height


def _codes(names: pl.Series) -> Ints:
    """From 1, with 0 for a blank."""
    return names.rank("dense").fill_null(0).cast(pl.Int64).to_numpy()


def _explained(places: Floats, lines: Ints, names: Ints) -> float:
    """How much of the range of each line's marks the names explain; 0 if they do not seem to name lines."""
    known = (lines > 0) & (names > 0)
    if known.sum() < max(20, len(known) / 2):
        return 0.0
    lines, names = lines[known], names[known]

    # Put the lines end to end, and count the rows up to each mark.
    marks = lines * len(places) + np.searchsorted(np.sort(places), places[known])
    every = np.sort(marks)
    # Rows at one mark are often one event, with a row for each car or casualty.
    (own_lines, own_names, own), copies = np.unique([lines, names, marks], axis=1, return_counts=True)
    below, through = np.searchsorted(every, own), np.searchsorted(every, own, "right")
    first = np.flatnonzero(np.diff(own_lines, prepend=0) | np.diff(own_names, prepend=0))
    sizes = np.diff(first, append=len(own))
    first, sizes = first[sizes >= 3], sizes[sizes >= 3]
    if len(first) < 2:
        return 0.0
    last = first + sizes - 1

    strays = (sizes * _SLIGHT).round().astype(np.int64)
    inside = through[last - strays] - below[first + strays]
    ranges = inside / np.bincount(lines)[own_lines[first]]
    by_chance = (sizes - 1 - 2 * strays) / (sizes + 1)
    deviations = (by_chance - ranges) / np.sqrt(by_chance * (1 - by_chance) / (sizes + 2))
    shortfall = 1 - ranges / by_chance

    neighboured = np.append(0, np.cumsum(below[2:] - through[:-2] > copies[1:-1]))
    shared = (neighboured[last - 1] - neighboured[first]) / (sizes - 2)
    # Short ones that overlap only their neighbours are landmarks, such as the nearest junction.
    like_a_line = (shortfall > _CONFINED) & (shared >= _SHARED) & ((ranges > 0.1) | (inside > 4 * sizes))
    longest = len(np.unique(own_lines[first]))  # on each, one may run from end to end
    if deviations.clip(-1).sum() < (_DEVIATIONS + 0.2 * np.sqrt(len(first))) * np.sqrt(len(first)):
        return 0.0
    if np.average(shortfall * like_a_line, weights=sizes) * sizes.sum() / len(own) < _CONFINED:
        return 0.0
    if 2 * like_a_line.sum() < len(first) - longest:
        return 0.0
    return float((sizes * like_a_line * shortfall * ranges).sum() / len(own))
