"""A study, read back."""

from collections.abc import Sequence
from html import escape
from typing import Literal

import polars as pl

from fppb_stream.queries import comparisons
from fppb_stream.queries.factors import factors_of
from fppb_stream.store.folder import Folder
from fppb_stream.support.formatting import count

_MOST_ROWS = 12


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
        """A short table, for a notebook."""
        from fppb_stream.report import sentences

        headings, rows, labels = sentences.summary_table(self, self.summary())
        is_run = self.kind in ("simulation", "replay")
        title = sentences.headline(self) if is_run else f"An {self.kind}'s folder"
        head = _row("th", headings, labels)
        body = "".join(_row("td", row, labels) for row in rows[:_MOST_ROWS])
        table = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>" if rows else ""
        notes = [f"summary() has all {count(len(rows), 'row')}"] * (len(rows) > _MOST_ROWS)
        notes += [*sentences.caveats(self), f"stored in {self.path}"]
        # The classes keep MathJax from reading a label's dollar signs as a formula.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>{table}'
            f"<p>{'<br>'.join(map(escape, notes))}</p></div>"
        )

    def __repr__(self) -> str:
        return f"<Study {str(self.path)!r}: {self.kind}{'' if self.complete else ', incomplete'}>"


def _row(tag: str, cells: Sequence[str], labels: int) -> str:
    styles = ["text-align: left"] * labels + ["text-align: right"] * (len(cells) - labels)
    pairs = zip(styles, map(escape, cells), strict=True)
    return "<tr>" + "".join(f'<{tag} style="{style}">{text}</{tag}>' for style, text in pairs) + "</tr>"
