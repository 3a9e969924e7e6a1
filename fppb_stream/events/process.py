"""Events from a user's own SimPy process."""

import copy
import math
from array import array
from collections.abc import Callable, Generator, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fppb_stream.events.block import Block
from fppb_stream.events.recorded import RecordedSource
from fppb_stream.model.detection import Detection
from fppb_stream.model.function_curve import with_parameters
from fppb_stream.model.line import Line
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.steepness import Steepness
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError, quoted

_TRIAL = Seeds(0, 0)  # no replication has the number 0
_TRIAL_ROUNDS = 100


class _Run(NamedTuple):
    events: RecordedSource
    dropped: Floats
    """When each event was emitted off the line."""


class ProcessSource:
    """The process runs on a clock of its own, once a replication, so every policy meets the same events."""

    def __init__(
        self,
        process: Callable[..., Any],
        parameters: Mapping[str, float],
        line: Line,
        loop: bool,
        rounds: int,
    ):
        self._process = with_parameters(process, parameters, 3)
        self._line, self._loop, self._rounds = line, loop, rounds
        self._latest: dict[Seeds, _Run] = {}

    @cached_property
    def _trial(self) -> _Run:
        return self._run(_TRIAL, min(self._rounds, _TRIAL_ROUNDS))

    @property
    def mean_count(self) -> float:
        return self._trial.events.mean_count

    def repeats(self) -> bool:
        """Whether a second trial with the same seed gives the same events."""
        first, second = self._trial.events, self._run(_TRIAL, min(self._rounds, _TRIAL_ROUNDS)).events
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
        times, places = _simulate(self._process, seeds.generator(Stream.POSITIONS), rounds)
        if not np.isfinite(places).all():
            at = int(np.argmin(np.isfinite(places)))
            raise InputError(
                f"events.process emitted {places[at]} at time {times[at]:.6g}, which is no place"
            )
        positions = self._line.fraction(places)
        positions = positions % 1 if self._loop else positions
        on_line = (positions >= 0) & (positions <= 1)
        offsets = np.searchsorted(times[on_line], np.arange(rounds + 1))
        return _Run(RecordedSource(offsets, positions[on_line], times[on_line]), times[~on_line])


def _simulate(process: Callable[..., Any], rng: np.random.Generator, rounds: int) -> tuple[Floats, Floats]:
    """When and where the process emits."""
    import simpy

    env, times, places = simpy.Environment(), array("d"), array("d")

    def emit(position: Any) -> None:
        several = (position,) if isinstance(position, float | int) else _places(position)
        places.extend(several)
        times.extend([env.now] * len(several))
        if len(times) > limits.EVENTS_PER_ROUND:
            _check_count(times)

    try:
        started = copy.deepcopy(process)(env, rng, emit)  # an object's state must not reach the next run
        if isinstance(started, Generator):
            env.process(started)
        elif env.now or env.peek() == math.inf:  # it has run a simulation itself, or has started none
            raise InputError(
                "events.process must be a generator function, which yields env.timeout(...), or must start "
                "processes in the env that it is given; it must not make or run an environment itself"
            )
        env.run(until=rounds)
    except InputError:
        raise
    except Exception as error:
        error.add_note(f"in events.process, at time {env.now:.6g}")
        raise
    return np.array(times), np.array(places)


def _places(given: Any) -> list[float]:
    places = np.ravel(given)
    if places.dtype.kind not in "iuf":
        raise InputError(f"events.process emitted {quoted(given)}; emit takes a position, or several")
    return list(places.tolist())


def _check_count(times: "array[float]") -> None:
    if len(times) > limits.LOG_EVENTS or times[-1] - times[-1 - limits.EVENTS_PER_ROUND] < 1:
        raise InputError(
            f"events.process has emitted {len(times):,} events by time {times[-1]:.6g}; the limits are "
            f"{limits.EVENTS_PER_ROUND:,} a round and {limits.LOG_EVENTS:,} in all, so check that it waits "
            "between events, and that each triggers fewer than one more"
        )
