import signal
import sys
from pathlib import Path
from typing import Any

from fppb_stream.cli.flags import LINE, LOG, Flags, flag, given, taking
from fppb_stream.support.errors import InputError

_OWN: Flags = {
    "state": flag(Path, "DIR", "The agent's folder. Without one, nothing outlives the process."),
    "scenario": flag(str, "FILE", "Take the line, detection function and first policy from this."),
    "policy": flag(str, "NAME[:key=value,...]", "The policy (default thompson)."),
    "seed": flag(int, "N", "The seed of its choices."),
    "warm_start": flag(list[str], "LOG", "Begin from this log, read with the flags below; repeat for more."),
}


@taking(_OWN, LINE, LOG)
def agent(**flags: Any) -> None:
    """Run a live agent on JSON Lines, from stdin to stdout.

    \b
    {"op": "ask"}
    {"op": "tell", "sweep": 1, "positions": [3.1, 55]}
    {"op": "cancel", "sweep": 1}
    {"op": "status"}
    {"op": "pending"}
    """
    import asyncio

    from fppb_stream.agent.live import Agent
    from fppb_stream.agent.protocol import serve

    async def converse(keys: dict[str, Any]) -> None:
        async with Agent(**keys) as live:
            # The loop is blocked on stdin, so asyncio's own way with Ctrl-C would never take effect.
            signal.signal(signal.SIGINT, signal.default_int_handler)
            signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
            await serve(live, sys.stdin.buffer, sys.stdout.buffer)

    asyncio.run(converse(_keys(flags)))


def _keys(flags: dict[str, Any]) -> dict[str, Any]:
    keys = given(flags, LINE) | {
        name: flags[name] for name in ("state", "policy", "seed") if flags[name] is not None
    }
    if flags["scenario"]:
        from fppb_stream.scenario.agent_keys import agent_keys
        from fppb_stream.scenario.scenario import Scenario

        chosen = {"policies": [keys.pop("policy")]} if "policy" in keys else {}
        keys = agent_keys(Scenario.load(flags["scenario"]).replace(chosen)) | keys
    if flags["warm_start"]:
        from fppb_stream.cli.terminal import show_audit
        from fppb_stream.reading.from_study import inherited_searcher
        from fppb_stream.reading.log import read_log

        log = read_log(flags["warm_start"], start=keys.get("start"), end=keys.get("end"), **given(flags, LOG))
        show_audit(log.audit.as_json())
        if (first := Path(flags["warm_start"][0])).is_dir():
            keys = inherited_searcher(first, flags["where"], log.line) | keys
        return keys | {"warm_start": log, "start": log.line.start, "end": log.line.end}
    if stray := given(flags, LOG):
        raise InputError(
            f"--{min(stray).replace('_', '-')} says how to read a log, but there is no --warm-start"
        )
    return keys
