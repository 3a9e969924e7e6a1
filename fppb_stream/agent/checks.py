"""The checks on what a live agent is told. Places are in the line's units."""

import datetime
import json
import numbers
import uuid
from collections.abc import AsyncIterable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from fppb_stream.model.stretches import covers
from fppb_stream.policies.base import Problem
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError, quoted


def number(value: object, what: str) -> float:
    if isinstance(value, (float, numbers.Real)) and not isinstance(value, bool) and abs(value) < 1e300:  # type: ignore[operator]
        return float(value) + 0.0  # which makes -0.0 the same result as 0.0
    raise InputError(f"{what} is {'NaN' if value != value else quoted(value)}; it should be a finite number")


def switch(value: object, what: str) -> bool | None:
    if value is not None and not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} is {quoted(value)}; it should be true or false")
    return None if value is None else bool(value)


def label(value: object, what: str) -> str | None:
    """An `id` or a `key`. A whole number is the same as its digits."""
    if value is None:
        return None
    if isinstance(value, numbers.Integral | uuid.UUID) and not isinstance(value, bool):
        value = str(value)
    if not isinstance(value, str) or not value or not _is_unicode(value):
        raise InputError(f"{what} is {quoted(value)}; it should be some text or a whole number")
    if len(value) > limits.KEY_CHARACTERS:
        raise InputError(f"{what} is too long: the limit is {limits.KEY_CHARACTERS} characters")
    return str(value)


def attributes_text(attributes: object) -> str | None:
    """As JSON, in which the order of the keys makes no difference."""
    if attributes is None:
        return None
    if not isinstance(attributes, Mapping):
        raise InputError(
            f'attributes is {quoted(attributes)}; it should be an object, such as {{"species": "deer"}}'
        )
    try:
        text = json.dumps(
            dict(attributes),
            ensure_ascii=False,
            allow_nan=False,
            separators=(",", ":"),
            sort_keys=True,
            default=_plain,
        )
        size = len(text.encode())
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"attributes cannot be stored as JSON: {error}") from None
    if size > limits.ATTRIBUTE_BYTES:
        raise InputError(f"attributes is too long: the limit is {limits.ATTRIBUTE_BYTES:,} bytes of JSON")
    return text if attributes else None


def _plain(value: object) -> Any:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")


def _is_unicode(text: str) -> bool:
    """JSON can spell half of a surrogate pair, which no table can hold."""
    return text.isascii() or not any("\ud800" <= letter <= "\udfff" for letter in text)


def iterable(values: object, what: str = "positions") -> Iterable[Any]:
    if not isinstance(values, Iterable) or isinstance(values, (str, bytes, Mapping)):
        hint = "; only Agent takes an async stream" * isinstance(values, AsyncIterable)
        kind = "numbers" if what == "positions" else what
        raise InputError(f"{what} is {quoted(values)}; it should be a list of {kind}{hint}")
    return values


def listed(positions: object) -> list[float]:
    found = [number(each, "a position") for each in islice(iterable(positions), limits.EVENTS_PER_ROUND + 1)]
    check_count(len(found))
    return found


def check_count(finds: int) -> None:
    if finds > limits.EVENTS_PER_ROUND:
        raise InputError(f"the sweep has more than the limit of {limits.EVENTS_PER_ROUND:,} detections")


def check_finds(
    problem: Problem, start: float, endpoint: float, probability: float | None, positions: Sequence[float]
) -> None:
    """That a sweep of this stretch could have made them."""
    if not positions:
        return
    if problem.team.free_start:
        _check_on_stretch(problem, start, endpoint, np.array(positions))
    else:
        ends = sorted((min(positions), max(positions)), reverse=problem.line.end < problem.line.start)
        _check_within_reach(problem, endpoint, *ends)
    if probability == 0:
        where = f"from {start:g} to" if problem.team.free_start else "at endpoint"
        raise InputError(f"the detection function is 0 {where} {endpoint:g}, so nothing can be found")


def length_of(problem: Problem, start: float, endpoint: float) -> float:
    """As a fraction of the line."""
    line = problem.line
    team = problem.team
    last = line.locate(endpoint, "endpoint")
    if start == line.start:
        return last
    first = line.locate(start, "start")
    if not team.free_start:
        raise InputError(
            f"start is {start!r}, but this agent's sweeps all set out from {line.start:g}; "
            "for sweeps that begin anywhere, start an agent with --free-start"
        )
    if last < first and not team.loop:
        raise InputError(
            f"the sweep has its start, {start!r}, past its end, {endpoint!r}, and the line is no loop; "
            f"tell the end that is nearer to {line.start:g} as start, and the other as endpoint"
        )
    return last - first + (last < first)


def _check_within_reach(problem: Problem, endpoint: float, nearest: float, farthest: float) -> None:
    line = problem.line
    direction = 1 if line.end > line.start else -1
    if direction * (nearest - line.start) < 0:
        raise InputError(f"position {nearest!r} is off the line, which starts at {line.start:g}")
    if direction * (farthest - endpoint) > 0:
        raise InputError(
            f"position {farthest!r} is past the sweep's endpoint, {endpoint!r}; "
            "if the sweep went farther, tell its endpoint too"
        )


def _check_on_stretch(problem: Problem, start: float, endpoint: float, positions: Floats) -> None:
    line = problem.line
    loop = problem.team.loop
    places = line.fraction(positions)
    if len(off := positions[(places < 0) | (places > 1)]):
        raise InputError(f"position {off.item(0)!r} is off the line from {line.start:g} to {line.end:g}")
    if len(off := positions[~covers(line.fraction(start), line.fraction(endpoint), places, loop)]):
        circuit = f" (a whole circuit is from {line.start:g} to {line.end:g})" * (loop and start == endpoint)
        raise InputError(
            f"position {off.item(0)!r} is off the sweep's stretch, from {start!r} to {endpoint!r}; "
            f"if the sweep covered other ground, tell its start and endpoint too{circuit}"
        )
