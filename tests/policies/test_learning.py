import math

import numpy as np
import pytest
from helpers import run, scenario

import fppb_stream as fppb
from fppb_stream.model import random
from fppb_stream.policies.elimination import mean_bounds
from fppb_stream.support.jit import record


@pytest.mark.parametrize("name", ["paper-1", "paper-2"])
def test_thompson_misses_under_a_hundred_events_in_the_papers_experiments(name):
    study = run(fppb.Scenario.load(name), policies=["thompson"], replications=40, seed=99, detail=0)
    assert study.summary()["regret"].item() < 100


def test_thompson_finds_a_narrow_hotspot_far_out():
    made = scenario(
        "4*exp(-5*x) + 250*exp(-((x - 0.9)/0.004)^2)", "exp(-1.2*y)", rounds=3000, replications=20
    )
    last = fppb.analysis.totals(run(made, detail=0).curves).collect()
    assert last["endpoint"].is_between(0.9, 0.93).all() and last["regret"].max() < 150


def test_a_half_life_follows_a_hotspot_that_jumps():
    made = fppb.Scenario.load("moving-hotspot").replace(
        policies=["thompson:half_life=100", "thompson"], replications=10
    )
    x = np.linspace(0, 50, 50_001)
    best = [
        (np.exp(-1.2 * x / 50) * np.cumsum(0.02 + 2 * np.exp(-(((x - at) / 2.5) ** 2))) / 1000).max()
        for at in (10, 40)
    ]
    forgetful, steadfast = run(made, detail=0).summary()["detected"] / (2000 * sum(best))
    assert forgetful > 0.95 and steadfast < 0.9


def test_eliminations_bounds_hold_at_every_time_at_their_level():
    rng, means = np.random.default_rng(0), 0.3 * np.arange(1, 3001)
    counts = np.cumsum(rng.poisson(0.3, (2000, 3000)), axis=1)
    lower, upper = np.array(
        [mean_bounds(float(count), -math.log(0.05)) for count in range(counts.max() + 1)]
    ).T
    assert 0 < ((lower[counts] > means) | (upper[counts] < means)).any(axis=1).mean() <= 0.05


def test_elimination_keeps_the_best_endpoint_and_closes_in_on_it():
    study = run(scenario(rounds=100_000), policies=["elimination"], replications=10, detail=0)
    assert fppb.analysis.totals(study.curves).collect()["endpoint"].is_between(0.5858, 0.72).all()
    assert 0.4 < fppb.analysis.growth_exponents(study.curves).collect()["exponent"].item() < 0.65


@pytest.mark.parametrize("shape", [0.2, 1.0, 7.5])
def test_compiled_gamma_draws_have_the_right_moments(shape):
    state = record(np.dtype([random.RANDOM_STATE]), counter=5)
    draws = np.array([random.gamma(state, shape) for _ in range(40_000)])
    assert (draws.mean(), draws.var()) == pytest.approx((shape, shape), rel=0.08)


def test_the_bell_curve_has_mean_zero_and_variance_one():
    state = record(np.dtype([random.RANDOM_STATE]), counter=5)
    draws = np.array([random.near_normal(state) for _ in range(40_000)])
    assert (draws.mean(), draws.var()) == pytest.approx((0, 1), abs=0.02)
