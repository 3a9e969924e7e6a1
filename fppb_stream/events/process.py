"""Events from a user's own SimPy process."""

import copy
import inspect
import math
import traceback
from array import array
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fppb_stream.events.block import Block
from fppb_stream.events.recorded import RecordedSource
from fppb_stream.model.detection import Detection
from fppb_stream.model.function_curve import argument_names, with_parameters
from fppb_stream.model.line import Line
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.steepness import Steepness
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError, quoted

if TYPE_CHECKING:
    import simpy

_TRIAL = Seeds(0, 0)  # no replication has the number 0
_TRIAL_ROUNDS = 100
_REACTIVE_BLOCK_ROUNDS = 512
_USE_OUR_ENVIRONMENT = (
    "events.process must be a generator function, which yields env.timeout(...), or must start "
    "processes in the env that it is given; it must not make or run an environment itself"
)


def process_source(
    process: Callable[..., Any], parameters: Mapping[str, float], line: Line, loop: bool, rounds: int
) -> "ProcessSource | ReactiveSource":
    given = with_parameters(process, parameters, 3)
    kind = ReactiveSource if reacts(process, parameters) else ProcessSource
    return kind(given, line, loop, rounds)


def reacts(process: Callable[..., Any] | None, parameters: Mapping[str, float]) -> bool:
    """Whether it asks to see the searchers."""
    return process is not None and "patrol" in argument_names(process)[3:] and "patrol" not in parameters


class _Run(NamedTuple):
    events: RecordedSource
    dropped: Floats
    """When each event was emitted off the line."""


class ProcessSource:
    """The process runs on a clock of its own, once a replication, so every policy meets the same events."""

    def __init__(self, process: Callable[..., Any], line: Line, loop: bool, rounds: int):
        self._process = process
        self._line = line
        self._loop = loop
        self._rounds = rounds
        self._latest: dict[Seeds, _Run] = {}

    @cached_property
    def _trial(self) -> _Run:
        return self._run(_TRIAL, min(self._rounds, _TRIAL_ROUNDS))

    @property
    def mean_count(self) -> float:
        return self._trial.events.mean_count

    def repeats(self) -> bool:
        """Whether a second trial with the same seed gives the same events."""
        first = self._trial.events
        second = self._run(_TRIAL, min(self._rounds, _TRIAL_ROUNDS)).events
        return np.array_equal(first.positions, second.positions) and np.array_equal(first.times, second.times)

    def steepness(self, detection: Detection) -> Steepness:
        return self._whole(_TRIAL).events.steepness(detection)

    def blocks(self, seeds: Seeds, timed: bool) -> Iterator[Block]:
        return self._whole(seeds).events.blocks(seeds, timed)

    def dropped(self, seeds: Seeds) -> Floats:
        return self._whole(seeds).dropped

    def _whole(self, seeds: Seeds) -> _Run:
        if seeds not in self._latest:
            self._latest = {seeds: self._run(seeds, self._rounds)}
        return self._latest[seeds]

    def _run(self, seeds: Seeds, rounds: int) -> _Run:
        times, places = _simulate(self._process, seeds, rounds)
        positions = self._line.fraction(places)
        if self._loop:
            positions %= 1
        on_line = (positions >= 0) & (positions <= 1)
        offsets = np.searchsorted(times[on_line], np.arange(rounds + 1))
        return _Run(RecordedSource(offsets, positions[on_line], times[on_line]), times[~on_line])


class ReactiveSource:
    """The process runs beside each policy's searchers (`engines/reactive.py`), so no event is known ahead."""

    mean_count = 10.0
    """A guess, as the process cannot be tried without searchers."""

    def __init__(self, process: Callable[..., Any], line: Line, loop: bool, rounds: int):
        self.process = process
        self._line = line
        self._loop = loop
        self._rounds = rounds

    def blocks(self, seeds: Seeds, timed: bool) -> Iterator[Block]:
        """They have only their rounds."""
        none = np.empty(0)
        for first in range(1, self._rounds + 1, _REACTIVE_BLOCK_ROUNDS):
            size = min(_REACTIVE_BLOCK_ROUNDS, self._rounds + 1 - first)
            yield Block(first, 1, np.zeros(size + 1, np.int64), none, none, none)

    def steepness(self, detection: Detection) -> Steepness:
        """That of its events while a patrol sweeps the whole line and finds nothing."""

        def unopposed(env: "simpy.Environment", *arguments: Any) -> Any:
            patrol = SimpleNamespace(stretches=[(self._line.start, self._line.end)], found=env.event())
            return copy.deepcopy(self.process)(env, *arguments, patrol=patrol)

        return ProcessSource(unopposed, self._line, self._loop, self._rounds).steepness(detection)


class RunningProcess:
    """A user's process, started afresh in an environment that has yet to run."""

    def __init__(
        self, process: Callable[..., Any], env: "simpy.Environment", seeds: Seeds, emit: Any, **more: Any
    ):
        self._env = env
        self._started: list[simpy.Process] = []
        """Its first processes."""
        self._emit = emit
        self._has_emitted = False
        start = env.process

        def start_and_note(generator: Any) -> "simpy.Process":
            self._started.append(start(generator))
            if len(self._started) == 100:
                vars(env)["process"] = start
            return self._started[-1]

        vars(env)["process"] = start_and_note
        with self.placing_errors():
            # An object's state must not reach the next run.
            started = copy.deepcopy(process)(
                env, seeds.generator(Stream.POSITIONS), self._checked_emit, **more
            )
        if isinstance(started, Generator):
            env.process(started)
        elif env.now or env.peek() == math.inf:  # it has run a simulation itself, or has started none
            raise InputError(_USE_OUR_ENVIRONMENT)

    @contextmanager
    def placing_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            error.add_note(f"in events.process, at time {self._env.now:.6g}")
            raise

    def check_environment(self) -> None:
        """Once it has run. SimPy lets a process wait for ever on an event of another environment."""
        if any(each.is_alive and each.target.env is not self._env for each in self._started):
            raise InputError(_USE_OUR_ENVIRONMENT)

    def _checked_emit(self, position: Any, lifetime: Any = None) -> None:
        """While the process runs another environment ours stands still, so its events have one time."""
        if lifetime is not None:
            raise InputError(
                "in a study, emit takes only a position; give events.lifetime for how long it lies"
            )
        if not self._has_emitted:
            self._has_emitted = True
            ours = RunningProcess.__init__.__code__, type(self._env).step.__code__
            callers = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
            caller = next((frame.f_locals["self"] for frame in callers if frame.f_code in ours), self)
            if caller not in (self, self._env):
                raise InputError(_USE_OUR_ENVIRONMENT)
        self._emit(position)


def _simulate(process: Callable[..., Any], seeds: Seeds, rounds: int) -> tuple[Floats, Floats]:
    """When and where the process emits."""
    import simpy

    env = simpy.Environment()
    times = array("d")
    places = array("d")

    def emit(position: Any) -> None:
        several = emitted_places(position, "events.process", env.now)
        places.extend(several)
        times.extend([env.now] * len(several))
        if len(times) > limits.EVENTS_PER_ROUND:
            crowded = times[-1] - times[-1 - limits.EVENTS_PER_ROUND] < 1
            if crowded or len(times) > limits.LOG_EVENTS:
                raise too_many_events(len(times), env.now)

    running = RunningProcess(process, env, seeds, emit)
    with running.placing_errors():
        env.run(until=rounds)
    running.check_environment()
    return np.array(times), np.array(places)


def emitted_places(given: Any, by: str, time: float) -> list[float]:
    """What was passed to `emit`: a position, or several."""
    if isinstance(given, float | int) and math.isfinite(given):
        return [given]
    try:
        places = np.ravel(given)
    except ValueError:
        places = np.array([None])
    if places.dtype.kind not in "iuf":
        raise InputError(f"{by} emitted {quoted(given)}; emit takes a position, or several")
    if not np.isfinite(places).all():
        raise InputError(
            f"{by} emitted {places[~np.isfinite(places)][0]} at time {time:.6g}, which is no place"
        )
    return list(places.tolist())


def too_many_events(count: int, time: float) -> InputError:
    return InputError(
        f"events.process has emitted {count:,} events by time {time:.6g}; the limits are "
        f"{limits.EVENTS_PER_ROUND:,} a round and {limits.LOG_EVENTS:,} in all, so check that it waits "
        "between events, and that each triggers fewer than one more"
    )
