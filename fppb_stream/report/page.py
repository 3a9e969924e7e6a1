"""One HTML file that tells what a study found, and needs no network."""

import json
from collections.abc import Iterator
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import polars as pl

from fppb_stream.queries.comparisons import summary_of
from fppb_stream.report import gallery, sentences
from fppb_stream.report.paths import file_names, shortened
from fppb_stream.report.reproduce import steps_to_reproduce
from fppb_stream.report.view import View
from fppb_stream.store.atomic import user_file
from fppb_stream.store.folder import Folder
from fppb_stream.store.manifest import REPORT
from fppb_stream.support.errors import InputError
from fppb_stream.support.formatting import figure, place

_MOST_VIEWS = 16  # variants times policies that get charts of their own, which keeps the file small
_MOST_ROWS = 300


def write_report(study: Folder, output: str | Path | None = None) -> Path:
    """Write the report, by default as `report.html` in the study's folder."""
    import vl_convert

    path, page = Path(output or study.path / REPORT), _Page(study)
    names = file_names(study.metadata.scenario)
    body = shortened("\n".join(page.sections()), {escape(path): escape(name) for path, name in names.items()})
    assets = files("fppb_stream.report") / "assets"
    html = Template((assets / "report.html").read_text("utf-8")).substitute(
        title=escape(page.title),
        body=body,
        data=json.dumps(shortened(page.data, names), separators=(",", ":")).replace("<", "\\u003c"),
        vega=vl_convert.javascript_bundle().replace("</script", "<\\/script"),  # type: ignore[call-arg]
        style=(assets / "report.css").read_text("utf-8"),
        script=(assets / "report.js").read_text("utf-8"),
    )
    with user_file(path) as draft:
        draft.write_text(html, "utf-8", "replace")
    return path


def save_charts(study: Folder, folder: Path) -> Iterator[Path]:
    """The first variant's charts, as PNG and SVG. A policy's own are numbered by its place in the study."""
    if folder.is_file():
        raise InputError(f"{folder} is a file; --charts takes a folder")
    folder.mkdir(parents=True, exist_ok=True)
    drawn = gallery.draw(View.of(study), [*gallery.OF_STUDY, *gallery.OF_VARIANT])
    for number, policy in enumerate(study.metadata.variant().policies or [None], 1):
        own = gallery.draw(View.of(study, policy=policy), gallery.OF_POLICY)
        drawn |= {f"{name}-{number}": chart for name, chart in own.items()}
    for name, chart in drawn.items():
        for path in (folder / f"{name}.png", folder / f"{name}.svg"):
            chart.save(path, scale_factor=2 if path.suffix == ".png" else 1)
            yield path


def _tag(name: str, text: object, attributes: str = "") -> str:
    return f"<{name}{attributes and ' '}{attributes}>{escape(str(text))}</{name}>"


def _table(table: sentences.TextTable) -> str:
    def row(kind: str, cells: list[str]) -> str:
        return "".join(
            _tag(kind, cell, 'class="name"' * (at < table.labels)) for at, cell in enumerate(cells)
        )

    rows = [row("th", table.headings), *(row("td", cells) for cells in table.rows[:_MOST_ROWS])]
    more = _tag("p", f"These are the first {_MOST_ROWS} rows; fppb query gives the rest.") * (
        len(table.rows) > _MOST_ROWS
    )
    return (
        f'<div class="wide"><table><tr>{"</tr><tr>".join(rows)}</tr></table></div>{more}'
        if table.rows
        else ""
    )


def _chooser(label: str, choices: list[tuple[str, str]], first: int = 0) -> str:
    """A menu, and the panes that it shows one at a time. With one choice there is no menu."""
    if len(choices) == 1:
        return choices[0][1]
    options = "".join(
        _tag("option", name, "selected" * (at == first)) for at, (name, _) in enumerate(choices)
    )
    panes = "".join(
        f'<div class="pane"{" hidden" * (at != first)}>{pane}</div>' for at, (_, pane) in enumerate(choices)
    )
    return f'<div class="chooser"><label>{label} <select>{options}</select></label>{panes}</div>'


class _Page:
    def __init__(self, study: Folder):
        self._study, self._summary = study, summary_of(study)
        self.title = study.metadata.scenario.get("name", study.path.resolve().name)
        self.data: list[Any] = []
        """What the page's script needs, each by its place here."""

    def sections(self) -> Iterator[str]:
        study = self._study
        yield _tag("h1", self.title)
        shown = study.variants[: max(_MOST_VIEWS // max(len(study.policies), 1), 1)]
        yield _chooser("Variant", [(variant, "".join(self._variant(variant))) for variant in shown])
        if len(study.variants) > 1:
            yield _tag("h2", "All the variants")
            if len(shown) < len(study.variants):
                yield _tag(
                    "p", f"The menu above has the first {len(shown)}; fppb dashboard shows any of them."
                )
            yield self._charts(View.of(study), gallery.OF_STUDY)
            yield _table(sentences.summary_table(study, self._summary))
        if audit := sentences.audit_of(study):
            yield _tag("h2", "How the log was read")
            yield f"<ul>{''.join(_tag('li', line) for line in sentences.audit_lines(audit))}</ul>"
        yield _tag("h2", "How to reproduce this")
        for text, code in steps_to_reproduce(study):
            yield _tag("p", text) + _tag("pre", code)

    def _variant(self, variant: str) -> Iterator[str]:
        study, view = self._study, View.of(self._study, variant)
        answer = "".join(_tag("p", line) for line in sentences.conclusion(view, self._summary))
        yield f'<div class="answer">{answer}</div>'
        for warning in sentences.warnings_of(study):
            yield _tag("p", f"{warning[0].upper()}{warning[1:]}.", 'class="warning"')
        yield self._slider(view)
        if study.kind in ("simulation", "replay"):
            yield _tag("h2", "The policies compared") + _tag("p", f"{sentences.headline(study)}.")
            yield _table(sentences.summary_table(study, self._summary.filter(variant=variant)))
            yield _table(sentences.differences_table(study, variant))
            yield self._regret(view)
        yield self._charts(view, ["endpoints"])
        policies = list(view.info.policies)[:_MOST_VIEWS] or [""]
        panes = [(p, self._charts(View.of(study, variant, p or None), gallery.OF_POLICY)) for p in policies]
        if any(pane for _, pane in panes):
            yield _tag("h2", "What the evidence shows") + _chooser("Policy", panes)

    def _regret(self, view: View) -> str:
        from fppb_stream.report.charts.regret_chart import suits_logarithms

        if not suits_logarithms(view):
            return self._charts(view, ["regret"])
        scales = {"logarithmic": True, "linear": False}
        return _chooser(
            "Axes", [(name, self._charts(view, ["regret"], logarithmic=log)) for name, log in scales.items()]
        )

    def _slider(self, view: View) -> str:
        known = view.truth.select(endpoint="position", catch="catch").drop_nulls()
        curve = (known if known.height and not view.info.stops else view.catches).select("endpoint", "catch")
        if curve.height < 2:
            return ""
        share = pl.col("catch") / pl.max("catch").clip(1e-300)
        self.data.append(
            [
                f"{place(endpoint, view.line.unit)} catches about {figure(catch)} a round, "
                f"{part:.0%} of the best."
                for endpoint, catch, part in curve.with_columns(share=share).rows()
            ]
        )
        slider = f'<input type="range" max="{curve.height - 1}" value="{curve["catch"].arg_max()}">'
        label = f'<label class="slider" data-at="{len(self.data) - 1}">'
        return f"{label}Try another endpoint {slider}<output></output></label>"

    def _charts(self, view: View, names: Any, **options: Any) -> str:
        first = len(self.data)
        self.data += [
            chart.to_dict(validate=False) for chart in gallery.draw(view, names, **options).values()
        ]
        return "".join(f'<div class="chart" data-at="{at}"></div>' for at in range(first, len(self.data)))
