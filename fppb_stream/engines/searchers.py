"""The line in SimPy: events lie on the ground, and a searcher passes them and finds some."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import Any, Final, TypeAlias

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from fppb_stream.agent.consumer import Message, Stretches, Swept
from fppb_stream.model.detection import Detection
from fppb_stream.support.jit import inlined, kernel

LINGERS = 0

Event: TypeAlias = tuple[float, int, float, float, int, float]
"""Its position, number, time of birth, mark, round and time of expiry. A plain tuple is the cheapest to make.

The mark is a uniform number, and a sweep that passes the event finds it if that is under its probability.
The round is the one whose plan has the one chance at it, as in the paper; or else `LINGERS`.
"""
_POSITION: Final = 0
_EXPIRES: Final = 5
_POSITION_OF = itemgetter(_POSITION)


class Ground:
    """The events that lie on the line, and the searchers who are out on it."""

    def __init__(self, env: simpy.Environment, detection: Detection, loop: bool, moment: float = 0):
        self.env = env
        self.detection = detection
        self.loop = loop
        self.moment = moment
        """Where nobody watches, a wait that is shorter than this is not worth a step of SimPy. Each event
        keeps its exact times, so no result changes."""
        self.lingering: dict[int, Event] = {}
        """By number."""
        self.out: list[Searcher] = []
        self._waiting: defaultdict[int, list[Event]] = defaultdict(list)

    def lay(self, event: Event) -> None:
        _, number, _, _, round_, _ = event
        if round_ != LINGERS:
            self._waiting[round_].append(event)
            return
        self.lingering[number] = event
        for searcher in self.out:
            searcher.notice(event)

    def still_lies(self, number: int, time: float) -> bool:
        return number in self.lingering and self.lingering[number][_EXPIRES] > time

    def try_for(self, number: int, probability: float) -> bool:
        """Whether a pass finds this lingering event. If not, it lies on with a fresh mark."""
        position, _, born, mark, _, expires = self.lingering.pop(number)
        if mark < probability:
            return True
        self.lingering[number] = position, number, born, mark_after_miss(mark, probability), LINGERS, expires
        return False

    def searchers(self, round_: int, plan: Stretches, send: Callable[[Message], None]) -> list["Searcher"]:
        """One for each stretch of the round's plan. They `send` the agent their messages."""
        if self.lingering:
            now = self.env.now
            self.lingering = {
                number: event for number, event in self.lingering.items() if event[_EXPIRES] > now
            }
        events = self._waiting.pop(round_, [])
        starts, ends = plan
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
        self._passed: list[float] = []
        self.found: list[float] = []

    def sweep(self, duration: float, report_delay: float = 0.0) -> ProcessGenerator:
        env = self._env
        self._set_out = env.now
        self._duration = duration
        self._is_out = True
        self._ground.out.append(self)
        home = env.timeout(duration)
        try:
            yield from self._walk(self._on_stretch([*self._events, *self._ground.lingering.values()]))
            yield home
            if self._ground.lingering:  # one that was born meanwhile at the very end is passed just after
                yield env.timeout(0)
        except simpy.Interrupt:
            self.break_off()
        else:
            self._report(self._end, math.nan, report_delay)

    def notice(self, event: Event) -> None:
        """An event has been born while this searcher is out, perhaps ahead of it."""
        if ahead := self._on_stretch([event]):
            self._env.process(self._walk(ahead))

    def _on_stretch(self, events: list[Event]) -> list[Event]:
        """In the order that they are passed."""
        after = self._after
        upto = self._upto
        if after <= upto:
            return sorted([event for event in events if after < event[_POSITION] <= upto], key=_POSITION_OF)
        across_the_join = [event for event in events if not upto < event[_POSITION] <= after]
        return sorted(across_the_join, key=lambda event: (event[_POSITION] <= upto, event[_POSITION]))

    def _walk(self, events: list[Event]) -> ProcessGenerator:
        """Pass each event, and find it with the sweep's probability."""
        env = self._env
        now = env.now
        probability = self._probability
        for position, number, born, mark, round_, _ in events:
            lingers = round_ == LINGERS
            if mark >= probability and not lingers:
                # A miss that changes nothing, so the clock need not stop for it.
                self._passed.append(position)
                continue
            time = self._set_out + self._duration * progress(self._start, self.length, position)
            if born > self._set_out and born >= time:
                continue  # it was born behind the searcher
            if time > now + (0.0 if lingers else self._ground.moment):
                yield env.timeout(time - now)
                now = env.now
            if not self._is_out or (lingers and not self._ground.still_lies(number, time)):
                continue
            self._passed.append(position)
            if not lingers or self._ground.try_for(number, probability):
                self.found.append(position)
                self._send((self._round, self._number, number, time, position, born))

    def break_off(self) -> None:
        """End the sweep where it has got to."""
        way = partial(progress, self._start, self.length)
        share = min((self._env.now - self._set_out) / self._duration, 1.0) if self._duration else 1.0
        place = self._start + share * self.length
        if self._end < self._start and place >= 1:
            place -= 1
        reached = max([min(place, 1.0), *self.found], key=way)  # rounding must not leave a find beyond it
        self._passed = [position for position in self._passed if way(position) <= way(reached)]
        self._report(reached, self.length, 0.0)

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
                len(self._passed),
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
    # Where both are one point, any between must be too.
    for other in range(1, len(starts) - 1 if alone else 0):
        length = ends[other] - starts[other] + (ends[other] < starts[other])
        alone = alone and length == 0 and starts[other] % 1 == start % 1
    if arrival == start and not alone:
        return start, end
    return (float(np.nextafter(start, 0.0)) if start > 0 else -1.0), end


# The batch engine goes by the same rules.
compiled_progress = kernel(progress)
compiled_mark_after_miss = kernel(mark_after_miss)
compiled_claim = inlined(claim)
