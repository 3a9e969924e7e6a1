"""What a notebook shows: a run's progress, and a study as a short table."""

import sys
import time
from collections.abc import Sequence
from html import escape
from typing import Any

from fppb_stream.queries.comparisons import summary_of
from fppb_stream.store.folder import Folder
from fppb_stream.support.formatting import count

_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.25
_MOST_ROWS = 12


def in_jupyter() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


class NotebookProgress:
    """It appears only once a run has taken a second, and needs no widgets."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._due = self._began + _QUIET_SECONDS
        self._handle: Any = None

    def show(self, share: float, last: bool = False) -> None:
        if (now := time.monotonic()) < self._due and not (last and self._handle):
            return
        self._due = now + _REFRESH_SECONDS
        text = f"{share:.0%} in {now - self._began:.0f} s"
        views = {"text/plain": text, "text/html": f'<progress value="{share:.3f}"></progress> {text}'}
        if self._handle is None:
            self._handle = sys.modules["IPython"].display.display(views, raw=True, display_id=True)
        else:
            self._handle.update(views, raw=True)


def as_html(study: Folder) -> str:
    from fppb_stream.report import sentences

    headings, rows, labels = sentences.summary_table(study, summary_of(study))
    title = (
        sentences.headline(study) if study.kind in ("simulation", "replay") else f"An {study.kind}'s folder"
    )
    body = "".join(_row("td", row, labels) for row in rows[:_MOST_ROWS])
    table = f"<table><thead>{_row('th', headings, labels)}</thead><tbody>{body}</tbody></table>" * bool(rows)
    notes = [f"summary() has all {count(len(rows), 'row')}"] * (len(rows) > _MOST_ROWS)
    notes += [*sentences.caveats(study), f"stored in {study.path}"]
    # The classes keep MathJax from reading a label's dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>{table}'
        f"<p>{'<br>'.join(map(escape, notes))}</p></div>"
    )


def _row(tag: str, cells: Sequence[str], labels: int) -> str:
    styles = ["text-align: left"] * labels + ["text-align: right"] * (len(cells) - labels)
    pairs = zip(styles, map(escape, cells), strict=True)
    return "<tr>" + "".join(f'<{tag} style="{style}">{text}</{tag}>' for style, text in pairs) + "</tr>"
