import math

import numpy as np
import pytest
from helpers import scenario

from fppb_stream import InputError
from fppb_stream.events import thinning
from fppb_stream.events.thinning import envelope
from fppb_stream.model.distribution import Distribution
from fppb_stream.model.seeds import Seeds
from fppb_stream.scenario.scenario import keys_of
from fppb_stream.scenario.world import build_world


def draw(intensity, rounds):
    blocks = list(
        build_world(keys_of(scenario(intensity, rounds=rounds)), None).blocks(Seeds(0, 1), timed=True)
    )
    columns = ([block.positions, block.times, block.birth_rounds()] for block in blocks)
    return [np.concatenate(column) for column in zip(*columns, strict=True)]


def follows(sample, distribution):
    """Kolmogorov and Smirnov's test at 0.1%."""
    steps = (np.arange(len(sample)) + 0.5) / len(sample)
    return np.abs(distribution(np.sort(sample)) - steps).max() < 1.95 / math.sqrt(len(sample))


def is_poisson_total(total, mean):
    return abs(total - mean) < 3.5 * math.sqrt(mean)


def test_positions_follow_the_intensity_and_births_are_uniform_in_their_round():
    positions, times, rounds = draw("20 - 20*x", 50_000)
    assert is_poisson_total(len(positions), 500_000)
    assert follows(positions, lambda x: 2 * x - x * x)
    assert (np.floor(times) + 1 == rounds).all() and (np.diff(times) >= 0).all()
    assert follows(times % 1, lambda t: t)


def test_a_spike_gets_its_share_and_an_empty_stretch_gets_nothing():
    positions, _, _ = draw("where(x < 0.3, 0, 1) + where(abs(x - 0.1) < 1e-7, 5e6, 0)", 20_000)
    early = positions[positions < 0.3]
    assert is_poisson_total(len(early), 20_000) and np.abs(early - 0.1).max() <= 1.0001e-7


def test_thinning_follows_a_rate_that_changes_inside_a_round():
    positions, times, _ = draw("40*x*sin(pi*t)^2", 5_000)
    assert is_poisson_total(len(times), 50_000)
    assert follows(times % 1, lambda t: t - np.sin(2 * np.pi * t) / (2 * np.pi))
    assert follows(positions, lambda x: x * x)


def test_thinning_follows_a_jump_at_a_rounds_edge():
    _, _, rounds = draw("where(t < 3, 0, where(t < 4, 5000, 100))", 6)
    counts = np.bincount(rounds, minlength=7)
    assert (
        not counts[:4].any() and is_poisson_total(counts[4], 5000) and is_poisson_total(counts[5:].sum(), 200)
    )


def test_thinning_finds_a_flash_that_any_grid_would_miss():
    positions, times, _ = draw("1e12*exp(-((t - 617.3)/1e-4)^2 - ((x - 0.77)/1e-4)^2)", 1_000)
    assert is_poisson_total(len(times), 1e4 * math.pi)
    assert np.abs(positions - 0.77).max() < 1e-3


def test_a_bound_that_is_exceeded_stops_the_run(monkeypatch):
    def too_low(curve, early, late):
        boxes = envelope(curve, early, late)
        return boxes._replace(ceiling=boxes.ceiling / 2)

    monkeypatch.setattr(thinning, "envelope", too_low)
    with pytest.raises(InputError, match="passes its own bound"):
        draw("5 + sin(t)", 100)


@pytest.mark.parametrize(
    ("keys", "sd"),
    [
        ({"distribution": "fixed", "mean": 3}, 0),
        ({"distribution": "exponential", "mean": 3}, 3),
        ({"distribution": "uniform", "low": 0, "high": 6}, 3**0.5),
        ({"distribution": "gamma", "mean": 3, "shape": 4}, 1.5),
        ({"distribution": "lognormal", "mean": 3, "sd": 1}, 1),
    ],
)
def test_durations_have_their_stated_mean_and_spread(keys, sd):
    sample = Distribution(**keys).draw(np.random.default_rng(0), 200_000)
    assert (sample.mean(), sample.std()) == pytest.approx((3, sd), rel=0.02)
