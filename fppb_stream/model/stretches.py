"""Teams, and the stretches that they sweep.

A stretch runs from a start to an end, as fractions of the line; on a loop, one that crosses the join has its
end before its start. A plan's stretches are in order of their starts, and share at most an end.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fppb_stream.model.line import Line
from fppb_stream.support.arrays import Floats, Mask
from fppb_stream.support.errors import InputError, quoted

MOST_SEARCHERS = 64
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Team:
    """By default the paper's: one searcher, from the start of the line. Any other has a free start."""

    count: int = 1
    free_start: bool = False
    loop: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.count, bool) or self.count not in range(1, MOST_SEARCHERS + 1):
            allowed = f"a team has from 1 to {MOST_SEARCHERS} searchers"
            raise InputError(f"searchers is {quoted(self.count)}; {allowed}")
        object.__setattr__(self, "count", int(self.count))
        object.__setattr__(self, "free_start", bool(self.free_start or self.loop or self.count > 1))

    def room(self, stops: Floats) -> int:
        """How many stretches fit between these stops."""
        distinct = len(np.unique(stops % 1)) if self.loop else 0
        return distinct if distinct > 1 else len(stops) - 1

    def check_stops(self, stops: Floats | None) -> None:
        if self.free_start and stops is not None and (room := self.room(stops)) < self.count:
            raise InputError(
                f"there are more searchers ({self.count}) than the stops allow ({room}): with a free start, "
                "each sweep both begins and ends at a stop; add stops, such as the start of the line"
            )


class Plan(NamedTuple):
    starts: Floats
    ends: Floats
    rewards: Floats
    """Each stretch's expected catch a round."""

    @property
    def reward(self) -> float:
        return float(self.rewards.sum())

    def as_json(self, line: Line) -> list[dict[str, float]]:
        rows = np.column_stack([line.position(self.starts), line.position(self.ends), self.rewards])
        return [dict(zip(("start", "end", "reward"), row, strict=True)) for row in rows.tolist()]


NO_PLAN = Plan(*np.empty((3, 0)))


def lengths(starts: ArrayLike, ends: ArrayLike) -> Floats:
    difference = np.subtract(ends, starts, dtype=np.float64)
    return np.asarray(difference + (difference < 0))


def covers(starts: ArrayLike, ends: ArrayLike, positions: ArrayLike, loop: bool = False) -> Mask:
    """Whether each position is on its stretch, both ends included. On a loop, 0 and 1 are one place."""
    starts, ends, positions = np.asarray(starts), np.asarray(ends), np.asarray(positions)
    after, before = positions >= starts, positions <= ends
    inside = np.where(ends < starts, after | before, after & before)
    if loop:
        inside |= ((positions == 0) & (ends == 1)) | ((positions == 1) & (starts == 0))
    return np.asarray(inside)


def progress(starts: ArrayLike, ends: ArrayLike, positions: ArrayLike) -> Floats:
    """The share of its round that has gone when a sweep passes each position on its stretch."""
    way, whole = np.broadcast_arrays(lengths(starts, positions), lengths(starts, ends))
    way = np.where((way == 1) & (whole < 1), 0.0, way)  # the join of a loop, where the sweep sets out
    return np.asarray(np.divide(way, whole, out=np.zeros(way.shape), where=whole > 0))


def equal_shares(team: Team, stops: Floats | None = None, limit: float = 1.0) -> tuple[Floats, Floats]:
    """The line shared out among a team, as evenly as the stops allow."""
    if stops is None:
        cuts = np.linspace(0, limit, team.count + 1)
        return cuts[:-1], cuts[1:]
    team.check_stops(stops)
    if team.loop and team.count > 1 and stops[-1] - stops[0] < 1:
        stops = np.append(stops, stops[0])
    along = np.append(0, np.cumsum(lengths(stops[:-1], stops[1:])))
    chosen = [0]
    for share in range(1, team.count + 1):
        candidates = np.arange(chosen[-1] + 1, len(stops) - team.count + share)
        chosen.append(int(candidates[np.abs(along[candidates] - along[-1] * share / team.count).argmin()]))
    return stops[chosen[:-1]], stops[chosen[1:]]


def check_plan(
    stretches: object, team: Team, line: Line, stops: Floats | None = None, limit: float = 1.0
) -> tuple[Floats, Floats]:
    """Pairs of fractions as a plan's starts and ends. The caller adds whose plan it was to any error."""
    pairs = _pairs(stretches, limit)
    if len(pairs) > team.count:
        raise InputError(
            f"there are {len(pairs)} stretches, but the team has only {team.count} to sweep them"
        )
    if stops is not None:
        pairs = _at_stops(pairs, stops, team, line)
    starts, ends = pairs[np.lexsort((lengths(*pairs.T), pairs[:, 0]))].T.copy()

    def name(at: int) -> str:
        return f"from {line.describe(starts[at])} to {line.describe(ends[at])}"

    if not team.free_start and starts.any():
        raise InputError(f"the stretch {name(0)} needs a free start; set searcher.free_start or --free-start")
    if not team.loop and len(wrong := np.flatnonzero(ends < starts)):
        raise InputError(f"the stretch {name(wrong[0])} has its start past its end, and the line is no loop")
    following = np.roll(starts, -1)
    overlap = np.where(ends < starts, ends + 1, ends) - np.append(following[:-1], following[-1] + 1)
    if len(wrong := np.flatnonzero(overlap > _ROUNDING)):
        first, second = name(wrong[0]), name((wrong[0] + 1) % len(starts))
        raise InputError(f"the stretches {first} and {second} overlap; they may share only an end")
    return starts, np.where((overlap > 0) & (np.abs(ends - following) <= _ROUNDING), following, ends)


def _pairs(stretches: object, limit: float) -> Floats:
    try:
        pairs = np.atleast_2d(np.asarray(stretches))
    except ValueError:
        pairs = np.empty(0)
    if pairs.dtype.kind not in "iuf" or pairs.shape[1:] != (2,) or not len(pairs):
        raise InputError(f"{quoted(stretches)} is not a list of one or more stretches, each (start, end)")
    if not ((pairs >= 0) & (pairs <= limit + _ROUNDING)).all():
        raise InputError(f"a stretch's start and end are fractions of the line, from 0 to {limit:g}")
    return np.minimum(pairs.astype(np.float64), limit)


def _at_stops(pairs: Floats, stops: Floats, team: Team, line: Line) -> Floats:
    allowed = stops if team.free_start else np.append(0.0, stops)
    if team.loop and (stops % 1 == 0).any():
        allowed = np.append(stops, [0.0, 1.0])
    nearest = allowed[np.abs(pairs[..., None] - allowed).argmin(axis=-1)]
    if len(stray := pairs[np.abs(nearest - pairs) > _ROUNDING]):
        raise InputError(f"{line.describe(stray[0])} is not one of the stops, where stretches begin and end")
    return np.asarray(nearest)
