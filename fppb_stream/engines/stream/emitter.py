"""The SimPy process that puts events on the ground as they are born."""

from itertools import count, repeat

import simpy
from simpy.events import ProcessGenerator

from fppb_stream.engines.stream.ground import Ground
from fppb_stream.events.block import Block


def emit(env: simpy.Environment, block: Block, ground: Ground) -> ProcessGenerator:
    expiries = repeat(0.0) if block.expires is None else block.expires.tolist()
    events = zip(block.positions.tolist(), count(block.first_event), block.marks.tolist(), expiries)
    for time, round_, event in zip(block.times.tolist(), block.birth_rounds().tolist(), events, strict=True):
        wait = time - env.now
        if wait > 0:
            yield env.timeout(wait)
        ground.born[round_].append(event)
