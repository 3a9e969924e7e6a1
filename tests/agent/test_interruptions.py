"""Ctrl-C or SIGTERM may fall at any line of a request. The sweep then counts once, never twice."""

import itertools
import shutil
import sys
from pathlib import Path

import polars as pl
import pytest
from agent.patrols import ROAD, finds, patrol

import fppb_stream as fppb
from fppb_stream import SyncAgent
from fppb_stream.agent import durable_records
from fppb_stream.store import journal

WATCHED = str(Path(durable_records.__file__).parent), journal.__file__


def interrupted(line, request, *arguments):
    """Whether the request had that many lines, and so was cut short."""
    lines = itertools.count()

    def trace(frame, event, _):
        if event == "line" and next(lines) == line:
            raise KeyboardInterrupt
        return trace if frame.f_code.co_filename.startswith(WATCHED) else None

    usual = sys.gettrace()
    sys.settrace(trace)
    try:
        request(*arguments)
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(usual)
    return next(lines) > line  # Python drops an exception that is raised as a generator is discarded


def carry_on(agent, told):
    """As a careful client would, who does not know which of its requests took effect."""
    agent.tell(told.id, finds(told))
    agent.cancel(told.id + 1)
    last = agent.pending() or [agent.ask()]
    return repr([last, patrol(agent, 3), agent.status()])


def begin(agent):
    patrol(agent, 2)
    return agent.ask(), agent.ask()


REQUESTS = {
    "ask": lambda agent, sweep: agent.ask(),
    "tell": lambda agent, sweep: agent.tell(sweep.id, finds(sweep)),
    "cancel": lambda agent, sweep: agent.cancel(sweep.id + 1),
    "close": lambda agent, sweep: agent.close(),
}


def undisturbed(name, keys):
    with SyncAgent(**keys) as calm:
        sweep, _ = begin(calm)
        if name == "ask":
            calm.ask()
        return sweep, finish(calm, name, sweep)


def finish(agent, name, sweep):
    if name == "ask" and len(agent.pending()) == 2:
        agent.ask()
    return carry_on(agent, sweep)


@pytest.mark.parametrize("name", ["ask", "tell", "cancel"])
def test_an_agent_with_no_folder_carries_on(name):
    sweep, expected = undisturbed(name, ROAD)
    for line in itertools.count():
        with SyncAgent(**ROAD) as agent:
            begin(agent)
            if not interrupted(line, REQUESTS[name], agent, sweep):
                break
            assert finish(agent, name, sweep) == expected, line
    assert line > 20


@pytest.mark.parametrize(
    ("name", "searchers", "restart", "moving"),
    [
        ("tell", 1, True, False),
        pytest.param("tell", 1, False, True, marks=pytest.mark.slow),
        pytest.param("ask", 3, True, False, marks=pytest.mark.slow),
        pytest.param("cancel", 1, True, False, marks=pytest.mark.slow),
        pytest.param("close", 3, True, False, marks=pytest.mark.slow),
    ],
)
def test_an_agent_with_a_folder_carries_on(name, searchers, restart, moving):
    keys = ROAD | {"searchers": searchers}
    sweep, expected = undisturbed(name, keys)
    with SyncAgent(**keys, state="running") as agent:
        begin(agent)
        shutil.copytree("running", "before")
    for line in itertools.count():
        shutil.rmtree("state", ignore_errors=True)
        with SyncAgent(state=shutil.copytree("before", "state")) as agent:
            if moving:
                agent._dispatcher()._records._until_move = 1
            if not interrupted(line, REQUESTS[name], agent, sweep):
                break
            if not restart:
                assert finish(agent, name, sweep) == expected, line
        if restart:
            with SyncAgent(state="state") as agent:
                assert finish(agent, name, sweep) == expected, line
        stored = pl.scan_ipc("state/rounds/*.arrow").select("round", "searcher").collect()
        assert stored.height == stored.n_unique() == 6, line
    assert line > 20


def test_a_stop_in_the_middle_of_a_request_still_fills_the_tables():
    with SyncAgent(**ROAD, state="state") as agent:
        sweep, _ = begin(agent)
        agent._dispatcher()._records._apply = None
        with pytest.raises(TypeError):
            agent.tell(sweep.id, [1.0])
        del agent._dispatcher()._records._apply
    assert pl.scan_ipc("state/rounds/*.arrow").collect()["round"].to_list() == [1, 2, 3]


@pytest.mark.parametrize("told_again", [False, True])
def test_a_sweep_that_release_0_1_left_both_told_and_pending_counts_once(told_again):
    shutil.copytree(Path(__file__).parents[1] / "promises/format-1/agent", "agent")
    path = Path("agent", journal.JOURNAL)
    asked = next(entry for entry in journal.read(path).entries if entry.sweep == 4)
    with SyncAgent(state="agent") as agent:
        agent.tell(4, [33])
    again = asked._replace(
        op=journal.Op.TELL, so_far=6, probability=0.5, positions=pl.Series([33.0]).to_numpy()
    )
    journal.begin(path, [*journal.read(path).entries, asked, *[again] * told_again], free_start=False)
    with SyncAgent(state="agent") as agent:
        assert agent.status()[:3] == (4, 6, 1) and not agent.tell(4, [33])
    assert fppb.Study("agent").detections.collect().height == 6
    assert fppb.read_log("agent").rounds == 8
