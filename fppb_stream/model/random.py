"""Random numbers for compiled rules, from a counter in the policy's own record (SplitMix64).

Handing a NumPy generator to a compiled function costs more than a whole round does.
"""

import math

import numpy as np

from fppb_stream.support.jit import Record, kernel

RANDOM_STATE = ("counter", "u8")


@kernel
def _mix(counter: np.uint64) -> np.uint64:
    bits = counter * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def hash_uniform(counter: np.uint64) -> float:
    """A number in (0, 1) that looks independent of those of all other counters."""
    return (float(np.int64(_mix(counter) >> np.uint64(12))) + 0.5) * 2.0**-52


@kernel
def near_normal(state: Record) -> float:
    """Mean 0 and variance 1, from four uniforms: near enough to normal for terms that are summed."""
    state.counter += np.uint64(1)
    bits = _mix(state.counter)
    total = 0
    for shift in (0, 16, 32, 48):
        total += int(np.int64((bits >> np.uint64(shift)) & np.uint64(0xFFFF)))
    return (total - 2 * 0xFFFF) * (math.sqrt(3) / 0x10000)


@kernel
def uniform(state: Record) -> float:
    state.counter += np.uint64(1)
    return hash_uniform(state.counter)


@kernel
def normal(state: Record) -> float:
    """Marsaglia's polar method."""
    while True:
        across, up = 2 * uniform(state) - 1, 2 * uniform(state) - 1
        square = across * across + up * up
        if square < 1:
            return across * math.sqrt(-2 * math.log(square) / square)


@kernel
def gamma(state: Record, shape: float) -> float:
    """Marsaglia and Tsang's method, with scale 1."""
    if shape <= 0:
        return 0.0
    shrink = 1.0
    if shape < 1:
        shrink = math.exp(math.log(uniform(state)) / shape)
        shape += 1
    centre = shape - 1 / 3
    spread = 1 / math.sqrt(9 * centre)
    while True:
        deviate = normal(state)
        cube = (1 + spread * deviate) ** 3
        if cube > 0:
            test = uniform(state)
            if test < 1 - 0.0331 * deviate**4 or (
                math.log(test) < deviate**2 / 2 + centre * (1 - cube + math.log(cube))
            ):
                return centre * cube * shrink
