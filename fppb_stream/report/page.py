"""One HTML file that tells what a study found, and needs no network."""

import re
from collections.abc import Iterator, Mapping
from copy import copy
from functools import lru_cache
from pathlib import Path

import polars as pl

from fppb_stream.advice.names import checked_names
from fppb_stream.queries.comparisons import summary_of
from fppb_stream.report import advice_text, gallery, markup, sentences
from fppb_stream.report.advice_page import AdvicePage
from fppb_stream.report.markup import box, bullets, chooser, note, paragraphs, pictures, section, table, tag
from fppb_stream.report.reproduce import file_names, steps_to_reproduce
from fppb_stream.report.text_table import TextTable
from fppb_stream.report.view import View, study_audit, study_names
from fppb_stream.store.folder import Folder, naming_damage
from fppb_stream.store.manifest import REPORT
from fppb_stream.support.errors import InputError
from fppb_stream.support.formatting import figure

_MOST_VIEWS = 16  # variants times policies that get charts of their own, which keeps the file small
_TERMS = {
    "sweep": "A sweep is one pass along a stretch of the line; the longer it is, the more it misses.",
    "best single": "The best single plan or sweep is the one that, with hindsight, does best in all rounds.",
    "polic": "A policy is a rule that chooses each round's sweeps.",
    "thompson": "The policy thompson learns from its finds, and tries other places while it is unsure.",
    "cif-ucb": "The policy cif-ucb is Grant and Szechtman's, which sweeps as far as might still be best.",
    "elimination": "The policy elimination drops an endpoint once it is shown to be worse than another.",
    "fixed": "The policy fixed keeps to one plan.",
    "oracle": "The policy oracle is told where events are likely in each round.",
    "replication": "A replication is one run through all the rounds, with luck of its own.",
    "horizon": "The horizon is all the rounds of the study.",
    "luck": "The luck of the log is how much another log of the same place might differ.",
    "detected": "Detected is the number of events found in all the rounds.",
    "regret": "Regret is how many fewer events a policy can expect than the best single plan.",
    "efficiency": "Efficiency is its expected catch as a share of that plan's.",
    "endpoint": "An endpoint is where a sweep ends.",
    "paired": "Paired policies met the same events, so their difference is surer than either total.",
    "±": "After ± comes the margin of a 95% confidence interval.",
}


def write_report(
    study: Folder,
    output: str | Path | None = None,
    *,
    title: str | None = None,
    call_searchers: str | None = None,
    call_events: str | None = None,
) -> Path:
    """Write the report, by default as `report.html` in the study's folder. An advice keeps its own names."""
    study = named(study, {"title": title, "call_searchers": call_searchers, "call_events": call_events})
    path = Path(output or study.path / REPORT)
    with naming_damage(study):
        view = View.of(study)
        markup.write_page(path, title_of(view), _sections(view), file_names(study.metadata.scenario))
    return path


def named(study: Folder, names: Mapping[str, str | None]) -> Folder:
    """The study with these names as well, which are not stored."""
    other = copy(study)
    other.metadata = study.metadata.changed(names=study_names(study) | checked_names(names))
    return other


def title_of(view: View) -> str:
    study = view.study
    usual = study.metadata.scenario.get("name", study.path.resolve().name)
    return study_names(study).get("title") or (AdvicePage(view).title if study.kind == "advice" else usual)


def save_charts(study: Folder, folder: Path) -> Iterator[Path]:
    """The first variant's charts, as PNG and SVG. A policy's own are numbered by its place in the study."""
    if folder.is_file():
        raise InputError(f"{folder} is a file; --charts takes a folder")
    folder.mkdir(parents=True, exist_ok=True)
    drawn = gallery.draw(View.of(study), [*gallery.OF_STUDY, *gallery.OF_ADVICE, *gallery.OF_VARIANT])
    for number, policy in enumerate(study.metadata.variant().policies or [None], 1):
        own = gallery.draw(View.of(study, policy=policy), gallery.OF_POLICY)
        drawn |= {f"{name}-{number}": chart for name, chart in own.items()}
    return gallery.save(drawn, folder)


def findings(view: View, summary: pl.DataFrame | None = None) -> str:
    """What a reader needs first, in the report and in the dashboards alike."""
    study = view.study
    if view.whole_advice:
        page = AdvicePage(view)
        basis = page.basis() if study.kind == "advice" else note(sentences.told_so_far(view))
        return basis + page.void() + page.answer() + page.body() + page.cautions()
    warnings = paragraphs(map(markup.sentence, sentences.warnings_of(study)), 'class="warning"')
    if not view.is_run:  # a live agent that has found nothing yet
        return _explained(view, [box("answer", tag("p", sentences.told_so_far(view))), warnings])
    summary = summary_of(study) if summary is None else summary
    scores = table(sentences.summary_table(study, summary.filter(variant=view.variant)))
    parts = [
        box("answer", paragraphs(sentences.conclusion(view, summary))),
        warnings,
        tag("h2", "The policies compared") + tag("p", f"{sentences.headline(study)}.") + scores,
        table(sentences.differences_table(study, view.variant)),
    ]
    return _explained(view, parts)


def overview(study: Folder, variant: str) -> str:
    """The findings and their main charts, for Explore. An advice has one overview for all its groups."""
    shown = None if study.kind == "advice" else variant
    return _overview(study.path.resolve(), shown, (study.metadata.identity, study.revision()))


@lru_cache(maxsize=1)
def _overview(folder: Path, variant: str | None, revision: object) -> str:
    """The server and then the notebook ask for the same. `revision` says when the folder has changed."""
    view = View.of(Folder(folder), variant)
    charts = pictures(view, ["sensitivity"] if view.whole_advice else ["map", "variants", "regret"])
    groups = ranking(view) if view.study.kind == "advice" else ""
    return box("overview", findings(view) + charts + groups)


def _explained(view: View, parts: list[str]) -> str:
    """Each part, and after it the meaning of the terms that it is the first to use."""
    left = dict(_TERMS)
    explained = ""
    for part in parts:
        used = [term for term in left if re.search(rf"(?i)(?<!\w){term}", re.sub("<.*?>", " ", part))]
        if "polic" in left and any(left[term].startswith("The policy") for term in used):
            used = [term for term in left if term in (*used, "polic")]
        meanings = [left.pop(term).replace("events", view.terms.event.many) for term in used]
        explained += part + box("note terms", bullets(meanings))
    return explained


def _sections(view: View) -> Iterator[str]:
    study = view.study
    if study.kind == "advice":
        yield findings(view)
        evidence = paragraphs(advice_text.details(view.whole_advice, "evidence"))
        yield tag("h2", "Method", 'class="appendix"') + evidence
        yield from _groups(view) if view.whole_advice.get("groups") else [_evidence(view)]
        yield section("How much detection matters", pictures(view, ["sensitivity", "detection"]), "h3")
    else:
        yield from _variants(study)
    if audit := study_audit(study):
        yield section("How the log was read", bullets(advice_text.audit_lines(audit)))
    steps = "".join(tag("p", text) + tag("pre", code) for text, code in steps_to_reproduce(study))
    yield section("How to reproduce this", steps)


def _evidence(view: View) -> str:
    advice = view.whole_advice
    unseen = ["map"] * bool(advice.get("roster")) + ["intensity"] * ("stretches" in advice)
    charts = pictures(view, [*unseen, "catch"])
    return charts + _endpoint_slider(view) + pictures(view, ["endpoints", "stretches"])


def _groups(view: View) -> Iterator[str]:
    study = view.study
    advice = view.whole_advice
    few = "; ".join(f"{each['group']} ({each['events']:,})" for each in advice["too_few"])
    warned = [
        [each["group"], warning]
        for each in advice["groups"]
        for warning in each["warnings"]
        if warning not in advice["warnings"]
    ]
    yield section("The groups ranked", ranking(view), "h3")
    yield few and tag("p", f"These are not ranked, as their events are too few or at one place: {few}.")
    yield section("Warnings about single groups", table(TextTable(["group", "warning"], warned, 2)), "h3")
    names = dict.fromkeys([*(each["group"] for each in advice["stretches"]), *study.variants])
    panes = [(name, _one_group(View.of(study, name))) for name in list(names)[:_MOST_VIEWS]]
    yield section("One group at a time", _menu_note(study, len(panes)) + chooser("Group", panes), "h3")


def ranking(view: View) -> str:
    return pictures(view, ["groups"]) + table(advice_text.groups_table(view.whole_advice))


def _one_group(view: View) -> str:
    stretch = advice_text.own_stretch(view.advice)
    catch = view.terms.rate(advice_text.expected_of(view.advice)[0])
    words = f"One {view.terms.searcher.one} does best here on {stretch}, and catches about {catch}."
    return tag("p", words) + pictures(view, ["map", "roster", "intensity", "catch"])


def _variants(study: Folder) -> Iterator[str]:
    summary = summary_of(study)
    shown = study.variants[: max(_MOST_VIEWS // max(len(study.policies), 1), 1)]
    yield chooser("Variant", [(name, "".join(_variant(View.of(study, name), summary))) for name in shown])
    if len(study.variants) > 1:
        yield tag("h2", "All the variants") + _menu_note(study, len(shown))
        yield pictures(View.of(study), ["variants"])
        yield table(sentences.summary_table(study, summary))


def _menu_note(study: Folder, shown: int) -> str:
    cut = shown < len(study.variants)
    return tag("p", f"The menu has the first {shown}; fppb dashboard shows any of them.") * cut


def _variant(view: View, summary: pl.DataFrame) -> Iterator[str]:
    yield findings(view, summary)
    if view.study.kind != "agent":
        yield _regret(view) + pictures(view, ["map"])
    yield _endpoint_slider(view) + pictures(view, ["endpoints"])
    views = [view.of_policy(policy) for policy in list(view.info.policies)[:_MOST_VIEWS]]
    panes = [(str(each.policy), pictures(each, gallery.OF_POLICY)) for each in views]
    if any(pane for _, pane in panes):
        yield section("What the evidence shows", chooser("Policy", panes))
    yield note(*why_no_sweeps(view))


def why_no_sweeps(view: View) -> list[str]:
    if not view.is_run or view.rounds.height:
        return []
    if not view.study.complete:
        return ["No replication that is logged in full has finished yet."]
    return ["This study kept only its totals (--detail 0). To see its sweeps, run it again with --detail 1."]


def _regret(view: View) -> str:
    from fppb_stream.report.charts.regret_chart import suits_logarithms

    if not suits_logarithms(view):
        return pictures(view, ["regret"])
    scales = {"logarithmic": True, "linear": False}
    return chooser("Axes", [(name, pictures(view, ["regret"], logarithmic=scales[name])) for name in scales])


def _endpoint_slider(view: View) -> str:
    known = view.true_catches
    terms = view.terms
    curve = (known if known.height and not view.info.stops else view.catches).select("endpoint", "catch")
    if curve.height < 2 or view.info.reactive:
        return ""
    shares = curve.with_columns(share=pl.col("catch") / pl.max("catch").clip(1e-300))
    texts = [
        f"Turning at {terms.place(endpoint)} catches about {figure(catch)} {terms.each}, "
        f"{share:.0%} of the best."
        for endpoint, catch, share in shares.rows()
    ]
    return markup.slider("Try another endpoint", texts, curve["catch"].arg_max() or 0)
