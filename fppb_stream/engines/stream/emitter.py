"""The SimPy process that makes events active as they are born."""

from collections import defaultdict

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from fppb_stream.events.block import Block

MOST_BIRTHS = 64
"""Each event is born at its own instant. Only a round of more than this many has them laid down in groups,
which changes no result, as no sweep for them sets out until the round ends."""


def emit(env: simpy.Environment, block: Block, born: defaultdict[int, int]) -> ProcessGenerator:
    """Count each round's events into `born` as they come."""
    rounds = block.birth_rounds()
    at = rounds - block.first_round
    to_come = block.offsets[1:][at] - 1 - np.arange(len(rounds))
    last = np.flatnonzero(to_come % -(-np.diff(block.offsets)[at] // MOST_BIRTHS) == 0)
    births = zip(block.times[last].data, rounds[last].data, np.diff(last, prepend=-1).data, strict=True)
    now, timeout = env.now, env.timeout  # looked up once, as this is the busiest loop
    for time, round_, events in births:
        if (wait := time - now) > 0:
            yield timeout(wait)
            now += wait
        born[round_] += events
