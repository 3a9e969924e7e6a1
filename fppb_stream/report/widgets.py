"""What the marimo dashboards share. Names come from users' files, so they never pass through Markdown."""

import json
from collections.abc import Iterable
from typing import Any

import marimo as mo

from fppb_stream.report import gallery, markup
from fppb_stream.report.text_table import TextTable
from fppb_stream.report.view import View

_TABLE_STYLE = (
    "<style>.rows .scroll{overflow:auto;max-height:30em} .rows th,.rows td{padding:2px 16px 2px 0;"
    "text-align:right;white-space:nowrap;font-size:14px} .rows .name{text-align:left}"
    ".rows th{border-bottom:1px solid #bbb}</style>"
)


def text(words: str, tag: str = "p") -> mo.Html:
    return mo.Html(markup.tag(tag, words))


def mistake(error: Exception) -> mo.Html:
    return mo.callout(text(str(error)), kind="warn")


def table(content: TextTable) -> mo.Html:
    """marimo's own table would turn an address in a cell into a link or a picture."""
    return mo.Html(f'{_TABLE_STYLE}<div class="rows">{markup.table(content)}</div>')


def pictures(view: View, names: Iterable[str], **options: Any) -> mo.Html:
    return mo.vstack([_Picture(chart) for chart in gallery.draw(view, names, **options).values()])


class _Picture:
    """Given a chart itself, marimo has Altair check all its rows against the schema, which takes seconds."""

    def __init__(self, chart: gallery.Chart):
        self._spec = chart.to_dict(validate=False)

    def _mime_(self) -> tuple[str, str]:
        version = self._spec["$schema"].rpartition("/")[2].partition(".")[0]
        return f"application/vnd.vegalite.{version}+json", json.dumps(self._spec)
