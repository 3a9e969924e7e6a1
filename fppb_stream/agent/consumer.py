"""The agent of a simulation. It consumes the searchers' messages, learns from them, and writes the tables."""

import heapq
import math
from collections import defaultdict
from collections.abc import AsyncIterable, Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fppb_stream.agent.planner import Planner
from fppb_stream.model.line import Line
from fppb_stream.support.arrays import Floats

Columns: TypeAlias = dict[str, Any]
"""Some rows of a table, as an array for each column."""
Write: TypeAlias = Callable[[str, Columns], None]
"""Adds rows to the Arrow table of that name."""
Stretches: TypeAlias = tuple[list[float], list[float]]
"""The starts and the ends of a plan."""

DETECTED = ("round", "searcher", "event", "time", "position", "born")
Detected: TypeAlias = tuple[int, int, int, float, float, float]
"""A searcher has just found an event. There are many, and a plain tuple is the cheapest to make."""


class Swept(NamedTuple):
    """A searcher has ended its sweep."""

    reported: float
    """When the policy may learn of it."""
    round: int
    searcher: int
    time: float
    start: float
    end: float
    planned: float
    """The length that it was to have, if it broke off; otherwise NaN."""
    probability: float
    passed: int
    detected: int
    after: float
    upto: float


@dataclass(slots=True)
class Question:
    """Where should the searchers go now? The agent answers by setting the plan."""

    time: float
    plan: Stretches = field(init=False)


class Flush:
    """It is time to write the rows that have been gathered."""


Message: TypeAlias = Detected | Swept | Question | Flush


class Consumer:
    def __init__(self, planner: Planner, logbook: "Logbook"):
        self._planner = planner
        self._logbook = logbook
        self._detections = Rows(DETECTED)
        self._sweeps = Rows(Swept._fields)
        self._found: defaultdict[tuple[int, int], list[float]] = defaultdict(list)
        """The positions of the finds of each round and searcher, until the policy has learnt them."""
        self._unlearnt: list[Swept] = []
        """A heap of the sweeps whose reports are late."""

    async def consume(self, messages: AsyncIterable[Message]) -> None:
        async for message in messages:
            self.take(message)

    def take(self, message: Message) -> None:
        if isinstance(message, Swept):
            self._sweeps.add(message)
            heapq.heappush(self._unlearnt, message)
        elif isinstance(message, tuple):
            round_, searcher, _, _, position, _ = message
            self._found[round_, searcher].append(position)
            self._detections.add(message)
        elif isinstance(message, Question):
            self.learn(until=message.time)
            message.plan = self._next_plan()
        else:
            sweeps = _sorted(self._sweeps.pop_all(), "round", "searcher")
            self._logbook.enter(sweeps, self._detections.pop_all())

    def learn(self, until: float = math.inf) -> None:
        """Tell the policy of the sweeps that have been reported by this time, in that order."""
        while self._unlearnt and self._unlearnt[0].reported <= until:
            sweep = heapq.heappop(self._unlearnt)
            positions = nearest_first(self._found.pop((sweep.round, sweep.searcher), []), sweep.start)
            planned = None if math.isnan(sweep.planned) else sweep.planned
            self._planner.tell(sweep.round, sweep.end, positions, sweep.start, length=planned)

    def _next_plan(self) -> Stretches:
        if not self._planner.problem.team.free_start:
            return [0.0], [self._planner.ask()]
        starts, ends = self._planner.ask_plan()
        return starts.tolist(), ends.tolist()


def nearest_first(positions: list[float], start: float) -> Floats:
    positions.sort()
    if positions and positions[0] < start:  # those past the join of a loop come last
        positions.sort(key=lambda position: position < start)
    return np.array(positions)


class Logbook(NamedTuple):
    """The tables `rounds` and `detections` of one policy, in the line's units."""

    line: Line
    score: Callable[[Columns], Columns]
    """Gives the columns that only the simulation can know of some sweeps, such as their regret."""
    write: Write | None
    """None in a replication that is only scored."""

    def enter(self, sweeps: Columns, detections: Columns) -> None:
        """They have the fields of `Swept` and of `Detected`."""
        scores = self.score(sweeps)
        if self.write is None:
            return
        place = self.line.position
        stretches = {
            "start": place(sweeps["start"]),
            "endpoint": place(sweeps["end"]),
            "planned_length": sweeps["planned"] * self.line.length,
        }
        self.write("rounds", sweeps | scores | stretches)
        detections = _sorted(detections, "time", "round", "searcher", "event")
        self.write("detections", detections | {"position": place(detections["position"])})


def _sorted(rows: Columns, *keys: str) -> Columns:
    if (np.diff(rows[keys[0]]) > 0).all():
        return rows
    order = np.lexsort([rows[key] for key in reversed(keys)])
    return {name: column[order] for name, column in rows.items()}


class Rows:
    """Rows of numbers, gathered one at a time and given back as columns."""

    def __init__(self, names: Sequence[str]):
        self._names = names
        self._cells: list[float] = []
        self.add = self._cells.extend

    def __len__(self) -> int:
        return len(self._cells) // len(self._names)

    def pop_all(self) -> Columns:
        columns = np.fromiter(self._cells, np.float64, len(self._cells)).reshape(-1, len(self._names)).T
        self._cells.clear()
        return dict(zip(self._names, columns, strict=True))
