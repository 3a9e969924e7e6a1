"""The bounds are the regrets of the plain versions in benchmarks/plain.py, or a share of them."""

import numpy as np
import pytest
from helpers import run, scenario
from patrols import patrol, planner

import fppb_stream as fppb
from benchmarks.regret import world
from fppb_stream.model.stretches import Team, covers
from fppb_stream.policies.thompson.estimate import BINS, gather

UNKNOWN = {"searcher.assumed_detection": "unknown"}


def regrets(made, paths, policy="thompson"):
    study = run(made, policies=[policy], replications=paths, detail=0)
    return fppb.analysis.totals(study.curves).collect()["regret"]


@pytest.mark.parametrize(("name", "plain"), [("one hill", 397), ("two hotspots", 802), ("a slope", 291)])
def test_a_team_loses_far_less_than_the_plain_version(name, plain):
    assert regrets(world(name), 8).mean() < 0.65 * plain


@pytest.mark.slow
@pytest.mark.parametrize(("name", "worst"), [("a decoy near a narrow hotspot", 1500), ("near twins", 1000)])
def test_no_path_stays_on_a_decoy(name, worst):
    assert regrets(world(name), 40).max() < worst


def test_a_team_with_a_half_life_follows_a_hotspot_across_the_join_of_a_loop():
    made = scenario(
        "0.2 + 40*where(t < 500, abs(x - 0.5) < 0.05, abs(x - 0.5) > 0.45)", "exp(-4*f)", rounds=1000
    )
    rounds = run(made.replace({"line.loop": True}), policies=["thompson:half_life=30"]).rounds.collect()
    start, end = rounds[-200:].select("start", "endpoint").median().row(0)
    assert 0.9 < start <= 0.95 and 0.05 <= end < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("paper-1", 1000), ("paper-2", 3500)])
def test_it_learns_the_detection_function_in_the_papers_experiments(name, most):
    assert regrets(world(name, 50_000).replace(UNKNOWN), 100).mean() < most


def test_a_team_learns_the_detection_function():
    assert regrets(world("two hotspots", 5000).replace(UNKNOWN), 4).mean() < 0.02 * 5000 * 8.52


def test_the_true_detection_function_is_out_of_reach():
    """Given only the finds, a policy that never had the function makes the very choices of the study's."""
    study = run(scenario(detection="0.7*exp(-2*f)", changes=UNKNOWN, seed=0))
    blind, finds = planner(detection=None), study.detections.collect()
    for sweep, endpoint in study.rounds.select("round", "endpoint").collect().rows():
        assert blind.ask() == endpoint
        blind.tell(sweep, endpoint, finds.filter(round=sweep)["position"].to_numpy(writable=True))


def test_a_users_policy_is_not_told_an_unknown_function_either():
    class Peeking(fppb.Policy):
        def choose(self):
            assert not self.problem.knows_detection and self.problem.steepness is None
            return float(self.problem.detection(0.5)) if hasattr(self, "told") else 1.0

        def learn(self, report):
            assert np.isnan(report.probability)
            self.told = True

    with pytest.raises(fppb.InputError, match="unknown here"):
        run(scenario(changes=UNKNOWN), policies=[Peeking])


@pytest.mark.parametrize("team", [Team(), Team(2, loop=True)])
def test_the_exposure_of_lingering_events_follows_their_stock(team):
    agent = planner(team=team, mean_lifetime=1.5)
    _, sweeps = patrol(agent, 60)
    middles = (np.arange(BINS) + 0.5) / BINS
    stock = np.zeros(BINS)
    expected = np.zeros(BINS)
    for i, wait in enumerate(np.diff(sweeps.rounds, prepend=-1)):
        stock += (1.5 - stock) * (1 - np.exp(-wait / 1.5))
        found = stock * sweeps.probabilities[i] * covers(sweeps.starts[i], sweeps.ends[i], middles)
        expected += found
        stock -= found
    exposures = np.empty(BINS)
    gather(agent.policy.state["pool"], np.empty(BINS), exposures)
    assert exposures == pytest.approx(expected)


@pytest.mark.parametrize("mean", [0.5, 1.5, 7])
@pytest.mark.parametrize("delay", [0, {"distribution": "exponential", "mean": 4}])
def test_it_catches_nearly_all_that_the_best_fixed_endpoint_would_of_lingering_events(mean, delay):
    changes = {"vary": {}, "events.lifetime.mean": mean, "searcher.report_delay": delay}
    study = run(fppb.Scenario.load("carcasses").replace(changes), policies=["thompson"], detail=0)
    assert study.summary()["efficiency"].item() > 0.97
