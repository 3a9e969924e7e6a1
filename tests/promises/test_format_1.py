"""What was stored in format 1 opens whole. The folders, and the rows that they hold, are never made again."""

import shutil
from pathlib import Path

import polars as pl
import pytest
from helpers import TABLES, collected, run, snapshot
from polars.testing import assert_frame_equal

import fppb_stream as fppb

STORED = Path(__file__).with_name("format-1")
KINDS = ["simulation", "replay", "advice", "agent"]


@pytest.fixture(autouse=True)
def _copies(_in_a_scratch_folder):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)


@pytest.mark.parametrize("kind", KINDS)
def test_every_row_is_there_and_reading_changes_nothing(kind):
    before, study = snapshot(kind), fppb.Study(kind)
    assert study.kind == kind and study.complete
    for table in TABLES[:5]:  # those of format 1
        rows, file = collected(study.table(table)), Path("rows", f"{kind}-{table}.csv")
        expected = pl.read_csv(file, schema_overrides=rows.schema) if file.exists() else rows.clear()
        assert_frame_equal(rows.select(expected.columns), expected, check_exact=True)
    assert fppb.analysis.charts(study) and fppb.analysis.write_report(study, "report.html").exists()
    assert snapshot(kind) == before


def test_a_study_is_summarised_and_serves_as_a_log():
    study = fppb.Study("simulation")
    assert study.variants == ["parameters.fade=1", "parameters.fade=2"]
    assert study.policies == ["cif-ucb", "forgetful"] and (study.line().start, study.line().end) == (40, 0)
    last = pl.read_csv("rows/simulation-curves.csv").filter(round=6)
    means = last.group_by("variant", "policy", maintain_order=True).agg(pl.mean("regret"))
    assert study.summary()["regret"].to_list() == pytest.approx(means["regret"].to_list())
    assert fppb.advise("advice").endpoint == fppb.Study("advice").manifest["advice"]["endpoint"]


def test_a_scenario_file_still_describes_the_same_world():
    again, stored = run(fppb.Scenario.load("scenario.toml")).summary(), fppb.Study("simulation").summary()
    world = "variant", "policy", "rounds", "replications", "best_endpoint", "best_reward"
    assert_frame_equal(again.select(world), stored.select(world), rel_tol=1e-4)


async def test_a_killed_agent_carries_on():
    log = fppb.read_log("log.csv", swept="to", start=0, end=40)
    async with fppb.Agent(state="agent", warm_start=log) as agent:
        assert agent.status()[:3] == (3, 5, 2) and agent.pending() == [(4, 40), (6, 40)]
        assert not await agent.tell(2, [7, 1.5], endpoint=30) and not await agent.cancel(3)
        with pytest.raises(fppb.InputError, match="different result"):
            await agent.tell(5, [2], endpoint=20)
        assert await agent.tell(4, [33]) and (await agent.ask()).id == 7
    assert pl.scan_ipc("agent/detections/*.arrow").collect()["position"].to_list() == [
        1.5,
        7,
        2,
        4.25,
        19,
        33,
    ]
