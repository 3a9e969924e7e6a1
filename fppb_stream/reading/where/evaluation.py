"""An expression worked out on one file's rows, under the first types of its columns that let it be."""

from collections.abc import Callable, Collection, Mapping
from itertools import islice, product

import polars as pl

from fppb_stream.reading.formats.columns import WHERE
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.where.comparable import comparable
from fppb_stream.reading.where.conditions import aligned
from fppb_stream.reading.where.sql_text import Sql

_MOST_TRIES = 256


class Evaluation:
    """Each column is also there as the file has it, with `WHERE` before its name."""

    def __init__(
        self, sql: Sql, columns: Mapping[str, pl.Series], height: int, options: LogOptions, audit: Audit
    ):
        self._sql, self._height = sql, height
        self._columns = {name: comparable(c.rename(name), options, audit) for name, c in columns.items()}
        self.text = aligned(sql, {name: column.respell for name, column in self._columns.items()}, WHERE)
        self.rows = pl.DataFrame()
        """The columns, in the types last tried."""

    def solve(self, text: str, complaint: Callable[[pl.Series], str | None]) -> pl.Series:
        """The first result of `text` that draws no complaint."""
        self._expression, failures = self._sql.parse(text), []
        written = [column.ways[-1].rename(WHERE + name) for name, column in self._columns.items()]
        every_row = pl.repeat(True, self._height, eager=True).rename(WHERE)
        for typed in islice(product(*(column.ways for column in self._columns.values())), _MOST_TRIES):
            self.rows = pl.DataFrame([*typed, *written, every_row])
            try:
                result = self.not_knowing(())
                failure = complaint(result)
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
                failure = str(error)
            if failure is None:
                return result
            failures.append(failure)
        doubts = (column.doubt for column in self._columns.values() if column.doubt)
        raise next(doubts, self._sql.refusal(failures[0]))

    def not_knowing(self, names: Collection[str]) -> pl.Series:
        """The result if these columns were null."""
        unknown = [c.clear(c.len()) for c in self.rows if c.name.removeprefix(WHERE) in names]
        return self.rows.with_columns(unknown).with_columns(self._expression.alias(WHERE))[WHERE]
