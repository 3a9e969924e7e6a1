import numpy as np
import pytest
from helpers import assert_same_tables, run
from patrols import planner

import fppb_stream as fppb
from benchmarks.cycles import WORLDS, caught, world
from fppb_stream.model.stretches import Team
from fppb_stream.model.sweeps import Sweeps

ALONE = Team(free_start=True)


def every_event(places, rounds, each=3):
    """A log in which the events of round r, from 0, lie near `places[r % len(places)]`."""
    centres = np.repeat(np.resize(places, rounds), each)
    positions = np.random.default_rng(0).normal(centres, 0.01)
    return Sweeps.of_every_event(np.arange(rounds + 1) * each, positions)


def middles(agent, rounds):
    plans = [agent.leading_plan(round) for round in rounds]
    return [(plan.starts[0] + plan.ends[0]) / 2 for plan in plans]


def share_of_the_oracles_catch(name, paths):
    ours = caught(world(name).replace({"cycle": WORLDS[name].cycle}), "thompson", paths)
    return ours.mean() / caught(world(name), "oracle", paths).mean()


def test_it_catches_nine_tenths_of_what_an_oracle_does_on_the_border():
    assert share_of_the_oracles_catch("the border", 10) > 0.89


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("shifts and weekends", 0.75),
        ("a drifting hotspot, 2 searchers", 0.83),
        ("only the level changes", 0.90),
        ("nothing changes", 0.90),
        ("phases alike in no order", 0.82),
    ],
)
def test_it_finds_which_phases_are_alike(name, least):
    assert share_of_the_oracles_catch(name, 12) > least


@pytest.mark.parametrize("first_phase", [0, 2])
def test_a_warm_start_keeps_its_phases(first_phase):
    agent = planner(team=ALONE, cycle=3, first_phase=first_phase)
    agent.warm_up(every_event([0.2, 0.5, 0.8], 30), last_round=-1)
    assert middles(agent, [1, 2, 3, 301]) == pytest.approx([0.5, 0.8, 0.2, 0.5], abs=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_the_plan_that_looks_best_is_the_one_that_it_has_learnt(seed):
    rng = np.random.default_rng(seed)
    with fppb.SyncAgent("exp(-length/20)", end=100, free_start=True, cycle=2, seed=seed) as agent:
        for number in range(200):
            sweep = agent.ask()
            events = rng.uniform(10, 20, rng.poisson(5)) + 60 * (number % 2)
            passed = events[(sweep.start <= events) & (events <= sweep.endpoint)]
            found = rng.random(len(passed)) < np.exp((sweep.start - sweep.endpoint) / 20)
            agent.tell(sweep.id, passed[found])
        (best,) = agent.status().best_stretches
    passed = (min(best["end"], 20) - max(best["start"], 10)) / 10
    assert passed * np.exp((best["start"] - best["end"]) / 20) > 0.85 * np.exp(-10 / 20)


def test_a_phase_that_was_never_seen_borrows_from_those_like_it():
    agent = planner(team=ALONE, cycle=168)
    agent.warm_up(every_event([0.2] * 12 + [0.8] * 12, 120), last_round=-48)
    assert middles(agent, [126, 138, 150, 162]) == pytest.approx([0.2, 0.8, 0.2, 0.8], abs=0.02)


def test_a_calendar_that_skips_and_repeats_is_restored_exactly():
    steady, restored = (planner(team=ALONE, cycle=2) for _ in range(2))
    rng = np.random.default_rng(0)
    rounds = np.cumsum(rng.integers(0, 3, 2100))
    rows = []
    for round in rounds.tolist():
        (start,), (end,) = steady.ask_plan(round)
        place = np.clip(0.3 + 0.4 * (round % 2) + rng.normal(0, 0.02), start, end)
        steady.tell(steady.asked, end, np.array([place]), start, round=round)
        rows.append((start, end, place))
    starts, ends, places = np.array(rows).T
    probabilities = steady.problem.detection(ends - starts)
    sweeps = Sweeps.of(ends, np.arange(2101), places, starts=starts, probabilities=probabilities)
    ids = np.arange(1, 2101)
    restored.restore(ids, ids, sweeps, rounds=rounds, plan_rounds=rounds)
    for round in range(3000, 3040):
        assert np.array_equal(steady.ask_plan(round), restored.ask_plan(round))


def test_both_engines_agree():
    changes = {"cycle": 14, "rounds": 60, "searcher.count": 2, "searcher.report_delay": 1.5}
    made = world("the border").replace(changes)
    assert_same_tables(run(made, engine="batch"), run(made, engine="stream"))


@pytest.mark.parametrize("policy", ["cif-ucb", "elimination", "fixed"])
def test_the_other_policies_ignore_it(policy):
    made = world("the border, from the start of the line").replace(rounds=50)
    without, given = (run(each, policies=[policy]) for each in (made, made.replace({"cycle": 14})))
    assert given.rounds.collect().equals(without.rounds.collect())


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"cycle": 7, "detection": None}, "cycle and an unknown detection"), ({"cycle": 367}, "at most 366")],
)
def test_what_it_cannot_learn_is_refused(keys, message):
    with pytest.raises(fppb.InputError, match=message):
        planner(**keys)
