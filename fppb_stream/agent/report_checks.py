"""The checks on what a live agent is told of a sweep. Places are in the line's units."""

import math
import numbers
from collections.abc import AsyncIterable, Iterable, Mapping

import numpy as np

from fppb_stream.model.stretches import covers
from fppb_stream.policies.base import Problem
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError, quoted


def number(value: object, what: str) -> float:
    if isinstance(value, float | numbers.Real) and not isinstance(value, bool) and abs(value) < 1e300:  # type: ignore[operator]
        return float(value) + 0.0  # which makes -0.0 the same result as 0.0
    raise InputError(f"{what} is {'NaN' if value != value else quoted(value)}; it should be a finite number")


def listed(positions: object) -> list[float]:
    if not isinstance(positions, Iterable) or isinstance(positions, str | bytes | Mapping):
        hint = "; only Agent takes an async stream" * isinstance(positions, AsyncIterable)
        raise InputError(f"positions is {quoted(positions)}; it should be a list of numbers{hint}")
    found: list[float] = []
    for position in positions:
        _add(found, position)
    return found


async def gathered(positions: object) -> list[float]:
    if not isinstance(positions, AsyncIterable):
        return listed(positions)
    found: list[float] = []
    async for position in positions:
        _add(found, position)
    return found


def _add(found: list[float], position: object) -> None:
    if len(found) >= limits.EVENTS_PER_ROUND:
        raise InputError(f"positions has more than the limit of {limits.EVENTS_PER_ROUND:,} detections")
    found.append(number(position, "a position"))


def checked(problem: Problem, start: float, endpoint: float, found: list[float]) -> tuple[Floats, float]:
    """The positions in order along the line, and the sweep's detection probability: NaN if it is unknown."""
    line, length = problem.line, _length(problem, start, endpoint)
    positions = np.array(sorted(found, reverse=line.end < line.start), np.float64)
    if problem.team.free_start:
        _check_on_stretch(problem, start, endpoint, positions)
    elif found:
        _check_within_reach(problem, endpoint, positions.item(0), positions.item(-1))
    probability = problem.detection.at(length) if problem.knows_detection else math.nan
    if found and not probability:
        where = f"from {start:g} to" if problem.team.free_start else "at endpoint"
        raise InputError(f"the detection function is 0 {where} {endpoint:g}, so nothing can be found")
    return positions, probability


def _length(problem: Problem, start: float, endpoint: float) -> float:
    """As a fraction of the line."""
    line, team = problem.line, problem.team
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
    line, loop = problem.line, problem.team.loop
    places = line.fraction(positions)
    if len(off := positions[(places < 0) | (places > 1)]):
        raise InputError(f"position {off.item(0)!r} is off the line from {line.start:g} to {line.end:g}")
    if len(off := positions[~covers(line.fraction(start), line.fraction(endpoint), places, loop)]):
        circuit = f" (a whole circuit is from {line.start:g} to {line.end:g})" * (loop and start == endpoint)
        raise InputError(
            f"position {off.item(0)!r} is off the sweep's stretch, from {start!r} to {endpoint!r}; "
            f"if the sweep covered other ground, tell its start and endpoint too{circuit}"
        )
