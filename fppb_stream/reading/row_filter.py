"""Which rows are still in use, with a count of the others by reason."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fppb_stream.reading.formats.loading import LogFile, as_text
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import flag
from fppb_stream.support.arrays import Mask
from fppb_stream.support.errors import InputError, quoted


class RowFilter:
    def __init__(self, tables: Sequence[LogFile], skip_unreadable: bool, audit: Audit):
        self.tables, self.audit, self._lenient = tables, audit, skip_unreadable
        audit.rows = sum(table.rows.height for table in tables)
        self.kept: Mask = np.ones(audit.rows, np.bool_)
        self.chosen: Mask = np.ones(audit.rows, np.bool_)
        """The rows that --where keeps."""

    def has(self, role: str) -> bool:
        return role in self.tables[0].headings

    def heading(self, role: str) -> str:
        return f"column {self.tables[0].headings[role]!r}"

    def column(self, *roles: str) -> pl.Series:
        """These columns of all the files, end to end."""
        parts = [table.rows[role] for role in roles for table in self.tables]
        alike = len({part.dtype for part in parts}) == 1
        return pl.concat(parts if alike else map(as_text, parts))

    def skip(self, rows: Mask | pl.Series, reason: str) -> None:
        rows = np.asarray(rows, np.bool_) & self.kept
        self.audit.skip(reason, int(rows.sum()))
        self.kept &= ~rows

    def reject(self, rows: Mask | pl.Series, role: str, complaint: str, reason: str | None = None) -> None:
        """Stop at the first of these rows, unless the user chose to skip such rows."""
        bad = np.flatnonzero(np.asarray(rows, np.bool_) & self.kept)
        if len(bad) and not self._lenient:
            more = f" ({len(bad) - 1:,} more like it)" if len(bad) > 1 else ""
            mend = self._mend(len(bad), role, respell=reason is None or reason.startswith("unreadable"))
            raise InputError(f"{self.cite(int(bad[0]), role)} {complaint}{more}; {mend}")
        self.skip(rows, reason or f"unreadable {role}")

    def _mend(self, bad: int, role: str, respell: bool) -> str:
        """Skipping most of the rows would mend nothing."""
        if bad > max(self.kept.sum() / 2, 2):
            return f"check {flag(role)}" + ", or make a column that can be read with --derive" * respell
        mend = "mend it" if bad == 1 else "mend them" + ", respell them with --derive" * (respell and bad > 3)
        return mend + ", or add --skip-unreadable" * bool(bad < self.kept.sum())

    def close(self) -> None:
        """Let the files' text go, once no more rows can be cited. It is most of the memory."""
        self.tables = []

    def cite(self, index: int, role: str) -> str:
        """The file, row and text of one value."""
        for table in self.tables:
            if index < table.rows.height:
                break
            index -= table.rows.height
        value = as_text(table.rows[role].slice(index, 1))[0] or ""
        row = table.rows["row"][index]
        return f"{table.name}, row {row}: {quoted(value)} in column {table.headings[role]!r}"
