"""One HTML file that tells what a study found, and needs no network."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from fppb_stream.queries.comparisons import summary_of
from fppb_stream.report import advice_text, gallery, sentences
from fppb_stream.report.advice_text import audit_lines
from fppb_stream.report.file_names import file_names
from fppb_stream.report.markup import Document, chooser, paragraphs, table, tag
from fppb_stream.report.reproduce import steps_to_reproduce
from fppb_stream.report.text_table import TextTable
from fppb_stream.report.view import View, study_audit
from fppb_stream.store.folder import Folder, naming_damage
from fppb_stream.store.manifest import REPORT
from fppb_stream.support.errors import InputError
from fppb_stream.support.formatting import figure

_MOST_VIEWS = 16  # variants times policies that get charts of their own, which keeps the file small


def write_report(study: Folder, output: str | Path | None = None) -> Path:
    """Write the report, by default as `report.html` in the study's folder."""
    path, page, keys = Path(output or study.path / REPORT), _Page(study), study.metadata.scenario
    with naming_damage(study):
        page.write(path, keys.get("name", study.path.resolve().name), page.sections(), file_names(keys))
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
    return gallery.save(drawn, folder)


def _answer(lines: Iterable[str]) -> str:
    return f'<div class="answer">{paragraphs(lines)}</div>'


def _warnings(warnings: Iterable[str]) -> str:
    return paragraphs((f"{warning[0].upper()}{warning[1:]}." for warning in warnings), 'class="warning"')


def _section(heading: str, content: str) -> str:
    return content and tag("h2", heading) + content


class _Page(Document):
    def __init__(self, study: Folder):
        super().__init__()
        self._study = study

    @cached_property
    def _summary(self) -> pl.DataFrame:
        return summary_of(self._study)

    def sections(self) -> Iterator[str]:
        study = self._study
        yield from self._advice(View.of(study)) if study.kind == "advice" else self._variants()
        if audit := study_audit(study):
            lines = "".join(tag("li", line) for line in audit_lines(audit))
            yield _section("How the log was read", f"<ul>{lines}</ul>")
        steps = "".join(tag("p", text) + tag("pre", code) for text, code in steps_to_reproduce(study))
        yield _section("How to reproduce this", steps)

    def _advice(self, view: View) -> Iterator[str]:
        advice = self._study.metadata.advice
        yield paragraphs(advice_text.assumption(advice), 'class="assumed"')
        mapped = self._draw(view, ["map"], shared=True)
        where = self._draw(view, ["groups" if advice.get("groups") else "intensity"])
        yield _answer([advice_text.answer(advice)]) + (mapped or where)
        yield table(advice_text.roster_table(advice))
        yield table(advice_text.stretches_table(advice)) + paragraphs(advice_text.details(advice))
        yield _warnings(sentences.warnings_of(self._study))
        if advice.get("groups"):
            yield from self._groups(mapped and where)
        else:
            yield _section("What the evidence shows", (mapped and where) + self._evidence(view))
        yield _section("How much detection matters", self._draw(view, ["sensitivity", "detection"]))

    def _evidence(self, view: View) -> str:
        charts = self._draw(view, ["catch"])
        return charts + self._endpoint_slider(view) + self._draw(view, ["endpoints", "stretches"])

    def _groups(self, chart: str) -> Iterator[str]:
        advice = self._study.metadata.advice
        ranked = chart + table(advice_text.groups_table(advice))
        few = "; ".join(f"{each['group']} ({each['events']:,})" for each in advice["too_few"])
        warned = [
            [each["group"], warning]
            for each in advice["groups"]
            for warning in each["warnings"]
            if warning not in advice["warnings"]
        ]
        yield _section("The groups ranked", ranked)
        yield few and tag("p", f"These are not ranked, as their events are too few or at one place: {few}.")
        yield _section("Warnings about single groups", table(TextTable(["group", "warning"], warned, 2)))
        names = dict.fromkeys([*(each["group"] for each in advice["stretches"]), *self._study.variants])
        panes = [(name, self._group(View.of(self._study, name))) for name in list(names)[:_MOST_VIEWS]]
        yield _section("One group at a time", self._menu_note(len(panes)) + chooser("Group", panes))

    def _group(self, view: View) -> str:
        stretch, catch = (
            advice_text.own_stretch(view.advice),
            view.terms.rate(advice_text.expected_of(view.advice)[0]),
        )
        words = tag("p", f"One searcher does best here on {stretch}, and catches about {catch}.")
        return words + self._draw(view, ["map", "intensity", "catch"])

    def _variants(self) -> Iterator[str]:
        study = self._study
        shown = study.variants[: max(_MOST_VIEWS // max(len(study.policies), 1), 1)]
        yield chooser("Variant", [(name, "".join(self._variant(View.of(study, name)))) for name in shown])
        if len(study.variants) > 1:
            yield tag("h2", "All the variants") + self._menu_note(len(shown))
            yield self._draw(View.of(study), ["variants"])
            yield table(sentences.summary_table(study, self._summary))

    def _menu_note(self, shown: int) -> str:
        cut = shown < len(self._study.variants)
        return tag("p", f"The menu has the first {shown}; fppb dashboard shows any of them.") * cut

    def _variant(self, view: View) -> Iterator[str]:
        study, variant = self._study, view.variant
        yield _answer(sentences.conclusion(view, self._summary)) + self._draw(view, ["map"])
        yield _warnings(sentences.warnings_of(study)) + self._endpoint_slider(view)
        if study.kind != "agent":
            yield tag("h2", "The policies compared") + tag("p", f"{sentences.headline(study)}.")
            yield table(sentences.summary_table(study, self._summary.filter(variant=variant)))
            yield table(sentences.differences_table(study, variant))
            yield self._regret(view)
        yield self._draw(view, ["endpoints"])
        views = [view.of_policy(policy) for policy in list(view.info.policies)[:_MOST_VIEWS]]
        panes = [(str(each.policy), self._draw(each, gallery.OF_POLICY)) for each in views]
        if any(pane for _, pane in panes):
            yield _section("What the evidence shows", chooser("Policy", panes))

    def _regret(self, view: View) -> str:
        from fppb_stream.report.charts.regret_chart import suits_logarithms

        if not suits_logarithms(view):
            return self._draw(view, ["regret"])
        scales = {"logarithmic": True, "linear": False}
        return chooser(
            "Axes", [(name, self._draw(view, ["regret"], logarithmic=scales[name])) for name in scales]
        )

    def _endpoint_slider(self, view: View) -> str:
        known, terms = view.true_catches, view.terms
        curve = (known if known.height and not view.info.stops else view.catches).select("endpoint", "catch")
        if curve.height < 2 or view.info.reactive:
            return ""
        shares = curve.with_columns(share=pl.col("catch") / pl.max("catch").clip(1e-300))
        texts = [
            f"Turning at {terms.place(endpoint)} catches about {figure(catch)} {terms.each}, "
            f"{share:.0%} of the best."
            for endpoint, catch, share in shares.rows()
        ]
        return self.slider("Try another endpoint", texts, curve["catch"].arg_max() or 0)

    def _draw(self, view: View, names: Iterable[str], **options: Any) -> str:
        return self.charts(gallery.draw(view, names, **options).values())
