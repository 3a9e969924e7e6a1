from typing import TYPE_CHECKING, Any

from fppb_stream.cli.flags import LINE, LOG, OUTPUT, Flags, Logs, flag, given, taking

if TYPE_CHECKING:
    from fppb_stream.advice.result import Advice

_OWN: Flags = {
    "current": flag(str, "Y", "Today's endpoint (default: the log's sweeps, or else the whole line)."),
    "policy": flag(
        str, "NAME[:key=value,...]", "It picks the next sweep (default: an agent's own, or thompson)."
    ),
    "seed": flag(int, "N", "The seed of the resampling and of the next sweep.", 0),
}


@taking(LINE, LOG, _OWN, OUTPUT)
def advise(logs: Logs, **flags: Any) -> None:
    """Say how far to sweep, by the evidence of a recorded log."""
    from fppb_stream.advice.advise import advise_on
    from fppb_stream.advice.saving import Inputs, save_advice
    from fppb_stream.cli import terminal
    from fppb_stream.report.sentences import advice_sentences
    from fppb_stream.scenario.from_log import log_scenario
    from fppb_stream.support.errors import InputError

    def save(advice: "Advice", inputs: Inputs) -> str | None:
        terminal.show_audit(advice.log)
        try:
            return save_advice(advice, inputs, flags["out"], flags["overwrite"])
        except (InputError, OSError) as error:
            if flags["out"]:
                raise
            terminal.warn([f"the advice was not saved: {error}"])
            return None

    scenario = log_scenario(logs, **given(flags, LINE, LOG))
    advice = advise_on(scenario, flags["policy"], flags["seed"], flags["current"], save)
    terminal.warn(advice.warnings)
    if flags["json"]:
        terminal.print_json(advice.to_dict())
        return
    for sentence in advice_sentences(advice.to_dict()):
        terminal.say(sentence)
    if advice.out:
        terminal.say(f"For charts: {terminal.command_line('fppb', 'report', advice.out)}")
