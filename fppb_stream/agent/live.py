"""The agent that a field team runs: ask for a sweep, tell what it found."""

import numbers
import time
from collections.abc import AsyncIterable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from fppb_stream.agent.learner import Learner
from fppb_stream.agent.records import DurableRecords, MemoryRecords, Records, Told
from fppb_stream.agent.setup import Setup
from fppb_stream.agent.state import open_state, warm_sweeps
from fppb_stream.model.curve import CurveSpec
from fppb_stream.model.pooled import Sweeps
from fppb_stream.reading.history import History
from fppb_stream.store.journal import Entry, Op
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError, RunError, quoted
from fppb_stream.support.validation import plain_data


class Sweep(NamedTuple):
    id: int
    endpoint: float


class Status(NamedTuple):
    sweeps: int
    """Those told, apart from a warm start's."""
    detections: int
    pending: int
    best_endpoint: float | None
    """By the evidence so far; None until something has been found."""


class Agent:
    """Places are in the line's units. With a `state` folder, whatever a call returns is already on the disk.

    A keyword that is left out is as the folder has it, or else has its usual default. Each call takes effect
    in one step with no `await` inside it, so tasks may share an agent, and cancelling one changes nothing.
    """

    def __init__(
        self,
        detection: CurveSpec | None = None,
        *,
        start: float | str | None = None,
        end: float | str | None = None,
        unit: str | None = None,
        parameters: Mapping[str, float] | None = None,
        stops: Sequence[float | str] | None = None,
        policy: Any = None,
        seed: int | None = None,
        state: str | Path | None = None,
        warm_start: History | None = None,
    ):
        keys: dict[str, Any] = {
            "detection": detection,
            "start": start,
            "end": end,
            "unit": unit,
            "parameters": parameters,
        }
        keys |= {"stops": stops, "policy": policy, "seed": seed}
        self._given = plain_data({key: value for key, value in keys.items() if value is not None})
        if not isinstance(warm_start, History | None):
            raise InputError("warm_start takes what fppb_stream.read_log returns")
        self._folder, self._log = None if state is None else Path(state).absolute(), warm_start
        self._held: ExitStack | None = None
        self._closed = False
        self._setup: Setup
        self._records: Records
        self._warm: Sweeps | None
        self._learner: Learner | None = None

    async def __aenter__(self) -> Self:
        self._closed = False
        self._ready()
        return self

    async def __aexit__(self, *error: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Move the journal's results into the folder's tables, and give the folder up."""
        held, self._held, self._learner, self._closed = self._held, None, None, True
        if held:
            held.close()

    async def ask(self) -> Sweep:
        learner = self._take_learner()
        entry = Entry(Op.ASK, self._records.asked + 1, date=time.time_ns() // 1000, endpoint=learner.choose())
        self._commit(entry, learner)
        return Sweep(entry.sweep, entry.endpoint)

    async def tell(
        self, sweep: int, positions: Iterable[float] | AsyncIterable[float], *, endpoint: float | None = None
    ) -> bool:
        """Give a sweep's detections, and its `endpoint` if it ended elsewhere. False if it is a repeat."""
        self._check_known(sweep)
        gathered = await _gathered(positions)
        self._check_known(sweep)  # the agent may have been closed meanwhile
        asked = self._records.pending.get(sweep)
        if (earlier := asked or self._records.told(sweep)) is None:
            raise InputError(f"sweep {sweep} was cancelled, so it can have no result")
        ended = earlier.endpoint if endpoint is None else _number(endpoint, "endpoint")
        found, probability = self._checked(gathered, ended)
        if asked is None:
            if earlier != Told.of(ended, found):
                raise InputError(f"sweep {sweep} was already told, with a different result")
            return False
        entry = Entry(Op.TELL, int(sweep), self._records.asked, asked.date, ended, probability, found)
        learner = self._take_learner()
        learner.learn(entry)
        self._commit(entry, learner)
        return True

    async def cancel(self, sweep: int) -> bool:
        """Give up a sweep that will have no result. False if it is a repeat."""
        self._check_known(sweep)
        if sweep in self._records.pending:
            self._records.commit(Entry(Op.CANCEL, int(sweep)))
            return True
        if self._records.told(sweep):
            raise InputError(f"sweep {sweep} was already told, so it cannot be cancelled")
        return False

    def pending(self) -> list[Sweep]:
        """The sweeps that are out."""
        self._ready()
        return [Sweep(entry.sweep, entry.endpoint) for entry in self._records.pending.values()]

    def status(self) -> Status:
        learner = self._ready()
        return Status(learner.sweeps, learner.detections, len(self._records.pending), learner.best_endpoint())

    def _ready(self) -> Learner:
        if self._closed:
            raise RunError("the agent is closed")
        if self._held is None:
            with ExitStack() as held:
                self._open(held)
                self._learner = self._restore()
                self._held = held.pop_all()
        elif self._learner is None or not self._records.loaded:
            self._learner = None
            self._learner = self._restore()
        return self._learner

    def _open(self, held: ExitStack) -> None:
        if self._folder is None:
            self._setup = Setup(self._given)
            self._warm = warm_sweeps(self._log, self._setup) if self._log else None
            self._records = MemoryRecords()
        else:
            self._setup, self._warm = open_state(self._folder, self._given, self._log, held)
            self._records = DurableRecords(self._folder, self._setup.policy.label)
        held.callback(self._records.close)

    def _restore(self) -> Learner:
        learner = Learner(self._setup, self._warm)
        for rounds, detections in self._records.load():
            learner.restore(rounds, detections)
        learner.catch_up(self._records.asked)
        return learner

    def _take_learner(self) -> Learner:
        """If `_commit` never gives it back, the learner may be ahead of the records, and so is rebuilt."""
        learner = self._ready()
        if self._folder is not None:
            self._learner = None
        return learner

    def _commit(self, entry: Entry, learner: Learner) -> None:
        self._records.commit(entry)
        self._learner = learner

    def _check_known(self, sweep: object) -> None:
        self._ready()
        if isinstance(sweep, bool) or not isinstance(sweep, numbers.Integral):
            raise InputError(f"sweep is {quoted(sweep)}; it should be the number that ask gave")
        if not 1 <= int(sweep) <= self._records.asked:
            latest = f"the latest is {self._records.asked}" if self._records.asked else "ask for one first"
            raise InputError(f"unknown sweep {quoted(int(sweep))}; {latest}")

    def _checked(self, found: list[float], endpoint: float) -> tuple[Floats, float]:
        """The positions in order along the line, and the sweep's detection probability."""
        line = self._setup.line
        probability = self._setup.problem.detection.at(line.locate(endpoint, "endpoint"))
        direction = 1 if line.end > line.start else -1
        found = sorted(found, reverse=direction < 0)
        if found and direction * (found[0] - line.start) < 0:
            raise InputError(f"position {found[0]!r} is off the line, which starts at {line.start:g}")
        if found and direction * (found[-1] - endpoint) > 0:
            raise InputError(
                f"position {found[-1]!r} is past the sweep's endpoint, {endpoint!r}; "
                "if the sweep went farther, tell its endpoint too"
            )
        if found and not probability:
            raise InputError(f"the detection function is 0 at endpoint {endpoint:g}, so nothing can be found")
        return np.array(found, np.float64), probability


async def _gathered(positions: object) -> list[float]:
    found: list[float] = []

    def add(position: object) -> None:
        if len(found) >= limits.EVENTS_PER_ROUND:
            raise InputError(f"positions has more than the limit of {limits.EVENTS_PER_ROUND:,} detections")
        found.append(_number(position, "a position"))

    if isinstance(positions, AsyncIterable):
        async for position in positions:
            add(position)
    elif isinstance(positions, Iterable) and not isinstance(positions, str | bytes | Mapping):
        for position in positions:
            add(position)
    else:
        raise InputError(f"positions is {quoted(positions)}; it should be a list of numbers")
    return found


def _number(value: object, what: str) -> float:
    if isinstance(value, float | numbers.Real) and not isinstance(value, bool) and abs(value) < 1e300:  # type: ignore[operator]
        return float(value) + 0.0  # which makes -0.0 the same result as 0.0
    raise InputError(f"{what} is {'NaN' if value != value else quoted(value)}; it should be a finite number")
