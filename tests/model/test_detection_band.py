import numpy as np
import pytest

import fppb_stream as fppb
from benchmarks.detection_band import SHAPES, share_held
from benchmarks.simulated_logs import FALLING, TWO_HOTSPOTS, World


def test_the_band_begins_at_one_and_never_passes_it():
    rng = np.random.default_rng(0)
    ends = rng.choice([0.3, 0.6, 1.0], 600)
    log = World(FALLING, lambda length: np.exp(-2 * length)).sweeps(0 * ends, ends, rng)
    columns = {"round": "round", "position": "position", "swept": "to"}
    band = fppb.advise(log.drop("from"), start=0, end=1, policy="fixed", **columns).detection_band
    assert band["low"][0] == 1
    assert max(band["high"]) == 1
    assert 0.02 < band["low"][-1] < np.exp(-2) < band["high"][-1] < 0.3


@pytest.mark.parametrize("free_start", [False, True])
@pytest.mark.parametrize("shape", ["exponential, exp(-2*f)", "fixed time, 1 - exp(-0.3/f)"])
def test_the_band_holds_the_true_curve(shape, free_start):
    rng = np.random.default_rng(0)
    world = World(TWO_HOTSPOTS, SHAPES[shape])
    assert np.mean([share_held(world, free_start, rng) for _ in range(8)]) > 0.88
