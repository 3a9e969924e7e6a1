"""A study, read back."""

from typing import Literal

import polars as pl

from fppb_stream.queries import comparisons
from fppb_stream.queries.factors import factors_of
from fppb_stream.store.folder import Folder
from fppb_stream.study.notebook import as_html


class Study(Folder):
    """The folder of a run, a replay, an advice or a live agent. Each table is a Polars LazyFrame."""

    @property
    def factors(self) -> pl.DataFrame:
        """A row for each variant, and a typed column for each varied key."""
        return factors_of(self)

    def summary(self) -> pl.DataFrame:
        """A row for each variant and policy: totals over the horizon, with 95% intervals."""
        return comparisons.summary_of(self)

    def differences(self, between: Literal["policies", "variants"] = "policies") -> pl.DataFrame:
        """Each policy, or each variant, less each that was listed before it, paired by replication.

        In a replay, `overall_low` and `overall_high` bound `detected`, allowing for the luck of the log too.
        """
        return comparisons.differences_of(self, between)

    def _repr_html_(self) -> str:
        return as_html(self)

    def __repr__(self) -> str:
        return f"<Study {str(self.path)!r}: {self.kind}{'' if self.complete else ', incomplete'}>"
