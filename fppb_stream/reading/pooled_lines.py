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
from fppb_stream.reading.table import spread
from fppb_stream.reading.values.cells import as_text, is_blank
from fppb_stream.reading.vocabulary import COORDINATE_NAMES, words_of
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.errors import quoted
from fppb_stream.support.text import one_line

_SLIGHT = 0.01  # of the rows; so few under another name are slips, and cannot move the answer
_OVERLAP = 0.1  # of the shorter of two roads, as neighbouring reaches often share a mark or two
_GAP = 0.2  # of the whole line
_FEWEST_ROWS = 20
_MOST_ROWS = 200_000
_MOST_LABELLED_ROWS = 10_000

# Ranges are measured as the share of all the rows that lie in them.
_CONFINED = 0.03  # by how much a line's range falls short of that of as many rows taken at random
_SHARED = 0.3  # of a line's marks have another line's next to them; in a county, only those at its ends do
_LONG = 0.1
_DEEP = 4  # so many times as many rows lie in its range as are its own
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
        for role, heading in rows.headings.items()
        if role.startswith(ROAD)
    }
    for heading, names in named.items():
        if any(map(_lie_apart, marks.with_columns(name=names).partition_by("line"))):
            others = _lines_among(marks.with_columns(line=pl.col("line") + "+" + names), rows, named)
            return _warn(rows, {heading: names} | others)
    # A latitude does not begin again on each road, as its marks do.
    by_latitude = words_of(rows.audit.heading or "") & (COORDINATE_NAMES - {"x", "y"})
    if not by_latitude and (columns := _lines_among(marks, rows, {})):
        _warn(rows, columns)


def _names(column: pl.Series) -> pl.Series:
    text = as_text(column)
    distinct = text.unique()
    return text.replace(distinct.filter(is_blank(distinct)), None)


def _warn(rows: RowFilter, columns: Mapping[str, pl.Series]) -> None:
    heading, names = next(iter(columns.items()))
    tally = names.rename("name").drop_nulls().value_counts()
    commonest = tally.sort("count", "name", descending=[True, False])
    examples = ", ".join(map(quoted, commonest["name"].head(3))) + ", ..." * (commonest.height > 3)
    column = heading if heading.isidentifier() else '"{}"'.format(heading.replace('"', '""'))
    where = "{} = '{}'".format(column, commonest["name"][0].replace("'", "''"))
    given = [rows.headings["by"]] if rows.has("by") else []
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
    labels = pl.concat(glimpses, how="diagonal")
    glimpsed = marks.drop_nulls("line").join(labels, "index", maintain_order="left")
    glimpsed = glimpsed[spread(glimpsed.height, _MOST_LABELLED_ROWS)]
    places = glimpsed["at"].to_numpy()
    lines = glimpsed["line"]
    ranks = np.searchsorted(np.sort(places), places)
    columns = {c.name.removeprefix(ROAD): _names(c) for c in glimpsed if c.name.startswith(ROAD)}

    def best(within: pl.Series, headings: list[str]) -> list[str]:
        own = _codes(within)
        scores = {heading: _explained(ranks, own, _codes(columns[heading])) for heading in headings}
        return [heading for heading in sorted(scores, key=lambda each: -scores[each])[:1] if scores[heading]]

    def within(heading: str) -> pl.Series:
        return lines + "+" + columns[heading]

    found = best(lines, [heading for heading in columns if heading not in named])
    if found and (finer := best(within(found[0]), [each for each in columns if each not in found])):
        # Beside the line, its owner adds nothing. Beside the state, the road does.
        found = best(within(finer[0]), found) + finer
    if not found and lines.n_unique() == 1:
        found = sorted(_across_a_gap(places, columns), key=lambda heading: columns[heading].n_unique())[:1]
    return {heading: columns[heading] for heading in found}


def _across_a_gap(places: Floats, columns: Mapping[str, pl.Series]) -> Iterator[str]:
    """If the marks have a wide gap with many on each side, the columns that have no value on both."""
    ordered = np.sort(places)[_FEWEST_ROWS : len(places) - _FEWEST_ROWS]
    steps = np.diff(ordered)
    if len(steps) and steps.max() > max(_GAP * np.ptp(places), 3 * np.sort(steps)[-2:].min()):
        before = places <= ordered[steps.argmax()]
        for heading, names in columns.items():
            on_both = names.filter(before).is_in(names.filter(~before).implode())
            if not on_both.any() and names.n_unique() < names.count() / _FEWEST_ROWS:
                yield heading


def _glimpses(rows: RowFilter) -> Iterator[pl.DataFrame]:
    before = 0
    for table in rows.tables:
        if table.labels is not None:
            numbers = table.rows.select("row", index=pl.int_range(before, before + table.rows.height))
            yield numbers.join(table.labels, "row").drop("row")
        before += table.rows.height


def _codes(names: pl.Series) -> Ints:
    """From 1, with 0 for a blank."""
    codes = names.cast(pl.Enum(names.drop_nulls().unique())).to_physical().cast(pl.Int64)
    return (codes + 1).fill_null(0).to_numpy()


def _explained(ranks: Ints, lines: Ints, names: Ints) -> float:
    """How much of the range of each line's marks the names explain; 0 if they do not seem to name lines."""
    known = (lines > 0) & (names > 0)
    if known.sum() < max(_FEWEST_ROWS, len(known) / 2):
        return 0.0
    each = _Ranges(ranks[known], lines[known], names[known])
    if len(each.rows) < 2:
        return 0.0
    shortfall = 1 - each.range / each.by_chance
    # Short ones that overlap only their neighbours are landmarks, such as the nearest junction.
    long_or_deep = (each.range > _LONG) | (each.range > _DEEP * each.share)
    like_a_line = (shortfall > _CONFINED) & (each.shared >= _SHARED) & long_or_deep
    confined_rows = each.rows * shortfall * like_a_line / known.sum()

    # The longest lines reach further than chance would, which must not hide the others.
    deviations = ((each.by_chance - each.range) / each.error).clip(-1).sum() - 0.2 * len(each.rows)
    beyond_chance = deviations > _DEVIATIONS * np.sqrt(len(each.rows))
    most_of_them = 2 * like_a_line.sum() >= len(each.rows) - each.lines  # one may run from end to end
    if not (beyond_chance and most_of_them and confined_rows.sum() > _CONFINED):
        return 0.0
    return float((confined_rows * each.range).sum())


class _Ranges:
    """Of each name that has three marks or more on a line."""

    def __init__(self, ranks: Ints, lines: Ints, names: Ints):
        length = ranks.max() + 1
        marks = lines * length + ranks  # with the lines end to end
        every = np.sort(marks)
        # Rows at one mark are often one event, with a row for each car or casualty, and so count once.
        keys, copies = np.unique(marks + names * (every[-1] + 1), return_counts=True)
        own_names, own = np.divmod(keys, every[-1] + 1)
        own_lines = own // length
        first = np.flatnonzero(np.diff(own_lines, prepend=0) | np.diff(own_names, prepend=0))
        sizes = np.diff(first, append=len(own))
        rows = np.add.reduceat(copies, first)
        first, sizes, rows = (column[sizes >= 3] for column in (first, sizes, rows))
        last = first + sizes - 1

        below = np.searchsorted(every, own)
        through = np.searchsorted(every, own, "right")
        strays = (sizes * _SLIGHT).round().astype(np.int64)
        on_line = np.bincount(lines)[own_lines[first]]
        self.lines = len(np.unique(own_lines[first]))
        self.rows: Ints = rows
        self.share: Floats = rows / on_line
        """Of its line's rows."""
        self.range: Floats = (through[last - strays] - below[first + strays]) / on_line
        self.by_chance: Floats = (sizes - 1 - 2 * strays) / (sizes + 1)
        """The range of as many marks taken at random."""
        self.error: Floats = np.sqrt(self.by_chance * (1 - self.by_chance) / (sizes + 2))
        """The standard deviation of that."""
        others_near = below[2:] - through[:-2] - copies[1:-1]
        neighboured = np.append(0, np.cumsum(others_near > copies[1:-1] / 10))
        self.shared: Floats = (neighboured[last - 1] - neighboured[first]) / (sizes - 2)
        """The share of its inner marks that have another name's next to them."""
