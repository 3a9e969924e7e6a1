"""The SimPy process that puts events on the ground as they are born."""

from itertools import count, repeat

import simpy
from simpy.events import ProcessGenerator

from fppb_stream.engines.stream.ground import Ground
from fppb_stream.events.block import Block


def emit(env: simpy.Environment, block: Block, ground: Ground) -> ProcessGenerator:
    expiries = repeat(0.0) if block.expires is None else block.expires.tolist()
    events = zip(block.positions.tolist(), count(block.first_event), block.marks.tolist(), expiries)
    now, timeout, born = env.now, env.timeout, ground.born  # looked up once: this is the busiest loop there is
    for time, round_, event in zip(block.times.tolist(), block.birth_rounds().tolist(), events, strict=True):
        if time > now:
            yield timeout(time - now)
            now += time - now  # as SimPy adds it up
        born[round_].append(event)
