"""What the marimo dashboards share. Names come from users' files, so they never pass through Markdown."""

import json
from collections.abc import Iterable
from html import escape
from typing import Any

import marimo as mo

from fppb_stream.report import gallery
from fppb_stream.report.text_table import TextTable
from fppb_stream.report.view import View


def text(words: str, tag: str = "p") -> mo.Html:
    return mo.Html(f"<{tag}>{escape(words)}</{tag}>")


def mistake(error: Exception) -> mo.Html:
    return mo.callout(text(str(error)), kind="warn")


def table(content: TextTable) -> Any:
    return (
        mo.ui.table(content.as_dicts(), selection=None, show_download=False) if content.rows else mo.Html("")
    )


def pictures(view: View, names: Iterable[str], **options: Any) -> mo.Html:
    return mo.vstack([_Picture(chart) for chart in gallery.draw(view, names, **options).values()])


class _Picture:
    """Given a chart itself, marimo has Altair check all its rows against the schema, which takes seconds."""

    def __init__(self, chart: gallery.Chart):
        self._spec = chart.to_dict(validate=False)

    def _mime_(self) -> tuple[str, str]:
        version = self._spec["$schema"].rpartition("/")[2].partition(".")[0]
        return f"application/vnd.vegalite.{version}+json", json.dumps(self._spec)
