"""Which rows are still in use, with a count of the others by reason."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import polars as pl

from fppb_stream.reading.history import Audit
from fppb_stream.reading.table import LogFile
from fppb_stream.reading.values.cells import as_text
from fppb_stream.support.arrays import Ints, Mask
from fppb_stream.support.errors import InputError, Question, quoted
from fppb_stream.support.flags import flag

Members: TypeAlias = Ints | slice
"""The rows of one group."""


class RowFilter:
    """The last `listings` tables list sweeps. The audit counts only the rows of the log itself."""

    def __init__(self, tables: Sequence[LogFile], skip_unreadable: bool, audit: Audit, listings: int = 0):
        self.tables = tables
        self.headings = tables[0].headings
        """The first file's name for the column in each role."""
        self.audit = audit
        self._lenient = skip_unreadable
        self.listings = tables[len(tables) - listings :]
        self.kept: Mask = np.ones(sum(table.rows.height for table in tables), np.bool_)
        self.chosen: Mask = self.kept.copy()
        """The rows that --where keeps."""
        audit.rows = len(self.kept) - sum(table.rows.height for table in self.listings)
        self.listed: Mask = np.zeros_like(self.kept)
        """The rows that come from a table of sweeps."""
        self.listed[audit.rows :] = True
        self._reasons: dict[str, int] = {}
        self._why = np.zeros(len(self.kept), np.uint8)

    def has(self, role: str) -> bool:
        return role in self.headings

    def heading(self, role: str) -> str:
        return f"column {self.headings[role]!r}"

    @property
    def of_sweeps(self) -> bool:
        """Whether the log holds only what sweeps found."""
        return self.has("swept") or bool(self.listings)

    @property
    def place_role(self) -> str:
        """That of the column which says where a row is."""
        return "position" if self.has("position") else "x"

    @property
    def clock_role(self) -> str:
        return "round" if self.has("round") else "time"

    def column(self, *roles: str) -> pl.Series:
        """These columns of all the files, end to end."""
        parts = [table.rows[role] for role in roles for table in self.tables]
        alike = len({part.dtype for part in parts}) == 1
        return pl.concat(parts if alike else map(as_text, parts))

    def replace(self, role: str, column: pl.Series) -> None:
        """The inverse of `column`."""
        tables = []
        before = 0
        for table in self.tables:
            rows = table.rows.with_columns(column.slice(before, table.rows.height).alias(role))
            tables.append(table._replace(rows=rows, lacking=table.lacking - {role}))
            before += rows.height
        self.tables = tables

    def skip(self, rows: Mask | pl.Series, reason: str) -> None:
        rows = np.asarray(rows, np.bool_) & self.kept
        self.audit.skip(reason, int(rows[: self.audit.rows].sum()))
        self._why[rows] = self._reasons.setdefault(reason, len(self._reasons) + 1)
        self.kept &= ~rows

    def skipped(self, members: Members) -> dict[str, int]:
        """How many of these rows were skipped, by reason."""
        counts = np.bincount(self._why[members], minlength=len(self._reasons) + 1)
        return {reason: int(counts[code]) for reason, code in self._reasons.items() if counts[code]}

    def skipped_sweeps(self) -> dict[str, int]:
        return self.skipped(slice(self.audit.rows, None))

    def reject(self, rows: Mask | pl.Series, role: str, complaint: str, reason: str | None = None) -> None:
        """Stop at the first of these rows, unless the user chose to skip such rows."""
        bad = np.flatnonzero(np.asarray(rows, np.bool_) & self.kept)
        if len(bad) and not self._lenient:
            more = f" ({len(bad) - 1:,} more like it)" if len(bad) > 1 else ""
            mend = self._mend(len(bad), role, respell=reason is None or reason.startswith("unreadable"))
            message = f"{self.cite(int(bad[0]), role)} {complaint}{more}; {mend}"
            if mend.endswith("--skip-unreadable"):
                raise Question(message, skip_unreadable=True)
            raise InputError(message)
        self.skip(rows, reason or f"unreadable {role}")

    def _mend(self, bad: int, role: str, respell: bool) -> str:
        """Skipping most of the rows would mend nothing."""
        if respell and (bad > max(self.kept.sum() / 2, 2) or bad == self.kept.sum() > 1):
            return f"check {flag(role)}, or make a column that can be read with --derive"
        mend = "mend it" if bad == 1 else "mend them" + ", respell them with --derive" * (respell and bad > 3)
        return mend + ", or add --skip-unreadable" * bool(bad < self.kept.sum())

    def check_any(self, among: Mask | None = None) -> None:
        """Stop if no rows are left, or none of these."""
        if (self.kept if among is None else self.kept & among).any():
            return
        of_sweeps = among is self.listed
        skipped = self.skipped_sweeps() if of_sweeps else self.audit.skipped
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in skipped.items())
        name = self.tables[-1 if of_sweeps else 0].name
        raise InputError(f"no rows of {name} are left to use: {reasons or 'it has only a header'}")

    def close(self) -> None:
        """Let the files' text go, once no more rows can be cited. It is most of the memory."""
        self.tables = self.listings = []

    def cite(self, index: int, role: str) -> str:
        """The file, row and text of one value."""
        for table in self.tables:
            if index < table.rows.height:
                break
            index -= table.rows.height
        role = self.clock_role if role in table.lacking else role
        value = as_text(table.rows[role].slice(index, 1))[0] or ""
        row = table.rows["row"][index]
        return f"{table.name}, row {row}: {quoted(value)} in column {table.headings[role]!r}"
