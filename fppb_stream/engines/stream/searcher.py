"""The SimPy process that sweeps the line and reports what it finds."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from struct import Struct

import simpy
from simpy.events import ProcessGenerator

from fppb_stream.agent.consumer import Finished, Message
from fppb_stream.engines.stream.active_events import ActiveEvents
from fppb_stream.engines.stream.clock import Clock
from fppb_stream.model.detection import Detection

_sweep, _find = Struct("3d").pack, Struct("4d").pack


@dataclass
class SweepRecords:
    """What the searcher writes down. Rows lie end to end, packed as the doubles of an array."""

    sweeps: bytearray = field(default_factory=bytearray)
    """Endpoint, probability, number found."""
    finds: bytearray = field(default_factory=bytearray)
    """Sweep, event, time, position."""


def search(
    env: simpy.Environment,
    active: ActiveEvents,
    agent: Clock,
    detection: Detection,
    schedule: Iterable[tuple[int, float]],
    records: SweepRecords,
) -> ProcessGenerator:
    """Make some sweeps, each given as its number and the delay of its report."""
    for sweep, delay in schedule:
        if env.now < sweep:
            yield env.timeout(sweep - env.now)
        endpoint = yield agent.next_endpoint()
        probability = detection.at(endpoint)
        found = active.found_by(sweep, endpoint, probability)
        held_back: list[Message] = []
        report = held_back.append if delay else agent.outbox.append
        for position, event, _, _ in found:
            passed = sweep + (position / endpoint if position else 0.0)
            yield env.timeout(passed - env.now)
            report((sweep, position))
            records.finds += _find(sweep, event, passed, position)
        yield env.timeout(sweep + 1 - env.now)
        report(Finished(sweep, endpoint))
        records.sweeps += _sweep(endpoint, probability, len(found))
        if delay:
            env.timeout(delay).callbacks.append(partial(_deliver, agent, held_back))


def _deliver(agent: Clock, messages: list[Message], arrival: simpy.Event) -> None:
    agent.outbox.extend(messages)
