from pathlib import Path
from typing import TYPE_CHECKING, Any

from fppb_stream.cli import terminal
from fppb_stream.cli.flags import (
    LINE,
    LOG,
    NAMES,
    OUTPUT,
    PLAN_LIMITS,
    Flags,
    Logs,
    given,
    option,
    switch,
    taking,
)
from fppb_stream.support.errors import InputError

if TYPE_CHECKING:
    from fppb_stream.advice.result import Advice

_GROUPS_SHOWN = 10
_OWN: Flags = {
    "current": option(
        str,
        "Y|A..B,...|DIR",
        "Today's endpoint or stretches, or an earlier advice (default: as in the log).",
    ),
    "policy": option(
        str, "NAME[:key=value,...]", "It picks the next sweep (default: an agent's own, or thompson)."
    ),
    "seed": option(int, "N", "The seed of the resampling and of the next sweep.", 0),
    "export": option(Path, "FILE", "Write the stretches to a .csv, .geojson or .gpx file."),
    "forecast": switch("--forecast", "Plan for what is to come, and not for the events as they fell."),
    "budget": option(int, "N", "With --cycle, so many sweeps a cycle in all, at most --searchers at once."),
}


@taking(LINE, PLAN_LIMITS, LOG, _OWN, OUTPUT, NAMES)
def advise(logs: Logs, **flags: Any) -> None:
    """Say where to sweep, by the evidence of a recorded log."""
    from fppb_stream.advice.advise import advise_on
    from fppb_stream.advice.request import request_for
    from fppb_stream.advice.saving import Inputs, save_advice
    from fppb_stream.policies.registry import PolicySpec

    unsaved = []

    def save(advice: "Advice", inputs: Inputs) -> str | None:
        try:
            return save_advice(advice, inputs, flags["out"], flags["overwrite"])
        except (InputError, OSError) as error:
            if flags["out"]:
                raise
            unsaved.append(f"the advice was not saved: {error}")
            return None

    own = {name: flags[name] for name in _OWN}
    own["policy"] = None if own["policy"] is None else PolicySpec.from_command_line(own["policy"])
    request = request_for(logs, **own, **given(flags, LINE, PLAN_LIMITS, LOG, NAMES))
    if flags["by"]:
        from fppb_stream.cli.progress import ProgressBar

        with ProgressBar() as bar:
            advice = advise_on(request, save, bar.show)
    else:
        advice = advise_on(request, save)
    _show(advice, unsaved, flags["json"], flags["export"])


def _show(advice: "Advice", unsaved: list[str], as_json: bool, export: Path | None) -> None:
    from fppb_stream.report.advice_text import advice_sentences, groups_table, other_warnings

    warnings = advice.warnings if as_json else other_warnings(advice.warnings)
    terminal.show_audit(advice.log | {"warnings": [*warnings, *unsaved]})
    if as_json:
        terminal.print_json(advice.to_dict())
        return
    sentences = advice_sentences(advice.to_dict())
    if "title" in advice.names:
        terminal.say(advice.names["title"])
    if advice.detection_source == "assumed":
        terminal.say(sentences.pop(0))
    if advice.groups:
        table = groups_table(advice.to_dict(), most=_GROUPS_SHOWN)
        terminal.show_table(table.headings, table.rows, range(table.labels))
        if len(advice.groups) > _GROUPS_SHOWN:
            terminal.say(f"Those are the best of {len(advice.groups):,} groups; --json lists all.")
        terminal.say()
    for sentence in sentences:
        terminal.say(sentence)
    if export:
        terminal.say(f"The stretches are in {export}")
    if advice.out:
        terminal.say(f"For charts: {terminal.command_line('fppb', 'report', advice.out)}")
