"""What Thompson sampling over plans must do in each of its forms."""

import numpy as np
import pytest
from helpers import run, scenario
from patrols import patrol, planner

import fppb_stream as fppb
from fppb_stream.model.best_plan import best_plan
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.stretches import Team, check_plan, lengths
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support.jit import interpreted

STOPS = np.array([0.05, 0.1, 0.3, 0.45, 0.5, 0.7, 0.93])
PROBLEMS = {
    "team": {"team": Team(3)},
    "loop": {"team": Team(2, loop=True)},
    "stops": {"team": Team(2), "stops": STOPS},
    "as many searchers as the stops allow": {"team": Team(7, loop=True), "stops": STOPS},
    "alone on a loop with stops": {"team": Team(loop=True), "stops": STOPS[2:4]},
    "a loop with one stop, at the join": {"team": Team(loop=True), "stops": np.array([0.0, 1.0])},
    "thousands of stops": {"team": Team(2), "stops": np.linspace(0, 1, 4000)},
    "part of the line": {"team": Team(2), "limit": 0.77},
    "the largest team": {"team": Team(64, loop=True)},
    "lingering": {"mean_lifetime": 1.5},
    "lingering on a loop": {"team": Team(2, loop=True), "mean_lifetime": 0.3},
    "gone at once": {"team": Team(2), "mean_lifetime": 1e-9},
    "unknown": {"detection": None},
    "unknown, with stops": {"detection": None, "stops": STOPS},
    "everything": {"detection": None, "team": Team(3, loop=True), "stops": STOPS, "mean_lifetime": 2.0},
    "a cycle": {"cycle": 6},
    "a cycle with all that it allows": {
        "cycle": 4,
        "team": Team(3, loop=True),
        "stops": STOPS,
        "mean_lifetime": 2.0,
    },
    "a cycle with no detection": {"cycle": 2, "detection": "0", "team": Team(2)},
    "no detection at all": {"detection": "0", "team": Team(2)},
}


@pytest.mark.parametrize("policy", ["thompson", "thompson:half_life=0.1"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_plan_is_allowed_and_its_lengths_are_on_the_menu(name, policy):
    agent = planner(policy, **PROBLEMS[name])
    problem = agent.problem
    for _ in range(3 if problem.team.count > 7 else 20):
        patrol(agent, 2)
        starts, ends = agent.ask_plan()
        chosen = agent.policy.menu.lengths[agent.policy._room[2][: len(starts)]]
        assert chosen.tolist() == lengths(starts, ends).tolist() and chosen.all()
        for plan in filter(lambda plan: plan and len(plan[0]), [(starts, ends), agent.leading_plan()]):
            pairs = np.column_stack(plan[:2])
            allowed = check_plan(pairs, problem.team, problem.line, problem.stops, problem.limit)
            assert np.array_equal(allowed, plan[:2])


@pytest.mark.parametrize("name", ["team", "loop", "stops", "as many searchers as the stops allow"])
def test_the_leader_is_nearly_the_best_plan_of_what_was_seen(name):
    agent, rng = planner(**PROBLEMS[name]), np.random.default_rng(1)
    problem, positions = agent.problem, rng.normal(rng.choice([0.01, 0.4, 0.6], 30_000), 0.05) % 1
    agent.warm_up(Sweeps.of_every_event(np.arange(1001) * 30, positions))
    leader = agent.leading_plan()
    best = best_plan(Intensity.from_points(np.sort(positions), np.full(30_000, 1e-3)), problem)
    assert leader.reward == pytest.approx(best.reward, rel=0.005)
    assert np.array(leader[:2]) == pytest.approx(np.array(best[:2]), abs=0.02)


@pytest.mark.parametrize("policy", ["thompson", "thompson:half_life=30"])
@pytest.mark.parametrize("name", ["lingering on a loop", "unknown"])
def test_a_restored_policy_goes_on_as_one_that_never_stopped(name, policy):
    steady, restored = (planner(policy, **PROBLEMS[name]) for _ in range(2))
    ids, sweeps = patrol(steady, 1040)
    steady.leading_plan()
    restored.restore(ids, ids, sweeps)
    assert np.array_equal(patrol(steady, 40)[1].ends, patrol(restored, 40)[1].ends)


def test_a_history_is_learnt_as_it_was_made_whatever_the_policy_would_now_choose():
    ids, sweeps = patrol(planner("fixed:stretches=[[0.5,0.7]]", team=Team(2)), 200)
    agent = planner(team=Team(2))
    agent.restore(ids, ids, sweeps)
    leader = agent.leading_plan()
    assert agent.asked == 200 and leader.starts.min() > 0.49 and leader.ends.max() < 0.71


@pytest.mark.parametrize("name", ["lingering on a loop", "unknown, with stops", "a cycle"])
def test_it_chooses_the_same_without_a_compiler(name):
    _, sweeps = patrol(planner(**PROBLEMS[name]), 15)
    plans = []
    for plain in (False, True):
        with interpreted(plain):
            agent = planner(**PROBLEMS[name])
            agent.warm_up(sweeps)
            plans.append(agent.ask_plan())
    assert np.array_equal(*plans)


@pytest.mark.parametrize("policy", ["cif-ucb", "elimination"])
@pytest.mark.parametrize(
    ("key", "value", "message"),
    [("count", 2, "is only for the paper's case"), ("assumed_detection", "unknown", "cannot learn")],
)
def test_a_policy_for_the_papers_case_says_so(policy, key, value, message):
    with pytest.raises(fppb.InputError, match=f"policy {policy} {message}"):
        run(scenario(changes={f"searcher.{key}": value}), policies=[policy])


@pytest.mark.parametrize("stops", [np.linspace(0, 1, 13), np.arange(12) / 12, np.arange(1, 13) / 12])
def test_a_whole_lap_from_a_stop_is_not_taken_for_a_sweep_of_no_length(stops):
    agent = planner(team=Team(loop=True), stops=stops)
    agent.warm_up(Sweeps.of_every_event(np.arange(1001), (np.arange(1000) + 0.5) / 1000))
    leader = agent.leading_plan()
    assert lengths(leader.starts, leader.ends) == pytest.approx([0.25])
    assert leader.reward == pytest.approx(0.25 / np.e, rel=0.03)
