"""What a policy is told of the round, and of a sweep that was aborted."""

import copy

import numpy as np
import pytest
from patrols import planner

import fppb_stream as fppb
from fppb_stream.model.stretches import Team
from fppb_stream.model.sweeps import Sweeps


class ByName:
    def __init__(self):
        self.rounds = []
        self.reports = []

    def choose(self, *, round):
        self.rounds.append(round)
        return 0.5

    def learn(self, report):
        self.reports.append(report)


class ByPosition(ByName):
    def choose(self, round, /):
        return super().choose(round=round)


@pytest.mark.parametrize("kind", [ByName, ByPosition])
def test_choose_is_given_the_round_if_it_asks(kind):
    agent = planner(kind())
    agent.ask()
    agent.ask_plan(7)
    agent.ask(7)
    agent.ask()
    assert agent.policy.rounds == [1, 7, 7, 4]


def test_a_report_has_its_round_and_planned_length_by_name():
    agent = planner(ByName())
    agent.tell(1, 0.5, np.empty(0))
    agent.tell(2, 0.1, np.empty(0), round=9, length=0.5)
    whole, aborted = copy.deepcopy(agent.policy.reports)
    assert (whole.round, whole.planned) == (1, 0.5)
    assert (aborted.sweep, aborted.round, aborted.planned) == (2, 9, 0.5)
    assert aborted.probability == whole.probability
    assert len(aborted) == 4
    assert aborted._replace(endpoint=0.2).round == 9
    assert fppb.Report._make(whole).round == 1


def test_a_users_policy_is_restored_on_its_calendar():
    agent = planner(ByName())
    sweeps = Sweeps.of(np.full(2, 0.5), np.zeros(3, int), np.empty(0))
    agent.warm_up(sweeps, last_round=-3)
    calendar = np.array([2, 5, 5, 8])
    agent.restore(np.array([3, 1]), np.array([3, 3]), sweeps, rounds=calendar[[2, 0]], plan_rounds=calendar)
    agent.catch_up(4, calendar[3:])
    assert agent.policy.rounds == [2, 5, 5, 8]
    assert [(report.sweep, report.round) for report in agent.policy.reports] == [
        (0, -4),
        (0, -3),
        (3, 5),
        (1, 2),
    ]


@pytest.mark.parametrize("restored", [False, True])
@pytest.mark.parametrize("detection", ["exp(-2*f)", None])
def test_aborted_sweeps_do_not_mislead_thompson(detection, restored):
    """On an even line the best endpoint is 0.5. Sweeps meant for the end see little of the start."""
    rng = np.random.default_rng(0)
    planned = np.append(rng.random(1000), np.ones(3000))
    ends = np.append(planned[:1000], np.full(3000, 0.5))
    probabilities = np.exp(-2 * planned)
    found = [
        rng.random(rng.poisson(200 * mean)) * end
        for mean, end in zip(ends * probabilities, ends, strict=True)
    ]
    agent = planner(detection=detection)
    if restored:
        offsets = np.append(0, np.cumsum([len(each) for each in found]))
        told = probabilities if detection else None
        agent.warm_up(Sweeps.of(ends, offsets, np.concatenate(found), planned=planned, probabilities=told))
    else:
        for i, positions in enumerate(found):
            agent.tell(i + 1, ends[i], positions, length=planned[i])
    assert agent.leading_plan().ends[0] == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize(
    "keys",
    [
        {"team": Team(2)},
        {"team": Team(loop=True), "cycle": 2},
        {"team": Team(2), "stops": np.array([0, 0.3, 0.35, 0.7, 0.78, 1])},
        {"team": Team(3), "limit": 0.9, "mean_lifetime": 2.0},
    ],
)
def test_a_teams_first_plan_can_find_something_on_every_stretch(keys):
    agent = planner(detection="max(0, 1 - 10*f)", **keys)
    starts, ends = agent.ask_plan()
    assert len(starts) == keys["team"].count
    assert agent.problem.detection(ends - starts).min() > 0.1
