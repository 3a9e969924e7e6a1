"""Finds one by one, late and corrected; aborted and recorded sweeps; keys and times."""

import asyncio
import copy
import json
import math
import random
import threading
import time
from datetime import datetime
from pathlib import Path

import polars as pl
import pytest
from agent.patrols import KINDS, ROAD, finds, patrol
from helpers import ROOT, until

import fppb_stream as fppb
from fppb_stream import SyncAgent
from fppb_stream.agent import records
from fppb_stream.agent.learner import Learner


@pytest.fixture
def agent():
    with SyncAgent(**ROAD, state="state") as live:
        yield live


def stored(table, *columns):
    return fppb.Study("state").table(table).select(columns).collect().rows()


def bare(table):
    return pl.scan_ipc(f"state/{table}/*.arrow").collect()


class Remembering:
    """Its choices show every report that it had, and their order."""

    def __init__(self):
        self.reports = []

    def choose(self):
        return 1 - random.Random(repr(self.reports)).random() / 2

    def learn(self, report):
        self.reports.append((report.sweep, report.endpoint, report.positions.tolist()))


class Uncopyable(Remembering):
    def start(self, problem, rng):
        self.lock = threading.Lock()


def told_at_once(agent, sweep, made):
    agent.tell(sweep, **made)
    return []


def one_by_one(agent, sweep, made):
    for number, position in [*enumerate(made["positions"])][::-1] * 2:
        agent.detect(sweep, position, id=number)
    agent.tell(sweep, **made | {"positions": None})
    return []


def late(agent, sweep, made):
    agent.tell(sweep, **made | {"positions": made["positions"][:1]})
    return [{"op": "detect", "sweep": sweep, "position": position} for position in made["positions"][1:]]


def corrected(agent, sweep, made):
    agent.tell(sweep, [made["start"]] * 3)
    return [{"op": "tell", "sweep": sweep, "replace": True, **made}]


@pytest.mark.parametrize("keys", [*KINDS, {"policy": Remembering()}, {"policy": Uncopyable()}])
def test_a_policy_learns_the_same_however_the_finds_arrive(keys, monkeypatch):
    monkeypatch.setattr(records, "JOURNAL_RECORDS", 40)

    def life(deliver):
        with SyncAgent(**ROAD | keys) as agent:
            backlog = []
            sweeps = []
            for _ in range(5):
                # Nothing is chosen while finds are still to come, so all ways meet the same sweeps.
                for sweep in [agent.ask() for _ in range(4)]:
                    made = {"positions": finds(sweep), "start": sweep.start, "endpoint": sweep.endpoint}
                    backlog += deliver(agent, sweep.id, made)
                    sweeps.append(repr(sweep))
                    agent.status()
                random.Random(0).shuffle(backlog)
                while backlog:
                    assert agent.answer(backlog.pop())["ok"]
            return sweeps, repr(agent.status()), patrol(agent, 3)

    expected = life(told_at_once)
    assert life(one_by_one) == expected
    assert life(late) == expected
    assert life(corrected) == expected


@pytest.mark.parametrize("keys", [{}, {"policy": "thompson:half_life=5"}, {"mean_lifetime": 2}])
def test_finds_that_come_after_many_more_plans_count_as_of_their_own_round(keys, monkeypatch):
    monkeypatch.setattr(records, "JOURNAL_RECORDS", 16)
    positions = [[random.Random(sweep).uniform(0, 60) for _ in range(sweep % 3)] for sweep in range(30)]
    with SyncAgent(**ROAD | keys) as prompt, SyncAgent(**ROAD | keys, state="state") as slow:
        for found in positions:
            prompt.tell(prompt.ask().id, found, endpoint=60)
            slow.tell(slow.ask().id, endpoint=60)
        for sweep, found in enumerate(positions, 1):
            for position in found:
                slow.detect(sweep, position)
        assert repr(slow.status()) == repr(prompt.status())
        assert patrol(slow, 5) == patrol(prompt, 5)


def test_a_late_find_goes_back_only_about_as_far_as_it_is_late(monkeypatch):
    with SyncAgent(**ROAD) as agent:
        patrol(agent, 300)
        agent.detect(297, 0)
        agent.status()
        told = []
        tell = Learner._tell
        monkeypatch.setattr(Learner, "_tell", lambda *both: told.append(1) or tell(*both))
        for sweep in range(298, 398):
            patrol(agent, 1)
            agent.detect(sweep, 0)
        assert len(told) < 100 * 10
        assert len(agent._dispatcher()._learner._checkpoints) < 12


def test_a_find_keeps_its_id_attributes_and_time(agent):
    agent.ask()
    assert agent.detect(1, 9, id=7, attributes={"species": "ñandú", "kg": 20}, time="2024-05-01T08:00-03:00")
    assert not agent.detect(1, 9.0, id="7", attributes={"kg": 20, "species": "ñandú"})
    with pytest.raises(fppb.InputError, match="already names another find"):
        agent.detect(1, 10, id=7)
    assert agent.detect(1, 9, time=2.5)
    assert stored("detections", "position") == []
    agent.tell(1, [9, 4])
    assert stored("detections", "position", "id", "attributes", "date", "time") == [
        (4, None, None, None, None),
        (9, "7", '{"kg":20,"species":"ñandú"}', datetime(2024, 5, 1, 11), None),
        (9, None, None, None, 2.5),
        (9, None, None, None, None),
    ]
    assert agent.detect(agent.ask().id, 0, id=7)


def test_a_correction_keeps_the_finds_that_stay_and_no_retry_undoes_it(agent):
    agent.ask()
    agent.detect(1, 5, id="real", attributes={"species": "fox"})
    agent.detect(1, 80, id="false")
    with pytest.raises(fppb.InputError, match=r"already has a find that does not fit: position 80.*replace"):
        agent.tell(1, endpoint=50)
    agent.tell(1, [6])
    assert agent.tell(1, [5, 7], replace=True)
    agent.close()
    with agent:
        assert not agent.tell(1, [7, 5], replace=True)
        assert not agent.detect(1, 80, id="false")
        assert not agent.tell(1, [6])
        assert agent.tell(1, endpoint=50, replace=True)
    assert bare("detections").select("position", "id").rows() == [(5, "real"), (7, None)]
    assert bare("rounds").select("endpoint", "detected").rows() == [(50, 2)]
    assert fppb.read_log("state").evidence.counts.tolist() == [2]


@pytest.mark.parametrize("keys", [{}, {"searchers": 2, "loop": True}])
def test_an_aborted_sweep_has_the_probability_of_its_planned_length(keys):
    plan = "fixed:stretches=[[30,50],[100,20]]" if keys else "fixed:endpoint=40"
    with SyncAgent(**ROAD | keys, policy=plan, state="state") as agent:
        sweep = [agent.ask(), agent.ask()][1]
        broke_off = sweep.start + 10
        with pytest.raises(fppb.InputError, match="longer than the one planned"):
            agent.tell(sweep.id, endpoint=sweep.endpoint + 1, aborted=True)
        assert agent.tell(sweep.id, [broke_off], endpoint=broke_off, aborted=True)
        assert not agent.tell(sweep.id, [broke_off], endpoint=broke_off, aborted=True)
        assert agent.tell(sweep.id, [broke_off - 1], replace=True)
    assert stored("rounds", "endpoint", "planned_length", "probability") == [
        pytest.approx((broke_off, 40, math.exp(-40 / 120)))
    ]
    with SyncAgent(state="next", warm_start="state", detection="1 - f"):
        pass
    for folder in ("state", "next"):
        log = fppb.read_log(folder)
        assert log.sweeps(fppb.Study("next").detection()).probabilities == pytest.approx([1 - 40 / 120])


def test_advice_and_status_from_aborted_sweeps_know_how_little_they_saw():
    with SyncAgent("exp(-2*f)", policy="fixed", state="state") as agent:
        for number in range(40):
            agent.tell(agent.ask().id, [(number + 0.5) / 160], endpoint=0.25, aborted=True)
        (best,) = agent.status().best_stretches
    # One find a sweep, with a probability of exp(-2), and a sweep to 0.25 would have exp(-0.5).
    assert best["reward"] == pytest.approx(math.exp(1.5), rel=0.15)
    assert fppb.advise("state").reward == pytest.approx(math.exp(1.5), rel=0.05)


@pytest.mark.parametrize("keys", [{}, {"searchers": 3, "mean_lifetime": 2}])
def test_a_recorded_sweep_teaches_what_an_asked_one_does(keys):
    with (
        SyncAgent(**ROAD | keys, policy="fixed") as asked,
        SyncAgent(**ROAD | keys, policy="fixed") as unasked,
    ):
        for _ in range(12):
            sweep = asked.ask()
            asked.tell(sweep.id, finds(sweep))
            recorded = unasked.record(sweep.start, sweep.endpoint, finds(sweep))
            assert (recorded.id, recorded.round, recorded.searcher) == (sweep.id, sweep.round, sweep.searcher)
        assert repr(unasked.status()) == repr(asked.status())


def test_a_record_in_the_middle_of_a_plan_leaves_the_plan_whole():
    with SyncAgent(**ROAD, searchers=2, state="state") as agent:
        first = agent.ask()
        extra = agent.record(70, 80, [75])
        second = agent.ask()
        assert (second.round, second.searcher, second.start) == (1, 2, first.endpoint)
        agent.tell(second.id)
        agent.tell(first.id)
        assert (agent.ask().round, extra.round) == (2, 1)
    assert sorted(stored("rounds", "round", "searcher")) == [(1, 1), (1, 2), (1, 3)]


def test_a_key_gets_the_same_reply_whatever_became_of_its_sweep(agent):
    requests = [{"op": "ask", "key": key} for key in ("told", "cancelled", "pending")]
    requests.append({"op": "record", "endpoint": 30, "positions": [1], "key": "recorded"})
    replies = agent.consume(requests)
    agent.tell(1, endpoint=10)
    agent.cancel(2)
    agent.tell(4, [2, 3], endpoint=20, replace=True)
    assert agent.consume(requests) == replies
    agent.close()
    with agent:
        assert agent.consume(requests) == replies
        assert "already used" in agent.answer({"op": "ask", "key": "recorded"})["error"]
        assert "already used" in agent.answer(requests[3] | {"endpoint": 31})["error"]
        assert agent.status()[:3] == (2, 2, 1)


def test_a_sweep_is_dated_by_its_ask_or_else_by_its_tell(agent):
    agent.tell(agent.ask(time="2024-05-01T06:00").id, time=datetime(2024, 5, 1, 9))
    agent.tell(agent.ask().id, time="2024-05-02T09:00Z")
    agent.record(0, 10, time="2024-05-03")
    assert stored("rounds", "date", "reported_date") == [
        (datetime(2024, 5, 1, 6), datetime(2024, 5, 1, 9)),
        (datetime(2024, 5, 2, 9), datetime(2024, 5, 2, 9)),
        (datetime(2024, 5, 3), datetime(2024, 5, 3)),
    ]
    agent.tell(agent.ask(time=100).id, time=104.5)
    agent.tell(agent.ask().id, time=0)
    assert stored("rounds", "time", "reported")[3:] == [(100, 104.5), (0, 0)]


async def test_consume_reports_a_bad_request_and_goes_on(caplog):
    requests = [
        {"op": "ask"},
        {"op": "detect", "sweep": 1, "position": 500},
        None,
        json.dumps({"op": "detect", "sweep": 1, "position": 5}),
        b"\n",
        {"op": "tell", "sweep": 1},
    ]

    async def stream():
        for request in copy.deepcopy(requests):
            await asyncio.sleep(0)
            yield request

    async with fppb.Agent(**ROAD) as agent, fppb.Agent(**ROAD) as other:
        replies = await agent.consume(stream())
        assert ["error" in reply for reply in replies] == [False, True, True, False, False]
        assert "request 2: position 500.0 is past" in caplog.text
        assert agent.status()[:3] == (1, 1, 0)
        taken = []
        assert await other.consume(stream(), taken.append) == []
        assert taken == replies


def test_an_idle_agent_shows_its_sweeps_and_their_corrections_to_bare_polars(monkeypatch):
    monkeypatch.setattr(records, "PUBLISH_SECONDS", 0.01)
    with SyncAgent(**ROAD, state="state") as agent:
        agent.tell(agent.ask().id, [1])
        until(lambda: bare("rounds").height == 1)
        assert bare("detections")["position"].to_list() == [1]
        agent.tell(1, [2, 3], replace=True)
        until(lambda: bare("rounds")["detected"].to_list() == [2])
        assert bare("detections")["position"].to_list() == [2, 3]


@pytest.mark.slow
def test_a_reader_never_fails_and_never_sees_a_row_twice_or_loses_one(monkeypatch):
    monkeypatch.setattr(records, "PUBLISH_SECONDS", 0.02)
    monkeypatch.setattr(records, "JOURNAL_RECORDS", 50)
    monkeypatch.setattr(records, "PART_BYTES", 5_000)

    def work():
        for sweep in range(1, 81):
            agent.tell(agent.ask().id, endpoint=50)
            agent.detect((sweep + 1) // 2 + 2, 1, id=sweep)
            time.sleep(0.02)

    with SyncAgent(**ROAD, policy="fixed", state="state") as agent:
        agent.record(0, 50)  # the policy is compiled before a reader competes for the processor
        agent.cancel(agent.ask().id)
        worker = threading.Thread(target=work)
        worker.start()
        seen = set()
        while worker.is_alive():
            for rows in (bare("rounds"), fppb.Study("state").rounds.collect()):
                assert rows["sweep"].is_unique().all()
            ids = bare("detections")["id"]
            assert ids.is_unique().all()
            assert seen <= set(ids)
            seen = set(ids)
    assert bare("detections").height == 80


def test_restarts_add_no_files():
    for _ in range(4):
        with SyncAgent(**ROAD, state="state") as agent:
            patrol(agent, 2)
    assert sorted(path.name for path in Path("state/rounds").iterdir()) == ["0-empty.arrow", "00000001.arrow"]


def test_an_agent_that_is_dropped_shows_its_sweeps_and_gives_up_its_folder():
    patrol(SyncAgent(**ROAD, state="state"), 2)
    assert bare("rounds").height == 2
    assert SyncAgent(state="state").status().sweeps == 2


def test_the_guides_two_devices_share_one_sweep_and_the_retries_count_once(capsys):
    guide = (ROOT / "docs/agent.md").read_text(encoding="utf-8")
    recipe = guide.partition("## Several devices")[2].partition("```python")[2].partition("```")[0]
    exec(recipe, {"fppb": fppb})
    assert capsys.readouterr().err.count('"POST / HTTP/1.1" 200') == 8
    found = pl.scan_ipc("devices/detections/*.arrow").select("sweep", "position", "id").collect()
    assert found.rows() == [(1, 12.5, "camera-1"), (1, 40, "phone-1")]
