import itertools

import numpy as np
import pytest
from helpers import run, scenario, stretch_of

from fppb_stream.model.best_plan import best_plan
from fppb_stream.model.detection import Detection
from fppb_stream.model.distribution import Distribution
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.line import Line
from fppb_stream.model.lingering import chance_found, exponential
from fppb_stream.model.setting import Setting
from fppb_stream.model.stretches import Team, lengths


def test_a_perfect_patrol_finds_a_quarter_of_events_that_last_a_quarter_of_a_round():
    assert chance_found(1.0, Distribution(distribution="fixed", mean=0.25)) == pytest.approx(0.25)


@pytest.mark.parametrize("probability", [0.01, 0.3, 1.0])
@pytest.mark.parametrize("mean", [0.2, 7.0])
def test_the_chance_of_a_find_is_the_sum_over_the_passes(probability, mean):
    passes = np.arange(3000)
    surviving = mean * (np.exp(-passes / mean) - np.exp(-(passes + 1) / mean))
    series = (probability * (1 - probability) ** passes) @ surviving
    assert chance_found(probability, exponential(mean)) == pytest.approx(series)
    as_gamma = Distribution(distribution="gamma", mean=mean, shape=1)
    assert chance_found(probability, as_gamma) == pytest.approx(series, rel=0.005)


@pytest.mark.parametrize(
    "lifetime",
    [
        {"distribution": "exponential", "mean": 0.3},
        {"distribution": "fixed", "mean": 2.4},
        {"distribution": "uniform", "low": 0, "high": 1.5},
        {"distribution": "gamma", "mean": 3, "shape": 0.5},
        {"distribution": "lognormal", "mean": 2, "sd": 4},
    ],
)
@pytest.mark.parametrize("team", [{}, {"searcher.count": 2, "line.loop": True}])
def test_the_best_plan_catches_in_simulation_what_the_closed_form_says(lifetime, team):
    made = scenario("30 + 30*cos(2*pi*x)", "0.8*exp(-3*f)", team | {"events.lifetime": lifetime})
    best = run(made, policies=["fixed"], rounds=1, detail=0).best_stretches.collect()
    policy = {"name": "fixed", "stretches": best.select("start", "end").rows()}
    summary = run(made, policies=[policy], rounds=20_000, detail=0).summary().row(0, named=True)
    total = best["reward"].sum() * 20_000
    assert abs(summary["detected"] - total) < 3.5 * total**0.5 and abs(summary["regret"]) < 3.5 * total**0.5
    assert summary["best_reward"] == pytest.approx(best["reward"].sum())


@pytest.mark.parametrize("loop", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_best_plan_between_stops_is_that_of_brute_force(seed, loop):
    rng, stops = np.random.default_rng(seed), np.arange(6) / 6
    places, masses = np.arange(12) / 12, rng.random(12) ** 3
    detection, lifetime = Detection("exp(-2*f)", Line()), Distribution(distribution="exponential", mean=0.7)

    def catch(cuts):
        starts, ends = np.array(sorted(zip(cuts[::2], cuts[1::2], strict=True))).T
        owner = stretch_of(starts, ends, places, loop)
        a, b, on = starts[owner], ends[owner], owner >= 0
        chances = chance_found(detection(lengths(a, b)), lifetime)
        return (chances * masses)[on].sum() if (starts != ends).all() else 0

    plans = [c for n in (2, 4) for c in itertools.combinations_with_replacement(stops, n)]
    plans += [np.roll(cuts, 1) for cuts in plans if loop and cuts[0] < cuts[-1]]
    setting = Setting(Line(), detection, team=Team(2, loop=loop), stops=stops, mean_lifetime=0.7)
    found = best_plan(Intensity.from_points(places, masses), setting)
    assert found.reward == pytest.approx(max(map(catch, plans)))
    assert found.reward == pytest.approx(catch(np.column_stack(found[:2]).ravel()))
