"""Stretches from `fixed` and from a user's policy."""

import pickle

import numpy as np
import pytest
from helpers import run, scenario
from patrols import planner

import fppb_stream as fppb
from fppb_stream.model.stretches import Team

ROAD = scenario("0.1", "exp(-f)", changes={"searcher.count": 2}, line={"start": 100, "end": 0}, rounds=3)


class Saying(fppb.Policy):
    def __init__(self, *plans):
        self.plans, self.reports = list(plans), []

    def choose(self):
        return self.plans.pop(0)

    def learn(self, report):
        self.reports.append(report)


@pytest.mark.parametrize(
    ("policy", "stretches"),
    [("fixed", [(100, 50), (50, 0)]), ("fixed:stretches=[[30,20],[90,70]]", [(90, 70), (30, 20)])],
)
def test_fixed_takes_stretches_or_shares_the_line(policy, stretches):
    rounds = run(ROAD, policies=[policy]).rounds.collect()
    assert rounds.select("start", "endpoint").rows() == stretches * 3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("stretches=[[90,50],[60,20]]", "overlap"),
        ("stretches=[[20,50]]", "start past its end"),
        ("stretches=[[120,50]]", "off the line"),
        ("stretches=[[90,50]],endpoint=3", "not both"),
    ],
)
def test_fixed_refuses_stretches_that_are_no_plan(keys, message):
    with pytest.raises(fppb.InputError, match=message):
        run(ROAD, policies=[f"fixed:{keys}"])


@pytest.mark.parametrize(
    ("choice", "message"),
    [(0.5, "only for the paper's case"), ([(0, 0.5), (0.4, 1)], "overlap"), ("far", "not a list of")],
)
def test_a_users_plan_is_checked_in_every_round(choice, message):
    agent = planner(Saying([(0, 0.5)], [(0, 0.5)], choice), team=Team(2))
    with pytest.raises(fppb.InputError, match=f"policy Saying chose .* in round 3.*{message}"):
        agent.catch_up(3)


def test_a_plan_that_is_changed_in_place_is_noticed():
    plan = np.array([[0.1, 0.2]])
    agent = planner(Saying(plan, plan), team=Team(2))
    agent.ask_plan()
    agent.policy.plans[0][0, 1] = 0.3
    assert agent.ask_plan()[1].tolist() == [0.3]


def test_a_report_has_its_start_beside_its_four_values():
    agent = planner(Saying(), team=Team(loop=True))
    agent.tell(7, 0.25, np.array([0.1, 0.8]), 0.75)
    report = pickle.loads(pickle.dumps(agent.policy.reports[0]))
    sweep, endpoint, probability, positions = report
    assert (sweep, endpoint, probability, positions.tolist()) == (7, 0.25, np.exp(-2), [0.8, 0.1])
    assert report.start == report._replace(sweep=8).start == 0.75
