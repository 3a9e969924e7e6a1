"""The controls of the page for one's own log, and its answer. A label gives the flag that messages use."""

from collections.abc import Mapping, Sequence
from typing import Any

import marimo as mo

from fppb_stream.model.stretches import MOST_SEARCHERS
from fppb_stream.reading.options import flag
from fppb_stream.report import advice_text, markup, uploads, widgets
from fppb_stream.report.advice_text import audit_lines
from fppb_stream.report.view import View
from fppb_stream.support.errors import InputError, RunError

MISTAKES = (InputError, RunError, OSError, MemoryError)
"""The errors that are shown on the page."""

_COLUMNS = {
    "time": "Date",
    "position": "Position",
    "count": "Events in a row",
    "x": "Longitude or easting",
    "y": "Latitude or northing",
    "by": "Road, if several",
    "round": "Round, if no dates",
    "swept_from": "Where a sweep began",
    "swept": "Where a sweep ended",
}
# A label, and an example.
_OF_THE_FILE = {"sheet": ("Sheet or layer", "Finds"), "encoding": ("Encoding", "cp1250")}
_TEXTS = {
    "start": ("Start of the line", "0"),
    "end": ("End of the line", "60"),
    "unit": ("Unit", "km"),
    "every": ("Length of a round", "1d"),
    "since": ("First day", "2024-01-01"),
    "until": ("Last day", "2024-12-31"),
    "where": ("Only these rows", "species = 'deer'"),
    "crs": ("Coordinate system", "EPSG:32100"),
    "within": ("Metres from the route", "100"),
    "sweeps_sheet": ("Sheet of surveys", "Surveys"),
    "timezone": ("Time zone", "Europe/Madrid"),
}
_MENUS = {
    "decimal": ("Decimal mark", ["comma", "point"]),
    "date_order": ("Order of a date", ["dmy", "mdy", "ymd"]),
}
_SWITCHES = {
    "reverse_route": "Reverse the route",
    "skip_unreadable": "Skip unreadable rows",
    "skip_empty": "Skip periods with no rows",
}


def _label(key: str, words: str) -> str:
    return f"{words} <small style='color:#777'>{flag(key).replace('-', '&#45;')}</small>"


def _texts(fields: Mapping[str, tuple[str, str]]) -> dict[str, Any]:
    return {
        key: mo.ui.text(label=_label(key, words), placeholder=f"such as {example}", full_width=True)
        for key, (words, example) in fields.items()
    }


def file_controls() -> mo.ui.dictionary:
    """Those that decide which columns there are."""
    return mo.ui.dictionary(_texts(_OF_THE_FILE))


def column_controls(names: Sequence[str]) -> mo.ui.dictionary:
    menus = {
        key: mo.ui.dropdown(names, label=_label(key, words), full_width=True)
        for key, words in _COLUMNS.items()
    }
    return mo.ui.dictionary(dict[str, Any](menus))


def other_controls() -> mo.ui.dictionary:
    controls = _texts(_TEXTS)
    for key, (words, options) in _MENUS.items():
        controls[key] = mo.ui.dropdown(options, label=_label(key, words), full_width=True)
    return mo.ui.dictionary(
        controls | {key: mo.ui.checkbox(label=_label(key, _SWITCHES[key])) for key in _SWITCHES}
    )


def team_controls() -> mo.ui.dictionary:
    count = mo.ui.number(1, MOST_SEARCHERS, 1, 1, label=_label("searchers", "Searchers"), full_width=True)
    controls = {"searchers": count} | _texts(
        {
            "detection": ("Detection, if known", "exp(-length/20)"),
            "mean_lifetime": ("Rounds an event lasts", "3"),
        }
    )
    controls["free_start"] = mo.ui.checkbox(label=_label("free_start", "A sweep may begin anywhere"))
    controls["loop"] = mo.ui.checkbox(label=_label("loop", "The line is a loop"))
    return mo.ui.dictionary(dict[str, Any](controls))


def grid(*groups: mo.ui.dictionary) -> mo.Html:
    cells = "".join(f"<div>{control.text}</div>" for group in groups for control in group.values())
    columns = "repeat(auto-fill,minmax(230px,1fr))"
    layout = f"display:grid;grid-template-columns:{columns};gap:10px 24px;align-items:end"
    return mo.Html(f'<div style="{layout}">{cells}</div>')


def answered(question: uploads.Question) -> tuple[mo.Html, mo.Html]:
    """How the log was read, and the advice."""
    with question.advised() as study:
        advice, view, command = study.metadata.advice, View.of(study), uploads.command_for(study)
        exports = uploads.exports_of(study)
        picture = (
            widgets.pictures(view, ["map"], shared=True)
            if exports
            else widgets.pictures(view, ["groups" if advice["groups"] else "intensity"])
        )
    downloads = [
        mo.download(question.report, "report.html", label="Report"),
        *(mo.download(exports[end], f"stretches{end}", label=f"Stretches as {end}") for end in exports),
        mo.download(f"{command}\n".encode(), "command.txt", label="Command"),
    ]
    warnings = advice_text.other_warnings(advice["warnings"])
    parts = [
        widgets.text(advice_text.answer(advice)).style(font_size="1.25em", font_weight="600"),
        *map(widgets.text, advice_text.assumption(advice)),
        picture,
        widgets.table(advice_text.stretches_table(advice)),
        *map(widgets.text, advice_text.details(advice)),
        *([mo.callout(_listed(warnings), kind="warn")] if warnings else []),
        widgets.table(advice_text.groups_table(advice)),
        mo.hstack(downloads, justify="start", wrap=True),
        widgets.text("This command gives the same advice, in the folder that has your files:"),
        widgets.text(command, "code"),
    ]
    return _listed(audit_lines(advice["log"])), mo.vstack(parts)


def _listed(lines: Sequence[str]) -> mo.Html:
    items = "".join(markup.tag("li", line) for line in lines)
    return mo.Html(f'<ul style="list-style:disc;padding-left:1.2em;font-size:14px">{items}</ul>')
