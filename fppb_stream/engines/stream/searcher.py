"""The SimPy process that sweeps its stretch of the line and reports what it finds."""

from collections.abc import Iterable
from functools import partial

import simpy
from simpy.events import ProcessGenerator

from fppb_stream.agent.consumer import Finished, Message
from fppb_stream.engines.active_events import ActiveEvents
from fppb_stream.engines.stream.clock import Clock


def search(
    env: simpy.Environment,
    searcher: int,
    active: ActiveEvents,
    agent: Clock,
    schedule: Iterable[tuple[int, float | None]],
) -> ProcessGenerator:
    """Go out in some rounds, each given as its number and the delay of its report."""
    times, positions = active.state.finds["time"].data, active.state.found.data
    if env.now < (first := active.state.first_round):
        yield env.timeout(first - env.now)
    for round_, delay in schedule:
        starts, ends = yield agent.next_plan()
        home = env.timeout(1)
        if searcher >= len(starts):  # the plan has no use for this one
            yield home
            continue
        finds = active.sweep(round_, starts, ends, searcher)
        held_back: list[Message] = []
        report = agent.outbox.append if delay is None else held_back.append
        now = float(round_)
        for time, position in sorted(zip(times[finds], positions[finds], strict=True)):
            yield env.timeout(time - now) if time < round_ + 1 else home
            report((round_, searcher, position))
            now = time
        yield home
        report(Finished(round_, searcher, starts.item(searcher), ends.item(searcher)))
        if delay is not None:
            env.timeout(delay).callbacks.append(partial(_deliver, agent, held_back))


def _deliver(agent: Clock, messages: list[Message], arrival: simpy.Event) -> None:
    agent.outbox.extend(messages)
