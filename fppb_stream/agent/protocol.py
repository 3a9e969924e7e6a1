"""The agent on JSON Lines: one reply to each request, and an error never ends the conversation."""

import json
from typing import IO, Any

from fppb_stream.agent.live import Agent
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError, quoted, suggest

# What each op must have, and may have.
_KEYS: dict[str, tuple[list[str], list[str]]] = {
    "ask": ([], []),
    "tell": (["sweep", "positions"], ["endpoint"]),
    "cancel": (["sweep"], []),
    "status": ([], []),
    "pending": ([], []),
}


async def serve(agent: Agent, requests: IO[bytes], replies: IO[bytes]) -> None:
    """Until the requests end. The next is read only once a reply is out, which holds a fast sender back."""
    while line := requests.readline(limits.REQUEST_BYTES + 1):
        if len(line) > limits.REQUEST_BYTES:
            while line and not line.endswith(b"\n"):
                line = requests.readline(1 << 20)
            reply = {"error": f"the line is too long: the limit is {limits.REQUEST_BYTES:,} bytes"}
        elif line.strip():
            reply = await answer(agent, line)
        else:
            continue
        replies.write(json.dumps(reply).encode() + b"\n")
        replies.flush()


async def answer(agent: Agent, line: bytes) -> dict[str, Any]:
    try:
        return await _perform(agent, _request(line))
    except InputError as error:
        return {"error": str(error)}
    except OSError as error:
        return {"error": f"it could not be stored ({error.strerror or error}); nothing changed, so repeat it"}


def _request(line: bytes) -> dict[str, Any]:
    try:
        request = json.loads(line.decode("utf-8-sig"), object_pairs_hook=_without_repeats)
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"bad JSON: {error}") from None
    if not isinstance(request, dict) or not isinstance(op := request.get("op"), str):
        raise InputError('a request is a JSON object with an "op", such as {"op": "ask"}')
    if op not in _KEYS:
        raise InputError(f"unknown op {quoted(op)}; {suggest(op[:60], _KEYS)}")
    required, optional = _KEYS[op]
    if unknown := sorted(request.keys() - {"op", *required, *optional}):
        hint = suggest(unknown[0][:60], required + optional) if required else "it takes only op"
        raise InputError(f"{op} has no key {quoted(unknown[0])}; {hint}")
    if missing := [key for key in required if key not in request]:
        raise InputError(f"{op} needs {' and '.join(missing)}")
    return request


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(keys := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return keys


async def _perform(agent: Agent, request: dict[str, Any]) -> dict[str, Any]:
    match request["op"]:
        case "ask":
            sweep = await agent.ask()
            return {"sweep": sweep.id, "endpoint": sweep.endpoint}
        case "status":
            return agent.status()._asdict()
        case "pending":
            return {"pending": [{"sweep": sweep.id, "endpoint": sweep.endpoint} for sweep in agent.pending()]}
        case "tell":
            await agent.tell(request["sweep"], request["positions"], endpoint=request.get("endpoint"))
        case _:
            await agent.cancel(request["sweep"])
    return {"ok": True, "sweep": request["sweep"]}
