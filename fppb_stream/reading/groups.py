"""A log of several roads: the rows of each, and then a history for each."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from fppb_stream.reading.history import Audit, History
from fppb_stream.reading.row_filter import Members, RowFilter
from fppb_stream.reading.values.cells import text_or_null
from fppb_stream.reading.values.dates import in_order
from fppb_stream.reading.vocabulary import plain
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError, quoted, suggest
from fppb_stream.support.text import one_line

WHOLE = ""
"""The name of the one group of a log that is read without `--by`."""


@dataclass(frozen=True)
class Groups:
    histories: dict[str, History]
    """In the natural order of their names. Each has its own line."""
    too_few: dict[str, int]
    """The events of each group that makes no line."""
    rounds: int
    audit: Audit
    """Of the whole log."""

    def only(self, name: str) -> History:
        """With all that was said of reading the whole log."""
        name = one_line(name)
        if name in self.too_few:
            raise InputError(
                f"group {quoted(name)} has events at too few places to make a line; give --start and --end"
            )
        if name not in self.histories:
            raise InputError(f"the log has no group {quoted(name)}; {suggest(name, self.histories)}")
        own = self.histories[name].audit
        warnings = [text for text in self.audit.warnings if not text.startswith("in group ")]
        notes = self.audit.notes + own.notes
        audit = replace(own, notes=notes, warnings=warnings + own.warnings, pooled_by=self.audit.pooled_by)
        return replace(self.histories[name], audit=audit)


def whole_names(parts: list[tuple[str, pl.Series]]) -> pl.Expr:
    """The columns of `--by road+state`, joined into one that has names like BR-101+SC."""
    return pl.concat_str([_as_names(column) for _, column in parts], separator="+")


def group_names(rows: RowFilter) -> pl.Series:
    """Null where a row names none."""
    return _as_names(rows.column("by"))


def _as_names(column: pl.Series) -> pl.Series:
    """A column of whole numbers that has blanks is often stored as 101.0."""
    names = text_or_null(column).str.replace(r"^(\d+)\.0$", "${1}")
    unsafe = names.filter(names.str.contains(r"[\p{C}\u2028\u2029]")).unique().to_list()
    return names.replace(unsafe, list(map(one_line, unsafe))) if unsafe else names


def members_of(rows: RowFilter, names: pl.Series) -> dict[str, Members]:
    """The groups that have a row in use."""
    by_name = names.to_frame("name").with_row_index().drop_nulls().group_by("name").agg("index")
    if by_name.height > limits.VARIANTS:
        raise InputError(
            f"{rows.heading('by')} names {by_name.height:,} groups, over the limit of {limits.VARIANTS:,}; "
            f"check --by"
        )
    found = {name: index.to_numpy().astype(np.int64) for name, index in zip(*by_name, strict=True)}
    members: dict[str, Members] = {
        name: found[name] for name in in_order(by_name["name"]) if rows.kept[found[name]].any()
    }
    spellings = Counter(map(plain, members))
    if alike := [name for name in members if spellings[plain(name)] > 1]:
        first, second, *_ = (name for name in alike if plain(name) == plain(alike[0]))
        rows.audit.warn(
            f"{quoted(first)} and {quoted(second)} in {rows.heading('by')} were taken for two groups; "
            "if they are one, spell them alike in the log or with --derive"
        )
    return members
