"""Ctrl-C or SIGTERM may fall at any line of a request. The sweep then counts once, never twice."""

import itertools
import shutil
import sys
import uuid
from pathlib import Path

import polars as pl
import pytest
from agent.patrols import ROAD, finds, patrol
from helpers import snapshot

from fppb_stream import SyncAgent
from fppb_stream.agent import checks, dispatcher, records
from fppb_stream.store import journal

WATCHED = str(Path(records.__file__).parent), journal.__file__


def is_watched(code):
    """The checks and the comprehensions change nothing, so a stop in one is a stop at its caller's line."""
    harmless = code.co_filename == checks.__file__ or code.co_name.startswith("<")
    return code.co_filename.startswith(WATCHED) and not harmless


def interrupted(line, request, *arguments):
    """Whether the request had that many lines, and so was cut short."""
    lines = itertools.count()

    def trace(frame, event, _):
        if event == "line" and next(lines) == line:
            raise KeyboardInterrupt
        return trace if is_watched(frame.f_code) else None

    usual = sys.gettrace()
    sys.settrace(trace)
    try:
        request(*arguments)
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(usual)
    return next(lines) > line  # Python drops an exception that is raised as a generator is discarded


def begin(agent):
    """Sweeps 1 and 2 are told, and 3 and 4 are out."""
    patrol(agent, 2)
    return agent.ask(), agent.ask()


REQUESTS = {
    "ask": lambda agent, sweep: agent.ask(key="fifth"),
    "detect": lambda agent, sweep: agent.detect(sweep.id, sweep.start, id="a"),
    "tell": lambda agent, sweep: agent.tell(sweep.id, finds(sweep)),
    "late": lambda agent, sweep: agent.detect(1, 7.5, id="b"),
    "replace": lambda agent, sweep: agent.tell(1, [7.5, 9], replace=True),
    "record": lambda agent, sweep: agent.record(0, 30, [11], key="extra"),
    "cancel": lambda agent, sweep: agent.cancel(sweep.id + 1),
    "close": lambda agent, sweep: agent.close(),
}


def finish(agent, name, sweep):
    """As a careful client would, who repeats a request that may not have taken effect."""
    if name != "close":
        REQUESTS[name](agent, sweep)
    agent.tell(sweep.id, finds(sweep))
    return repr([agent.pending(), patrol(agent, 3), agent.status()])


def undisturbed(name, keys):
    with SyncAgent(**keys) as calm:
        sweep, _ = begin(calm)
        return sweep, finish(calm, name, sweep)


@pytest.mark.parametrize(
    "name",
    [
        "tell",
        "late",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("ask", "detect", "replace", "record", "cancel")
        ),
    ],
)
def test_an_agent_with_no_folder_carries_on(name):
    sweep, expected = undisturbed(name, ROAD)
    for line in itertools.count():
        with SyncAgent(**ROAD) as agent:
            begin(agent)
            if not interrupted(line, REQUESTS[name], agent, sweep):
                break
            assert finish(agent, name, sweep) == expected, line
    assert line > 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "searchers", "restart", "trimming"),
    [
        ("late", 1, True, False),
        ("tell", 1, True, False),
        ("record", 3, True, False),
        ("replace", 1, True, True),
        ("tell", 1, False, True),
        ("ask", 3, True, False),
        ("cancel", 1, True, False),
        ("close", 3, True, False),
    ],
)
def test_an_agent_with_a_folder_carries_on(name, searchers, restart, trimming, monkeypatch):
    """With the same dates and tokens each time, most lines leave a folder that has been tried already."""
    monkeypatch.setattr(dispatcher, "time_ns", lambda: 0)
    keys = ROAD | {"searchers": searchers}
    sweep, expected = undisturbed(name, keys)
    with SyncAgent(**keys, state="running") as agent:
        begin(agent)
        shutil.copytree("running", "before")
    tried = []
    for line in itertools.count():
        monkeypatch.setattr(uuid, "uuid4", map(numbered_token, itertools.count()).__next__)
        shutil.rmtree("state", ignore_errors=True)
        with SyncAgent(state=shutil.copytree("before", "state")) as agent:
            if trimming:
                agent._dispatcher()._records.records_since_trim = records.JOURNAL_RECORDS
            if not interrupted(line, REQUESTS[name], agent, sweep):
                break
            if not restart:
                assert finish(agent, name, sweep) == expected, line
        if (left := snapshot("state")) in tried:
            continue
        tried.append(left)
        if restart:
            with SyncAgent(state="state") as agent:
                assert finish(agent, name, sweep) == expected, line
        stored = pl.scan_ipc("state/rounds/*.arrow").select("round", "searcher").collect()
        assert stored.height == stored.n_unique() == 6 + (name == "record"), line
    assert line > 20


def numbered_token(number):
    return uuid.UUID(int=number)


def test_a_stop_in_the_middle_of_a_request_still_fills_the_tables():
    with SyncAgent(**ROAD, state="state") as agent:
        sweep, _ = begin(agent)
        agent._dispatcher()._records._apply = None
        with pytest.raises(TypeError):
            agent.tell(sweep.id, [1.0])
        del agent._dispatcher()._records._apply
    assert pl.scan_ipc("state/rounds/*.arrow").collect()["round"].to_list() == [1, 2, 3]
