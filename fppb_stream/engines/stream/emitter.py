"""The SimPy process that makes events active as they are born."""

from collections.abc import Iterable
from itertools import count, repeat
from typing import Any

import simpy
from numpy.typing import NDArray
from simpy.events import ProcessGenerator

from fppb_stream.engines.stream.active_events import ActiveEvents
from fppb_stream.events.block import Block


def emit(env: simpy.Environment, block: Block, active: ActiveEvents) -> ProcessGenerator:
    expiries = repeat(0.0) if block.expires is None else _each(block.expires)
    events = zip(_each(block.positions), count(block.first_event), _each(block.marks), expiries)
    now, timeout, born = env.now, env.timeout, active.born  # looked up once, as this is the busiest loop
    for time, round_, event in zip(_each(block.times), _each(block.birth_rounds()), events, strict=True):
        if (wait := time - now) > 0:
            yield timeout(wait)
            now += wait
        born[round_].append(event)


def _each(values: NDArray[Any]) -> Iterable[Any]:
    """Python numbers, made one at a time so that they stay in the cache."""
    return values.data
