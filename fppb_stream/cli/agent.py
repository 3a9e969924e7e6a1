import signal
import sys
from pathlib import Path
from typing import Any

from fppb_stream.cli import terminal
from fppb_stream.cli.flags import LINE, LOG, Flags, given, option, taking
from fppb_stream.support.errors import InputError
from fppb_stream.support.flags import flag

_OWN: Flags = {
    "state": option(Path, "DIR", "The agent's folder. Without one, nothing outlives the process."),
    "scenario": option(str, "FILE", "Take the line, the searchers and the first policy from this."),
    "policy": option(
        str, "NAME[:key=value,...]", "The policy (default thompson), or your own: my_module.Scout."
    ),
    "seed": option(int, "N", "The seed of its choices."),
    "warm_start": option(
        list[str], "LOG", "Begin from this log, read with the flags below; repeat for more."
    ),
}


@taking(_OWN, LINE, LOG)
def agent(**flags: Any) -> None:
    """Run a live agent on JSON Lines, from stdin to stdout.

    \b
    {"op": "ask"}
    {"op": "detect", "sweep": 1, "position": 17.2, "id": "cam-1"}
    {"op": "tell", "sweep": 1, "positions": [3.1, 55]}
    {"op": "record", "endpoint": 40, "positions": [], "time": "2024-05-01"}
    {"op": "cancel", "sweep": 1}
    {"op": "status"}
    {"op": "pending"}

    With --every its rounds follow the calendar. With --detection unknown it learns the detection function.
    For a team, successive asks give the stretches of one plan.
    """
    from fppb_stream.agent.live import SyncAgent
    from fppb_stream.agent.protocol import serve

    with SyncAgent(**_keys(flags)) as live:
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it for a background job
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        serve(live.answer, sys.stdin.buffer, sys.stdout.buffer)


def _keys(flags: dict[str, Any]) -> dict[str, Any]:
    from fppb_stream.agent.opening import predates_lifetimes
    from fppb_stream.model.round_clock import CALENDAR_KEYS
    from fppb_stream.policies.registry import PolicySpec

    keys = given(flags, LINE) | {name: flags[name] for name in ("state", "seed") if flags[name] is not None}
    if flags["policy"] is not None:
        keys["policy"] = PolicySpec.from_command_line(flags["policy"])
    if flags["scenario"]:
        keys = _with_scenario(keys, flags["scenario"])
    reading = given(flags, LOG)
    keys |= {key: reading.pop(key) for key in CALENDAR_KEYS if key in reading}
    if flags["warm_start"]:
        keys = _with_warm_start(keys, flags["warm_start"], reading)
    elif reading:
        raise InputError(f"{flag(min(reading))} says how to read a log, but there is no --warm-start")
    if flags["state"] and predates_lifetimes(flags["state"]):
        keys["mean_lifetime"] = flags["mean_lifetime"]
    return keys


def _with_scenario(keys: dict[str, Any], file: str) -> dict[str, Any]:
    from fppb_stream.scenario.agent_keys import agent_keys
    from fppb_stream.scenario.scenario import Scenario

    chosen = {"policies": [keys.pop("policy")]} if "policy" in keys else {}
    return agent_keys(Scenario.load(file).replace(chosen)) | keys


def _with_warm_start(keys: dict[str, Any], logs: list[str], flags: dict[str, Any]) -> dict[str, Any]:
    from fppb_stream.agent.opening import read_warm_log

    log, keys = read_warm_log(logs, keys, live=True, **flags)
    terminal.show_audit(log.audit.as_json())
    return keys | {"warm_start": log}
