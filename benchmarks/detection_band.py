"""How often the 95% band of a fitted detection function holds the truth."""

from dataclasses import replace
from functools import partial

import numpy as np

import fppb_stream as fppb
from benchmarks.advice import CURVES, STRETCHES, repeated, shares
from benchmarks.simulated_logs import FALLING, TWO_HOTSPOTS, World
from benchmarks.tools import table
from fppb_stream.model.detection_fit import fit_detection

SHAPES = CURVES | {
    "fixed time, 1 - exp(-0.3/f)": lambda length: 1 - np.exp(-0.3 / length.clip(1e-9)),
    "level, then steep": lambda length: np.interp(length, [0, 0.2, 0.6, 1], [1, 0.95, 0.25, 0.1]),
}


def share_held(world: World, free_start: bool, rng: np.random.Generator) -> list[float]:
    """Of the band's lengths, after 2,000 sweeps."""
    sizes = rng.uniform(0.05, 0.6, 2000) if free_start else rng.choice([0.2, 0.4, 0.6, 0.8, 1.0], 2000)
    starts = rng.uniform(0, 1 - sizes) * free_start
    rows = world.sweeps(starts, starts + sizes, rng)
    log = fppb.read_log(rows, round="round", position="position", start=0, end=1, **STRETCHES)
    band = fit_detection([(log.evidence, log.line)], None, rng).band()
    truth = world.detection(np.array(band["length"]))
    held = (np.array(band["low"]) <= truth + 1e-6) & (truth <= band["high"])
    return [held[1:].mean()]


def row(shape: str) -> list[str]:
    hotspots = World(TWO_HOTSPOTS, SHAPES[shape])
    cases = [(World(FALLING, SHAPES[shape]), False), (hotspots, True), (replace(hotspots, bursty=True), True)]
    return shares(shape, [repeated(40, partial(share_held, *case)).mean() for case in cases])


if __name__ == "__main__":
    table(["detection", "from the start", "free start", "free start, in bursts"], map(row, SHAPES))
