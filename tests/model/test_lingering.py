import itertools

import numpy as np
import pytest
from helpers import run, scenario

import fppb_stream as fppb
from fppb_stream.model.detection import Detection
from fppb_stream.model.distribution import Distribution
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.line import Line
from fppb_stream.model.lingering import best_lingering_plans, chance_found
from fppb_stream.model.stretches import Team, lengths, progress, stretch_of


def test_the_best_endpoints_for_carcasses_are_the_known_ones():
    best = run(
        fppb.Scenario.load("carcasses"), policies=["fixed"], replications=1, detail=0
    ).best_stretches.collect()
    assert best["end"].to_list() == pytest.approx([28, 31, 41], abs=0.6)
    assert (best["reward"] * 1095).to_list() == pytest.approx([509, 1802, 4424], abs=1)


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
        chances = chance_found(detection(lengths(a, b)), progress(a, b, places), lifetime)
        return (chances * masses)[on].sum() if (starts != ends).all() else 0

    plans = [c for n in (2, 4) for c in itertools.combinations_with_replacement(stops, n)]
    plans += [np.roll(cuts, 1) for cuts in plans if loop and cuts[0] < cuts[-1]]
    found = best_lingering_plans(
        Intensity.from_points(places, masses), detection, lifetime, Team(2, loop=loop), stops
    )
    assert found[1].reward == pytest.approx(max(map(catch, plans)), rel=1e-3)
    assert found[1].reward == pytest.approx(catch(np.column_stack(found[1][:2]).ravel()), rel=1e-3)


def test_a_sweep_may_go_past_the_last_event_so_as_to_reach_it_sooner():
    one = Intensity.from_points(np.array([0.2]), np.ones(1))
    lifetime = Distribution(distribution="exponential", mean=0.5)
    assert best_lingering_plans(one, Detection("1", Line()), lifetime, Team())[0].ends == [1]
