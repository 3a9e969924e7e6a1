import copy
import json
import pickle
import shutil
from pathlib import Path

import polars as pl
import pytest
from agent.patrols import ROAD, finds, patrol
from helpers import run, scenario

import fppb_stream as fppb
from fppb_stream import SyncAgent

TEAM = ROAD | {"searchers": 3}


def stretches(sweeps):
    return [(sweep.start, sweep.endpoint) for sweep in sweeps]


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ({"searcher.count": 3}, {"searchers": 3}),
        ({"searcher.count": 2, "line.loop": True}, {"searchers": 2, "loop": True}),
        ({"events.lifetime": {"distribution": "exponential", "mean": 2}}, {"mean_lifetime": 2}),
        ({"searcher.assumed_detection": "unknown"}, {"detection": "unknown"}),
    ],
)
def test_it_is_the_agent_of_the_simulation(changes, keys):
    study = run(scenario(changes=changes, rounds=40), policies=["thompson"])
    found = study.detections.collect()
    with SyncAgent(**{"detection": "exp(-y)"} | keys) as agent:
        for (number,), plan in study.rounds.collect().group_by("round", maintain_order=True):
            sweeps = [agent.ask() for _ in range(plan.height)]
            assert stretches(sweeps) == plan.select("start", "endpoint").rows()
            for sweep in sweeps:
                agent.tell(sweep.id, found.filter(round=number, searcher=sweep.searcher)["position"])


def test_asks_hand_out_one_plan_and_reports_come_in_any_order():
    with SyncAgent(**TEAM, state="state") as agent:
        assert agent.status().best_stretches == []
        first = agent.ask()
        agent.tell(first.id, [5, 6, 7])  # which changes nothing in the plan that is going out
        sweeps = [first, *(agent.ask() for _ in range(3))]
        assert stretches(sweeps[:3]) == [pytest.approx((at, at + 40), abs=0.3) for at in (0, 40, 80)]
        places = [(sweep.id, sweep.round, sweep.searcher, sweep.remaining) for sweep in sweeps]
        assert places == [(1, 1, 1, 2), (2, 1, 2, 1), (3, 1, 3, 0), (4, 2, 1, 2)]
        agent.tell(4, [])
        agent.tell(3, [100, 75], start=70, endpoint=110)
        status = agent.status()
        assert status == (3, 5, 1, None) and list(status.best_stretches[0]) == ["start", "end", "reward"]
    rounds = pl.scan_ipc("state/rounds/*.arrow").collect()
    assert rounds.select("round", "searcher", "reported").rows() == [(1, 1, 2), (2, 1, 3), (1, 3, 3)]
    assert rounds.select("start", "endpoint", "probability").row(2) == pytest.approx((70, 110, 0.716531))
    with SyncAgent(state="state") as agent:
        assert not agent.tell(3, [75, 100]) and agent.tell(2, [])
        with pytest.raises(fppb.InputError, match="different result"):
            agent.tell(3, [75, 100], start=71)


class Unrepeatable(fppb.Policy):
    """Each of its plans is another, even after a restart, and leaves a searcher at home."""

    plans = 0

    def choose(self):
        Unrepeatable.plans += 1
        cut = 1 / (1 + Unrepeatable.plans)
        return [(0, cut), (cut, 1)]

    def learn(self, report):
        pass


@pytest.mark.parametrize("cleanly", [False, True])
def test_a_plan_is_finished_after_a_restart_as_it_was_begun(cleanly):
    with SyncAgent(**TEAM, policy=Unrepeatable, state="state") as agent:
        first = agent.ask()
        agent.tell(first.id, [0])
        shutil.copytree("state", "killed")
    with SyncAgent(state="state" if cleanly else "killed", policy=Unrepeatable) as agent:
        second, third = agent.ask(), agent.ask()
        assert (second.id, second.start, second.endpoint, second.remaining) == (2, first.endpoint, 120, 0)
        assert (third.id, third.round, third.searcher) == (4, 2, 1)
        with pytest.raises(fppb.InputError, match="never handed out"):
            agent.tell(3, [])


def test_a_stretch_may_cross_the_join_of_a_loop_that_runs_backwards():
    with SyncAgent(
        "1 - f", start=24, end=0, loop=True, policy="fixed:stretches=[[2,20]]", state="s"
    ) as agent:
        sweep = agent.ask()
        assert (sweep.start, sweep.endpoint) == (2, 20)
        with pytest.raises(fppb.InputError, match=r"off the sweep's stretch, from 2.0 to 20.0"):
            agent.tell(sweep.id, [12])
        with pytest.raises(fppb.InputError, match="whole circuit is from 24 to 0"):
            agent.tell(sweep.id, [12], endpoint=2)
        assert agent.tell(sweep.id, [2, 0, 24, 20])
    assert fppb.Study("s").rounds.collect()["probability"].to_list() == [0.75]


@pytest.mark.parametrize(
    ("keys", "told", "cause"),
    [
        (TEAM, {"start": 50}, "start, 50.0, past its end"),
        (TEAM, {"start": -1}, "start is -1, off the line"),
        (TEAM, {"start": "3"}, "finite number"),
        (TEAM, {"start": 11}, "position 10.0 is off the sweep's stretch"),
        (TEAM, {"endpoint": 9}, "position 10.0 is off the sweep's stretch"),
        (TEAM | {"detection": "length < 50"}, {"endpoint": 60}, "is 0 from 0 to 60"),
        (ROAD, {"start": 5}, "--free-start"),
    ],
)
def test_a_report_that_cannot_be_is_refused(keys, told, cause):
    with SyncAgent(**keys, policy="fixed") as agent:
        with pytest.raises(fppb.InputError, match=cause):
            agent.tell(agent.ask().id, [10], **told)
        assert agent.tell(1, [10], start=0)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"stops": [0, 60, 120]}, r"more searchers \(3\) than the stops allow \(2\)"),
        ({"searchers": 65}, "limit of 64"),
        ({"searchers": 2.5}, "searchers is 2.5"),
        ({"mean_lifetime": 0}, "mean_lifetime is 0"),
        ({"policy": "elimination"}, "only for the paper's case"),
        ({"policy": "fixed:stretches=[[0,50],[40,60]]"}, "overlap"),
    ],
)
def test_a_team_that_cannot_be_leaves_no_folder(keys, cause):
    with pytest.raises(fppb.InputError, match=cause):
        SyncAgent(**TEAM | keys, state="state").ask()
    assert not Path("state").exists()


@pytest.mark.parametrize("change", [{"searchers": 2}, {"loop": True}, {"mean_lifetime": 3}])
def test_a_restart_keeps_the_team(change):
    with SyncAgent(**TEAM, state="state"):
        pass
    with pytest.raises(fppb.InputError, match=r"another (team|mean lifetime) .*searchers 3"):
        SyncAgent(state="state", **change).ask()


def test_replies_keep_their_length_and_their_attributes():
    with SyncAgent(**TEAM) as agent:
        patrol(agent, 4)
        sweep, status = agent.ask(), agent.status()
    assert (len(sweep), len(status), list(sweep._asdict())) == (2, 4, ["id", "endpoint"])
    for reply in (sweep, status):
        for again in (copy.deepcopy(reply), pickle.loads(pickle.dumps(reply)), reply._replace()):
            assert repr(again) == repr(reply)
    assert (sweep._replace(id=9).start, sweep._replace(start=1).start) == (sweep.start, 1)
    assert (fppb.Sweep(7, 0.5).start, fppb.Sweep(7, 0.5).round) == (0, 7)


def test_a_teams_folder_serves_advice_a_report_the_queries_and_a_successor(cli, talk):
    with SyncAgent(**TEAM, unit="km", state="state") as agent:
        for _ in range(15):
            for sweep in [agent.ask() for _ in range(3)][::-1]:
                agent.tell(sweep.id, finds(sweep))
        found, study = agent.status().detections, fppb.Study("state")
        advice = fppb.advise("state")
    assert (advice.rounds, len(advice.stretches)) == (15, 3)
    bins = fppb.analysis.estimated_intensity(study.rounds, study.detections, study.line()).collect()
    assert bins["found"].sum() == found
    assert cli("report", "state").status == 0
    replies = talk(["--state", "next", "--warm-start", "state"], *[{"op": "ask"}] * 3)
    assert [(reply["start"], reply["endpoint"]) for reply in replies] == [
        (stretch["start"], stretch["end"]) for stretch in advice.next_stretches
    ]
    assert json.loads(Path("next/manifest.json").read_text())["scenario"]["searchers"] == 3
    assert fppb.advise("next").stretches == advice.stretches
