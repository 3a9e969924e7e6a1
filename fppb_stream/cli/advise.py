from typing import Any

from fppb_stream.cli.flags import LINE, LOG, OUTPUT, Flags, Logs, flag, given, taking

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
    from fppb_stream.analysis.wording import advice_sentences
    from fppb_stream.cli import terminal
    from fppb_stream.model.errors import InputError
    from fppb_stream.study.advise import Adviser
    from fppb_stream.study.replay import log_scenario

    scenario = log_scenario(logs, **given(flags, LINE, LOG))
    adviser = Adviser(scenario, flags["policy"], flags["seed"], flags["current"])
    advice = adviser.advice
    terminal.show_account(advice.log)
    try:
        advice = adviser.keep(flags["out"], flags["overwrite"])
    except (InputError, OSError) as error:
        if flags["out"]:
            raise
        terminal.warn([f"the advice was not saved: {error}"])
    terminal.warn(advice.warnings)
    if flags["json"]:
        terminal.print_json(advice.to_dict())
        return
    for sentence in advice_sentences(advice.to_dict()):
        terminal.say(sentence)
    if advice.out:
        terminal.say(f"For charts: {terminal.command_line('fppb', 'report', advice.out)}")
