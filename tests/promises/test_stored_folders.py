"""What a release stored opens whole. The folders, and the rows that they hold, are never made again."""

import shutil
from pathlib import Path

import polars as pl
import pytest
from helpers import TABLES, collected, run, snapshot
from polars.testing import assert_frame_equal

import fppb_stream as fppb

KINDS = ["simulation", "replay", "advice", "agent"]


def copy(format_):
    shutil.copytree(Path(__file__).with_name(f"format-{format_}"), ".", dirs_exist_ok=True)


FOLDERS = {1: KINDS, 2: [*KINDS, "process", "roads"], 3: [*KINDS, "patrol", "reactive"]}


@pytest.mark.parametrize(
    ("format_", "kind"), [(format_, kind) for format_ in FOLDERS for kind in FOLDERS[format_]]
)
def test_every_row_is_there_and_reading_changes_nothing(format_, kind):
    copy(format_)
    before, study = snapshot(kind), fppb.Study(kind)
    assert study.kind == (kind if kind in KINDS else "advice" if kind == "roads" else "simulation")
    assert study.complete
    for table in TABLES[:5] if format_ == 1 else TABLES[:6]:
        rows, file = collected(study.table(table)), Path("rows", f"{kind}-{table}.csv")
        expected = pl.read_csv(file, schema_overrides=rows.schema) if file.exists() else rows.clear()
        assert_frame_equal(rows.select(expected.columns), expected, check_exact=True)
    assert fppb.analysis.charts(study) and fppb.analysis.write_report(study, "report.html").exists()
    assert snapshot(kind) == before


def test_a_study_is_summarised_and_serves_as_a_log():
    copy(1)
    study = fppb.Study("simulation")
    assert study.variants == ["parameters.fade=1", "parameters.fade=2"]
    assert study.policies == ["cif-ucb", "forgetful"] and (study.line().start, study.line().end) == (40, 0)
    last = pl.read_csv("rows/simulation-curves.csv").filter(round=6)
    means = last.group_by("variant", "policy", maintain_order=True).agg(pl.mean("regret"))
    assert study.summary()["regret"].to_list() == pytest.approx(means["regret"].to_list())
    assert fppb.advise("advice").endpoint == fppb.Study("advice").manifest["advice"]["endpoint"]


@pytest.mark.parametrize("format_", [1, 2, 3])
def test_a_scenario_file_still_describes_the_same_world(format_):
    copy(format_)
    again, stored = run(fppb.Scenario.load("scenario.toml")).summary(), fppb.Study("simulation").summary()
    world = "variant", "policy", "rounds", "replications", "best_endpoint", "best_reward"
    if format_ == 2:  # its events linger, and it was scored before the rule for those was corrected
        stored = stored.with_columns(best_reward=0.909727)
    assert_frame_equal(again.select(world), stored.select(world), rel_tol=1e-4)


async def test_a_killed_agent_carries_on():
    copy(1)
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


def test_an_advice_keeps_its_route_and_its_roads():
    copy(2)
    for file in ("points.csv", "route.geojson", "log.csv"):
        Path(file).unlink()
    assert "map" in fppb.analysis.charts(fppb.Study("advice"))
    assert fppb.Study("advice").line().end == pytest.approx(13.4413)
    assert sorted(fppb.Study("roads").variants) == ["A", "B"]


def test_a_replay_on_a_route_of_format_2_goes_on(cli):
    copy(2)
    flags = (
        "--route",
        "route.geojson",
        "--detection",
        "exp(-length/5)",
        "--free-start",
        "--policy",
        "thompson",
    )
    resumed = cli(
        "replay", "points.csv", *flags, "--replications", 3, "--jobs", 1, "--out", "replay", "--json"
    )
    assert resumed.json["replications"] == 3


def test_a_teams_killed_agent_hands_out_the_rest_of_its_plan():
    copy(2)
    with fppb.SyncAgent(state="agent") as agent:
        assert agent.status()[:3] == (3, 3, 2)
        assert [(s.id, s.start, s.endpoint) for s in agent.pending()] == [(4, 25, 40), (5, 0, 17.5)]
        sweep = agent.ask()
        assert (sweep.id, sweep.start, sweep.endpoint, sweep.round) == (6, 22.5, 37.5, 3)
        assert not agent.tell(3, [4.25], start=2, endpoint=12) and agent.tell(4, [33])
    assert pl.scan_ipc("agent/detections/*.arrow").collect()["position"].to_list() == [25, 31.5, 4.25, 33]


def test_a_killed_agent_keeps_its_calendar_keys_ids_and_corrections():
    copy(3)
    with fppb.SyncAgent(state="agent") as agent:
        assert agent.status()[:3] == (3, 5, 1)
        assert [(sweep.id, sweep.round, sweep.positions) for sweep in agent.pending()] == [(5, 2, [3])]
        assert agent.ask(key="first").id == 1
        assert agent.record(5, 15, [7], key="extra").round == 0
        assert not agent.detect(1, 9, id="false")
        assert not agent.detect(2, 21, id="late")
        assert not agent.tell(1, [12])
        assert agent.tell(5, [4])
        assert agent.ask(time="2024-05-02T05:59").id == 6
        assert agent.ask(time="2024-05-02T06:00").round == 3
    found = pl.scan_ipc("agent/detections/*.arrow").collect()
    assert found["position"].to_list() == [4.25, 12.5, 21, 22, 7, 3, 4]
    assert fppb.read_log("agent").evidence.rounds.tolist() == [*range(14), 17, 18, 18, 19]
