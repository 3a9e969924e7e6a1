"""The line in SimPy: events lie on the ground, and a searcher passes them and finds some."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from fppb_stream.agent.consumer import Detected, Message, Swept
from fppb_stream.model.detection import Detection
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import inlined, kernel

LINGERS = 0


@dataclass(slots=True)
class Event:
    number: int
    born: float
    position: float
    mark: float
    """A uniform number. A sweep that passes the event finds it if this is under the sweep's probability."""
    round: int
    """The round whose plan has the one chance at it, as in the paper; or else `LINGERS`."""
    expires: float


class Ground:
    """The events that lie on the line, and the searchers who are out on it."""

    def __init__(self, env: simpy.Environment, detection: Detection, loop: bool):
        self.env = env
        self.detection = detection
        self.loop = loop
        self.lingering: list[Event] = []
        self.out: list[Searcher] = []
        self._waiting: defaultdict[int, list[Event]] = defaultdict(list)

    def lay(self, event: Event) -> None:
        if event.round != LINGERS:
            self._waiting[event.round].append(event)
            return
        self.lingering.append(event)
        for searcher in self.out:
            searcher.head_for([event], after=event.born)

    def searchers(
        self, round_: int, plan: tuple[Floats, Floats], send: Callable[[Message], None]
    ) -> list["Searcher"]:
        """One for each stretch of the round's plan. They `send` the agent their messages."""
        if self.lingering:
            now = self.env.now
            self.lingering = [event for event in self.lingering if event.expires > now]
        events = self._waiting.pop(round_, [])
        starts = plan[0].tolist()
        ends = plan[1].tolist()
        return [Searcher(self, round_, starts, ends, place, events, send) for place in range(len(starts))]


class Searcher:
    """One searcher in one round. `sweep` is its SimPy process."""

    def __init__(
        self,
        ground: Ground,
        round_: int,
        starts: list[float],
        ends: list[float],
        place: int,
        events: list[Event],
        send: Callable[[Message], None],
    ):
        """It has this `place` in the plan, and a chance at the round's `events` and at any that linger."""
        self._ground = ground
        self._env = ground.env
        self._round = round_
        self._number = place + 1
        self._events = events
        self._send = send
        self._start = start = starts[place]
        self._end = end = ends[place]
        self.length = end - start + (end < start)
        self._after, self._upto = claim(starts, ends, place, ground.loop)
        self._probability = ground.detection.at(self.length)
        self._set_out = self._duration = 0.0
        self._is_out = False
        self._passed = 0
        self.found: list[float] = []

    def sweep(self, duration: float, report_delay: float = 0.0) -> ProcessGenerator:
        self._set_out = self._env.now
        self._duration = duration
        self._is_out = True
        self._ground.out.append(self)
        self.head_for(self._events + self._ground.lingering)
        try:
            yield self._env.timeout(self._set_out + duration - self._env.now)  # rounded as the passes are
            if self._ground.lingering:  # one that was born meanwhile at the very end is passed just after
                yield self._env.timeout(0)
        except simpy.Interrupt:
            self.break_off()
        else:
            self._report(self._end, math.nan, report_delay)

    def head_for(self, events: Iterable[Event], after: float = -math.inf) -> None:
        """Arrange to look at each event on the stretch on passing it, if that comes after the given time."""
        wraps = self._upto < self._after
        now = self._env.now
        for event in events:
            if (event.position > self._after) ^ (event.position > self._upto) ^ wraps:
                time = self._set_out + self._duration * progress(self._start, self.length, event.position)
                if time > after:
                    self._env.timeout(time - now, event).callbacks.append(self._look)

    def _look(self, passing: simpy.Event) -> None:
        """The filter: find the event with the sweep's probability."""
        event: Any = passing.value
        now = self._env.now
        if not self._is_out or event.expires <= now:
            return
        self._passed += 1
        if event.mark < self._probability:
            event.expires = now
            self.found.append(event.position)
            self._send(Detected(self._round, self._number, event.number, now, event.position, event.born))
        else:
            event.mark = mark_after_miss(event.mark, self._probability)

    def break_off(self) -> None:
        """End the sweep where it has got to."""
        share = min((self._env.now - self._set_out) / self._duration, 1.0) if self._duration else 0.0
        place = self._start + share * self.length
        if self._end < self._start and place >= 1:
            place -= 1
        # Rounding must not leave the last find just beyond it.
        reached = max([place, *self.found], key=lambda each: progress(self._start, self.length, each))
        self._report(min(reached, 1.0), self.length, 0.0)

    def _report(self, end: float, planned: float, delay: float) -> None:
        if not self._is_out:
            return
        self._is_out = False
        self._ground.out.remove(self)
        self._send(
            Swept(
                self._env.now + delay,
                self._round,
                self._number,
                self._set_out,
                self._start,
                end,
                planned,
                self._probability,
                self._passed,
                len(self.found),
                self._after,
                self._upto,
            )
        )


def progress(start: float, length: float, position: float) -> float:
    """The share of a sweep that is behind it when it passes a position."""
    return (position - start + (position < start)) / length if length > 0 else 0.0


def mark_after_miss(mark: float, probability: float) -> float:
    """Given a miss this is uniform again, so the next pass needs no random number, whatever the policy."""
    return (mark - probability) / (1 - probability)


def claim(starts: Any, ends: Any, place: int, loop: bool) -> tuple[float, float]:
    """A stretch has the events after one place and up to another. Its start is its own unless one ends there.

    On a loop no event lies at 1, which is the same place as 0.
    """
    start, end = starts[place], ends[place]
    before, arrival = starts[place - 1], ends[place - 1]
    if loop:
        end = 0.0 if end == 1 and start > 0 else end
        arrival = 0.0 if arrival == 1 and before > 0 else arrival
        start = 0.0 if start == 1 else start
        before = 0.0 if before == 1 else before
    alone = place == 0 and before == start and arrival == end  # the one before the first is the last
    if arrival == start and not alone:
        return start, end
    return (float(np.nextafter(start, 0.0)) if start > 0 else -1.0), end


# The batch engine goes by the same rules.
compiled_progress = kernel(progress)
compiled_mark_after_miss = kernel(mark_after_miss)
compiled_claim = inlined(claim)
