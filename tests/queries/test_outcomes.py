"""What became of each event."""

import numpy as np
import polars as pl
import pytest
import simpy
from helpers import ROOT, collected, run, scenario

import fppb_stream as fppb
from fppb_stream import analysis

WORLDS = {
    "the paper's": {},
    "a team on a loop": {"searcher.count": 2, "line": {"start": 10, "end": 11, "loop": True}},
    "brief events": {"events.lifetime": 0.3},
    "long events, downward": {"events.lifetime": 4, "searcher.count": 2, "line": {"start": 1, "end": 0}},
}


class Wanderer(fppb.Policy):
    def choose(self):
        team = self.problem.team
        a, b, c, d = sorted(self.rng.random(4))
        return [(b, c), (d, a)] if team.loop else [(a, b), (c, d)] if team.free_start else a

    def learn(self, report):
        pass


def outcomes_in(changes, detection):
    made = scenario(6, detection, changes, rounds=60, replications=2)
    study = run(made, policies=[Wanderer()], engine="batch", detail=2)
    return study, collected(analysis.outcomes(study))


@pytest.mark.parametrize("world", WORLDS)
def test_the_passed_events_are_those_that_a_perfect_searcher_finds_on_the_same_sweeps(world):
    study, outcomes = outcomes_in(WORLDS[world], 0.4)
    _, perfect = outcomes_in(WORLDS[world], 1)
    assert outcomes.height == study.events.collect().height
    assert outcomes["outcome"].n_unique() == 3
    assert (outcomes["outcome"] != "never passed").equals(perfect["found_round"].is_not_null())
    assert "missed" not in perfect["outcome"].to_list()
    found = outcomes.filter(outcome="found").sort("replication", "event")
    detections = collected(study.detections).sort("replication", "event")
    assert (
        found.select("found_round", "found_time", "searcher").rows()
        == detections.select("round", "time", "searcher").rows()
    )
    assert found["born"].equals(detections["born"])
    assert found.filter(pl.col("found_time") < pl.col("born")).is_empty()


def test_with_nothing_logged_there_are_no_rows_and_an_advice_is_refused():
    assert analysis.outcomes(run(scenario(rounds=3), detail=0)).collect().is_empty()
    advice = fppb.advise(ROOT / "scenarios/simulated-roadkill.csv", policy="fixed", out="advice")
    with pytest.raises(fppb.InputError, match="only a simulation or a replay"):
        analysis.outcomes(fppb.Study(advice.out))


@pytest.mark.parametrize("lifetime", [None, 3])
def test_a_patrols_sweeps_pass_events_on_its_own_clock(lifetime):
    def patrolled(detection):
        env = simpy.Environment()
        rng = np.random.default_rng(0)
        patrol = fppb.Patrol(env, detection=detection, policy="fixed:endpoint=0.6", out=f"at-{detection}")

        def crossings():
            while True:
                yield env.timeout(rng.exponential(1))
                patrol.emit(rng.random(), lifetime=lifetime)

        def jeep():
            while True:
                yield patrol.sweep(duration=4)
                yield env.timeout(5)

        env.process(crossings())
        env.process(jeep())
        env.run(until=200)
        return analysis.outcomes(patrol.close()).collect()["outcome"]

    outcomes = patrolled(0.5)
    assert outcomes.n_unique() == 3
    assert (outcomes != "never passed").equals(patrolled(1) == "found")
