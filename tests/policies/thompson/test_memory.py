import numpy as np
import pytest
from patrols import planner

from fppb_stream.model.stretches import Team


@pytest.mark.parametrize("team", [Team(), Team(free_start=True)])
def test_a_report_is_aged_from_when_its_sweep_was_made(team):
    agent = planner("thompson:half_life=20", "exp(-f)", team=team)
    agent.catch_up(300)
    for sweep in [*range(41, 301), *range(1, 41)]:
        agent.tell(sweep, 1.0, np.full(5, 0.15 if sweep <= 150 else 0.7))
    assert agent.leading_plan().ends[0] == pytest.approx(0.7, abs=0.02)


@pytest.mark.parametrize("half_life", [0.1, 3, 50])
def test_the_order_of_the_reports_leaves_no_trace(half_life):
    rng, states = np.random.default_rng(0), []
    found = [rng.random(3) * 0.5 for _ in range(401)]
    for order in (np.arange(1, 401), rng.permutation(np.arange(1, 401))):
        agent = planner(f"thompson:half_life={half_life}")
        for sweep in order.tolist():
            agent.tell(sweep, 0.5 + sweep / 1000, found[sweep])
        states.append(agent.policy.state)
    in_order, shuffled = (np.append(state["pools"], state["memory"]) / state["weight"] for state in states)
    assert shuffled == pytest.approx(in_order, rel=1e-9, abs=1e-12)
    assert in_order[-1] == pytest.approx((0.5 ** (np.arange(400) / half_life)).sum())
