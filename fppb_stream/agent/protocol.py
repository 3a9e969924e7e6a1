"""The agent on JSON Lines: one reply to each request, and an error never ends the conversation."""

import json
from collections.abc import Callable, Mapping
from typing import IO, Any, TypeAlias

from fppb_stream.agent import checks
from fppb_stream.agent.dispatcher import Dispatcher
from fppb_stream.agent.replies import Sweep
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError, quoted, suggest

Request: TypeAlias = Mapping[str, Any] | str | bytes
Reply: TypeAlias = dict[str, Any]

# What each op must have, and may have.
_KEYS: dict[str, tuple[list[str], list[str]]] = {
    "ask": ([], ["key", "time"]),
    "detect": (["sweep", "position"], ["id", "attributes", "time"]),
    "tell": (["sweep"], ["positions", "start", "endpoint", "replace", "aborted", "time"]),
    "record": (["endpoint"], ["start", "positions", "key", "time"]),
    "cancel": (["sweep"], ["time"]),
    "status": ([], ["time"]),
    "pending": ([], []),
}


def serve(answer: Callable[[bytes], Reply], requests: IO[bytes], replies: IO[bytes]) -> None:
    """Until the requests end. The next is read only once a reply is out, which holds a fast sender back."""
    while line := requests.readline(limits.REQUEST_BYTES + 1):
        rest = line
        while len(line) > limits.REQUEST_BYTES and rest and not rest.endswith(b"\n"):
            rest = requests.readline(1 << 20)
        if line.strip() or rest is not line:
            replies.write(json.dumps(answer(line)).encode() + b"\n")
            replies.flush()


def answer(dispatcher: Dispatcher, request: Request) -> Reply:
    try:
        op, keys = _checked(_parsed(request) if isinstance(request, str | bytes) else request)
        return _perform(dispatcher, op, keys)
    except InputError as error:
        return {"error": str(error)}
    except OSError as error:
        return {"error": f"it could not be stored ({error.strerror or error}); nothing changed, so repeat it"}


def _parsed(line: str | bytes) -> object:
    if len(line) > limits.REQUEST_BYTES:
        raise InputError(f"the line is too long: the limit is {limits.REQUEST_BYTES:,} bytes")
    try:
        text = line.decode("utf-8-sig") if isinstance(line, bytes) else line
        return json.loads(text, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"bad JSON: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(keys := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return keys


def _checked(request: object) -> tuple[str, dict[str, Any]]:
    """Its op, and its other keys."""
    if not isinstance(request, Mapping) or not isinstance(op := request.get("op"), str):
        raise InputError('a request is a JSON object with an "op", such as {"op": "ask"}')
    if op not in _KEYS:
        raise InputError(f"unknown op {quoted(op)}; {suggest(op[:60], _KEYS)}")
    required, optional = _KEYS[op]
    keys = {key: value for key, value in request.items() if key != "op"}
    if unknown := sorted(map(str, keys.keys() - {*required, *optional})):
        hint = suggest(unknown[0][:60], required + optional) if optional else "it takes only op"
        raise InputError(f"{op} has no key {quoted(unknown[0])}; {hint}")
    if missing := [key for key in required if key not in keys]:
        raise InputError(f"{op} needs {' and '.join(missing)}")
    if "positions" in keys:
        keys["positions"] = checks.listed(keys["positions"])
    return op, keys


def _perform(dispatcher: Dispatcher, op: str, keys: dict[str, Any]) -> Reply:
    match op:
        case "ask":
            return _as_json(dispatcher.ask(**keys))
        case "record":
            return {"ok": True} | _as_json(dispatcher.record(**keys))
        case "status":
            status = dispatcher.status(**keys)
            return status._asdict() | vars(status)
        case "pending":
            return {"pending": [_as_json(sweep) for sweep in dispatcher.pending()]}
    getattr(dispatcher, op)(**keys)  # detect, tell or cancel
    return {"ok": True, "sweep": int(keys["sweep"])}


def _as_json(sweep: Sweep) -> Reply:
    return {"sweep": sweep.id, "endpoint": sweep.endpoint} | vars(sweep)
