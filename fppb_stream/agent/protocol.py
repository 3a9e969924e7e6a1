"""The agent on JSON Lines: one reply to each request, and an error never ends the conversation."""

import json
from typing import IO, Any

from fppb_stream.agent.live import Sweep, SyncAgent
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError, quoted, suggest

# What each op must have, and may have.
_KEYS: dict[str, tuple[list[str], list[str]]] = {
    "ask": ([], []),
    "tell": (["sweep", "positions"], ["start", "endpoint"]),
    "cancel": (["sweep"], []),
    "status": ([], []),
    "pending": ([], []),
}


def serve(agent: SyncAgent, requests: IO[bytes], replies: IO[bytes]) -> None:
    """Until the requests end. The next is read only once a reply is out, which holds a fast sender back."""
    while line := requests.readline(limits.REQUEST_BYTES + 1):
        if len(line) > limits.REQUEST_BYTES:
            while line and not line.endswith(b"\n"):
                line = requests.readline(1 << 20)
            reply = {"error": f"the line is too long: the limit is {limits.REQUEST_BYTES:,} bytes"}
        elif line.strip():
            reply = answer(agent, line)
        else:
            continue
        replies.write(json.dumps(reply).encode() + b"\n")
        replies.flush()


def answer(agent: SyncAgent, line: bytes) -> dict[str, Any]:
    try:
        return _perform(agent, _request(line))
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


def _perform(agent: SyncAgent, request: dict[str, Any]) -> dict[str, Any]:
    match request["op"]:
        case "ask":
            return _as_json(agent.ask())
        case "status":
            status = agent.status()
            return status._asdict() | vars(status)
        case "pending":
            return {"pending": [_as_json(sweep) for sweep in agent.pending()]}
        case "tell":
            places = {key: request.get(key) for key in ("start", "endpoint")}
            agent.tell(request["sweep"], request["positions"], **places)
        case _:
            agent.cancel(request["sweep"])
    return {"ok": True, "sweep": request["sweep"]}


def _as_json(sweep: Sweep) -> dict[str, Any]:
    return {"sweep": sweep.id, "endpoint": sweep.endpoint} | vars(sweep)
