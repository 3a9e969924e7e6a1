"""An advice as a document: the answer, the plan, what it covers, how it compares and what it assumes."""

from collections.abc import Iterator, Mapping
from datetime import date
from itertools import pairwise
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from fppb_stream.advice.terms import amount
from fppb_stream.report import advice_text, sentences
from fppb_stream.report.markup import box, bullets, note, paragraphs, pictures, section, sentence, table
from fppb_stream.report.text_table import TextTable
from fppb_stream.report.view import View, study_audit
from fppb_stream.support.errors import reworded
from fppb_stream.support.formatting import count, figure

_MOST_GAPS = 8
_ALTERNATIVES = {
    "the log's best": "The log's best is the plan that fits the past most closely.",
    "forecast": "The forecast plans on a smoothed picture of the past.",
    "equal lengths": "Equal lengths cuts the line into stretches of one length.",
    "equal workloads": "Equal workloads gives each stretch as many {events}.",
    "hotspot windows": "Hotspot windows are the short stretches that had most {events}.",
}


class AdvicePage:
    """The report and the dashboards are made of these parts. `words` are a page's own, for flags."""

    def __init__(self, view: View, words: Mapping[str, str] | None = None):
        self._view = view
        self._words = words or {}
        self._advice = view.whole_advice
        self._terms = advice_text.terms_of(self._advice)
        self._stretches = self._advice.get("stretches") or view.plan.to_dicts()

    @property
    def title(self) -> str:
        kind = "Roster" if self._advice.get("roster") else "Plan"
        return f"{kind} for {self._terms.searcher.counted(self._advice.get('searchers', 1))}"

    def basis(self) -> str:
        """The evidence, and the dates that it covers."""
        events = self._terms.event.counted(self._advice["log"]["events"])
        when = f"in {self._terms.rounds(self._advice['rounds'])}"
        if dates := self._advice.get("dates") or self._dates_of_sweeps():
            first, last = (f"{day.day} {day:%B %Y}" for day in map(date.fromisoformat, dates))
            when = f"from {first} to {last}"
        logs = [PureWindowsPath(log).name for log in self._view.study.metadata.scenario["events"]["log"]]
        source = logs[0] if len(logs) == 1 else f"{len(logs):,} files"
        return note(f"Based on {events} {when} ({source}).")

    def _dates_of_sweeps(self) -> list[str]:
        """Older advice has no dates of its own."""
        dates = self._view.rounds["date"].drop_nulls().dt.date()
        return [str(dates.min()), str(dates.max())] if dates.len() else []

    @property
    def voiding(self) -> list[str]:
        """The warnings with which the answer means nothing."""
        audit = study_audit(self._view.study)
        return list(audit["warnings"][:1]) if audit.get("pooled_by") else []

    def void(self, mend: str = "") -> str:
        lines = [f"Do not use this plan yet: {self._said(warning)}." for warning in self.voiding]
        return box("void", paragraphs(lines) + mend) if lines else ""

    def answer(self) -> str:
        lines = [advice_text.answer(self._advice), *self._details("catch")]
        if advice_text.assumption(self._advice):
            lines.append(f"The catch rests on a guess at how many {self._terms.event.many} a sweep finds.")
        return box("answer", paragraphs(lines))

    def body(self) -> str:
        compared = paragraphs(self._details("gain", "moves")) + self._backtest()
        return (
            self._plan()
            + section("What it covers and leaves", paragraphs(self._cover()))
            + section("How it compares", compared)
            + section("What it assumes", bullets(self._assumptions()))
        )

    def cautions(self) -> str:
        warnings = sentences.warnings_of(self._view.study) + self._advice["warnings"]
        kept = [each for each in advice_text.other_warnings(warnings) if each not in self.voiding]
        return section("Cautions", bullets(sentence(self._said(each)) for each in kept))

    def _said(self, text: str) -> str:
        return reworded(text, self._words)

    def _details(self, *topics: str) -> list[str]:
        return [self._said(text) for text in advice_text.details(self._advice, *topics)]

    def _plan(self) -> str:
        view = self._view
        advice = self._advice
        if roster := advice.get("roster"):
            groups = dict.fromkeys(each.get("group") for phase in roster for each in phase["stretches"])
            charts = (pictures(View.of(view.study, group), ["roster"]) for group in list(groups)[:4])
            return section("The roster", table(advice_text.roster_table(advice)) + "".join(charts))
        picture = (
            pictures(view, ["map"], shared=True) or pictures(view, ["plan"]) or pictures(view, ["intensity"])
        )
        advised = table(self._table(self._stretches)) + picture
        if not advice_text.keeps_current(advice):
            return section("The plan", advised)
        today = self._table(advice.get("current_plan") or [], catches=False)
        return section("The current plan", table(today)) + section("The best change to it", advised)

    def _table(self, stretches: list[dict[str, Any]], catches: bool = True) -> TextTable:
        terms = self._terms
        grouped = any("group" in each for each in stretches)
        rows = []
        for number, each in enumerate(stretches, 1):
            ends = terms.places(each["start"], each["end"])
            catch = [amount(advice_text.catch_on(each))] if catches else []
            rows.append([str(number), *[each.get("group", "")] * grouped, *ends, self._length(each), *catch])
        rate = [f"{terms.events} {terms.each}"] * catches
        return TextTable(
            [terms.searcher.one, *["line"] * grouped, "from", "to", "length", *rate], rows, 1 + grouped
        )

    def _fraction(self, stretch: Mapping[str, Any]) -> float:
        start, end = self._view.study.line(stretch.get("group")).fraction([stretch["start"], stretch["end"]])
        return float(end - start + (end < start))

    def _length(self, stretch: Mapping[str, Any]) -> str:
        return self._distance(self._fraction(stretch) * self._view.study.line(stretch.get("group")).length)

    def _distance(self, length: float) -> str:
        unit = "h" if self._terms.clock else self._terms.unit
        return f"{figure(length)} {unit}".strip()

    def _cover(self) -> Iterator[str]:
        yield from self._details("cover")
        if not (self._advice.get("roster") or self._advice.get("groups")) and (gaps := self._gaps()):
            yield f"It leaves out {advice_text.listed(gaps)}."
        yield from self._details("team", "groups")

    def _gaps(self) -> list[str]:
        """The parts of the line between the stretches, with how many events each had."""
        view = self._view
        terms = self._terms
        swept = view.line.fraction(view.plan.select("start", "end").to_numpy())
        marks = np.union1d(swept, [0.0, 1.0])
        gaps = []
        for near, far in pairwise(marks):
            middle = (near + far) / 2
            if far - near > 1e-6 and not any((middle - a) % 1 < (b - a) + (b < a) for a, b in swept):
                places = view.sweeps.positions
                inside = (places > near - (near == 0)) & (places < far + (far == 1))
                stretch = terms.stretch(*view.line.position([near, far]).tolist())
                gaps.append((far - near, f"{stretch} ({terms.event.counted(int(inside.sum()))} in the log)"))
        longest = sorted(gaps, reverse=True)[:_MOST_GAPS]
        names = [gap[1] for gap in gaps if gap in longest]
        if len(gaps) > _MOST_GAPS:
            names.append(count(len(gaps) - _MOST_GAPS, "shorter part"))
        return names

    def _backtest(self) -> str:
        chart = pictures(self._view, ["backtest"])
        if not chart:
            short = "backtest" in self._advice
            return note("The log is too short for a backtest.") if short else ""
        tried = [each["plan"] for each in self._advice["backtest"]]
        events = self._terms.event.many
        meanings = [_ALTERNATIVES[name].format(events=events) for name in tried if name in _ALTERNATIVES]
        return chart + note(*meanings) + paragraphs(self._details("backtest"))

    def _assumptions(self) -> Iterator[str]:
        advice = self._advice
        terms = self._terms
        events = terms.event.many
        if advice.get("forecast"):
            yield f"The {events} to come will follow a forecast, which smooths out chance clusters."
        else:
            yield f"The {events} to come will fall as they did over the whole of the log."
        if advice.get("swept", bool(self._view.policy)):
            yield f"The log holds only the {events} that sweeps found, and the plan allows for the rest."
        else:
            yield f"The log holds every {terms.event.one}, whether or not anyone was out."
        yield self._team()
        yield from self._limits()
        yield from self._detection()
        yield from self._details("detection")

    def _team(self) -> str:
        advice = self._advice
        terms = self._terms
        if advice.get("free_start"):
            start = "that may begin anywhere"
        else:
            start = f"from {terms.place(self._view.line.start)}"
        number = advice.get("searchers", 1)
        team = "At most " * bool(advice.get("budget")) + terms.searcher.counted(number)
        return f"{team} {'is out,' if number == 1 else 'are out at once, each'} on one stretch {start}."

    def _limits(self) -> Iterator[str]:
        options = self._view.info.options
        if budget := self._advice.get("budget"):
            yield f"There are at most {budget:,} sweeps in each cycle."
        if options.get("cover_all"):
            yield "No part of the line may be left out."
        for key, bound in (("min_length", "shorter"), ("max_length", "longer")):
            if key in options:
                yield f"No stretch may be {bound} than {self._distance(options[key])}."
        if self._view.info.stops:
            yield "A sweep may end only at the stops that were given."

    def _detection(self) -> Iterator[str]:
        advice = self._advice
        terms = self._terms
        view = self._view
        yield from advice_text.assumption(advice, with_flags=False)
        if speed := advice.get("speed"):
            yield f"Each {terms.searcher.one} goes to and fro at {self._distance(speed)} an hour."
        if advice_text.is_by_wait(advice):
            yield f"Every {terms.event.one} is reached in the end, so the plan makes the wait least."
        elif advice.get("detection_source", "given") == "given" and self._stretches:
            longest = max(self._stretches, key=self._fraction)
            chance = view.study.detection(longest.get("group"))([self._fraction(longest)])[0]
            events = f"{chance:.0%} of the {terms.event.many}"
            if advice.get("respond_within"):
                outcome = f"reaches {events} within {advice_text.target_time(advice)}"
            else:
                outcome = f"finds {events} that it passes, by the detection given"
            yield f"On a stretch of {self._length(longest)}, a sweep {outcome}."
