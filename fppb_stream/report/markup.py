"""The parts of an HTML page that needs no network. Every text is escaped on its way in."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from html import escape
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any
from zlib import crc32

from fppb_stream.report.file_names import shortened
from fppb_stream.report.text_table import TextTable
from fppb_stream.store.atomic import user_file
from fppb_stream.support.cache import cache_folder

_MOST_ROWS = 1000


def tag(name: str, text: object, attributes: str = "") -> str:
    return f"<{name}{attributes and ' '}{attributes}>{escape(str(text))}</{name}>"


def paragraphs(sentences: Iterable[str], attributes: str = "") -> str:
    return "".join(tag("p", sentence, attributes) for sentence in sentences)


def table(content: TextTable) -> str:
    def row(kind: str, cells: list[str]) -> str:
        tags = (tag(kind, cell, 'class="name"' * (at < content.labels)) for at, cell in enumerate(cells))
        return f"<tr>{''.join(tags)}</tr>"

    if not content.rows:
        return ""
    rows = row("th", content.headings) + "".join(row("td", cells) for cells in content.rows[:_MOST_ROWS])
    more = tag("p", f"These are the first {_MOST_ROWS:,} of {len(content.rows):,} rows.")
    kind = "scroll long" if len(content.rows) > 40 else "scroll"
    return f'<div class="{kind}"><table>{rows}</table></div>{more * (len(content.rows) > _MOST_ROWS)}'


def chooser(label: str, choices: list[tuple[str, str]]) -> str:
    """A menu, and the panes that it shows one at a time. With one choice there is no menu."""
    if len(choices) == 1:
        return choices[0][1]
    options = "".join(tag("option", name) for name, _ in choices)
    panes = "".join(
        f'<div class="pane"{" hidden" * (at > 0)}>{pane}</div>' for at, (_, pane) in enumerate(choices)
    )
    return f'<div class="chooser"><label>{label} <select>{options}</select></label>{panes}</div>'


class Document:
    """Collects what the page's script needs, while its parts are made."""

    def __init__(self) -> None:
        self._data: list[Any] = []

    def _keep(self, item: Any) -> str:
        self._data.append(item)
        return f'data-at="{len(self._data) - 1}"'

    def charts(self, charts: Iterable[Any]) -> str:
        return "".join(f'<div class="chart" {self._keep(c.to_dict(validate=False))}></div>' for c in charts)

    def slider(self, label: str, texts: list[str], first: int) -> str:
        """A slider that shows one of some texts."""
        control = f'<input type="range" max="{len(texts) - 1}" value="{first}">'
        return f'<label class="slider" {self._keep(texts)}>{label} {control}<output></output></label>'

    def write(self, path: Path, title: str, parts: Iterable[str], names: Mapping[str, str]) -> None:
        """`names` are what to show in place of some paths."""
        body = "\n".join([tag("h1", title), *parts])
        assets = files("fppb_stream.report") / "assets"
        page = Template((assets / "report.html").read_text("utf-8")).substitute(
            title=escape(shortened(title, names)),
            body=shortened(body, {escape(long): escape(name) for long, name in names.items()}),
            data=json.dumps(shortened(self._data, names), separators=(",", ":")).replace("<", "\\u003c"),
            vega=_vega().replace("</script", "<\\/script"),
            style=(assets / "report.css").read_text("utf-8"),
            script=(assets / "report.js").read_text("utf-8"),
        )
        with user_file(path) as draft:
            draft.write_text(page, "utf-8", "replace")


def _vega() -> str:
    """The script that draws charts. Bundling it takes longer than the rest of a report, so it is cached."""
    folder = cache_folder(f"vega-{version('vl-convert-python')}")
    for cached in folder.glob("*.js") if folder else []:
        with suppress(OSError):
            if str(crc32(content := cached.read_bytes())) == cached.stem:  # or else it is damaged
                return content.decode()
    import vl_convert

    # With no snippet it would start a JavaScript engine, which dies under a limit on address space.
    script = vl_convert.javascript_bundle("window.vegaEmbed = vegaEmbed;")
    if folder:
        with suppress(OSError):
            (folder / f"{crc32(script.encode())}.js").write_bytes(script.encode())
    return script
