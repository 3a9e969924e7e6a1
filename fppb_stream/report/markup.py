"""The parts of a report or a dashboard, as HTML. Every text is escaped on its way in."""

import json
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from fppb_stream.report import gallery
from fppb_stream.report.reproduce import shortened
from fppb_stream.report.text_table import TextTable
from fppb_stream.report.view import View
from fppb_stream.report.web_files import asset, vega
from fppb_stream.store.atomic import user_file

_MOST_ROWS = 1000
_PHONE = 340  # pixels


def tag(name: str, text: object, attributes: str = "") -> str:
    return f"<{name}{attributes and ' '}{attributes}>{escape(str(text))}</{name}>"


def paragraphs(sentences: Iterable[str], attributes: str = "") -> str:
    return "".join(tag("p", sentence, attributes) for sentence in sentences)


def note(*sentences: str) -> str:
    return tag("p", " ".join(sentences), 'class="note"') if sentences else ""


def bullets(lines: Iterable[str]) -> str:
    items = "".join(tag("li", line) for line in lines)
    return items and f"<ul>{items}</ul>"


def box(kind: str, content: str) -> str:
    return content and f'<div class="{kind}">{content}</div>'


def section(heading: str, content: str, level: str = "h2") -> str:
    return content and tag(level, heading) + content


def heading(title: str, here: str) -> str:
    pages = {"Your log": "/upload/", "Explore": "/", "What if": "/what-if/"}
    links = [tag("a", name, f'href="{path}"') for name, path in pages.items() if name != here]
    return box("heading", tag("h1", title) + f"<p>{' · '.join(links)}</p>")


def sentence(message: str) -> str:
    """A warning, which a terminal gives in lower case."""
    return f"{message[0].upper()}{message[1:]}{'.' * (message[-1] not in '.?')}"


def table(content: TextTable) -> str:
    def row(kind: str, cells: list[str]) -> str:
        tags = (tag(kind, cell, 'class="name"' * (at < content.labels)) for at, cell in enumerate(cells))
        return f"<tr>{''.join(tags)}</tr>"

    if not content.rows:
        return ""
    rows = "".join(row("td", cells) for cells in content.rows[:_MOST_ROWS])
    whole = f"<table><thead>{row('th', content.headings)}</thead><tbody>{rows}</tbody></table>"
    more = tag("p", f"These are the first {_MOST_ROWS:,} of {len(content.rows):,} rows.")
    kind = "scroll long" if len(content.rows) > 40 else "scroll"
    return box(kind, whole) + more * (len(content.rows) > _MOST_ROWS)


def chooser(label: str, choices: list[tuple[str, str]]) -> str:
    """A menu, and the panes that it shows one at a time. With one choice there is no menu."""
    if len(choices) == 1:
        return choices[0][1]
    options = "".join(tag("option", name) for name, _ in choices)
    panes = "".join(
        f'<div class="pane"{" hidden" * (at > 0)}>{pane}</div>' for at, (_, pane) in enumerate(choices)
    )
    return box("chooser", f"<label>{label} <select>{options}</select></label>{panes}")


def slider(label: str, texts: list[str], first: int) -> str:
    """A slider that shows one of some texts."""
    control = f'<input type="range" max="{len(texts) - 1}" value="{first}">'
    return f"<label class=\"slider\" data-texts='{_data(texts)}'>{label} {control}<output></output></label>"


def pictures(view: View, names: Iterable[str], **options: Any) -> str:
    """Those of these charts for which there is data. A map is laid out in pixels, so a phone gets its own."""
    parts = []
    for name, chart in gallery.draw(view, names, **options).items():
        narrow = gallery.draw(view, [name], width=_PHONE, **options)[name] if name == "map" else None
        parts.append(picture(chart, narrow))
    return "".join(parts)


def picture(chart: Any, narrow: Any = None) -> str:
    spec = chart.to_dict(validate=False)
    if narrow is not None:
        spec["usermeta"]["narrow"] = narrow.to_dict(validate=False)
    return f"<div class=\"chart\" data-spec='{_data(spec)}'></div>"


def _data(value: Any) -> str:
    """JSON that can stand between single quotes, and holds nothing that looks like markup."""
    return json.dumps(value, separators=(",", ":")).translate({ord(c): f"\\u{ord(c):04x}" for c in "<>&'"})


def write_page(path: Path, title: str, parts: Iterable[str], names: Mapping[str, str]) -> None:
    """`names` are what to show in place of some paths."""
    spelt = {_data(long)[1:-1]: _data(name)[1:-1] for long, name in names.items()}
    spelt |= {escape(long): escape(name) for long, name in names.items()}
    page = Template(asset("report.html")).substitute(
        title=shortened(escape(title), spelt),
        body=shortened("\n".join([tag("h1", title), *parts]), spelt),
        vega=vega().replace("</script", "<\\/script"),
        style=asset("report.css"),
        script=asset("report.js"),
    )
    with user_file(path) as draft:
        draft.write_text(page, "utf-8", "replace")
