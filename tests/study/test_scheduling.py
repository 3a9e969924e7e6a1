"""How the work is shared out, which never shows in the tables."""

from pathlib import Path

import pytest
from helpers import run, scenario, snapshot

import fppb_stream as fppb
from fppb_stream.store.writer import Stored
from fppb_stream.study.prepare import PreparedStudy
from fppb_stream.study.schedule import schedule

TEAM = {"searcher.count": 2, "searcher.report_delay": 2, "events.lifetime": 1.5}


@pytest.mark.parametrize("workers", [1, 2, 8])
def test_the_streamed_replication_starts_first_and_no_core_waits_for_it(workers):
    prepared = PreparedStudy(fppb.Scenario.load("paper-1"), "auto")
    tasks = schedule(prepared, 100, {1}, Stored(set(), set()), workers)
    streamed = [task.runs[0].streamed for task in tasks]
    assert streamed == sorted(streamed, reverse=True) and sum(streamed) == (1 if workers == 1 else 3)
    assert workers > 2 or max(task.seconds for task in tasks) <= sum(task.seconds for task in tasks) / workers


@pytest.mark.parametrize(
    "made",
    [
        scenario(policies=["thompson", "cif-ucb", "cif-ucb:confidence=3"], rounds=50),
        scenario(policies=["fixed", "fixed:stretches=[[0,0.1]]"], rounds=50, changes=TEAM),
        scenario(0, policies=["thompson", "fixed"], rounds=50),
    ],
)
def test_a_replication_in_pieces_gives_the_same_files(made, monkeypatch):
    monkeypatch.setattr("fppb_stream.events.block.BLOCK_ROUNDS", 20)
    monkeypatch.setattr("fppb_stream.study.tasks.PART_ROWS", 70)
    run(made, out="whole")
    monkeypatch.setattr("fppb_stream.study.schedule._WORTH_SPLITTING", 0)
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    shares = []
    run(made, out="pieces", jobs=None, progress=shares.append)
    whole, pieces = (
        {Path(*path.parts[1:]): data for path, data in snapshot(name).items()} for name in ("whole", "pieces")
    )
    assert whole == pieces and len(shares) == 3 * len(made.to_dict()["policies"])
    assert shares == sorted(shares) and shares[-1] == pytest.approx(1)
