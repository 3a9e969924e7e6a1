"""A folder goes on in the format that it was begun in, and reads as the newest."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from helpers import ROOT, collected, run

import fppb_stream as fppb
from fppb_stream.model.line import Line
from fppb_stream.store.folder import sweeps_in
from fppb_stream.store.schemas import FORMAT, SCHEMAS, schemas_of


@pytest.fixture(autouse=True)
def _copies(_in_a_scratch_folder):
    shutil.copytree(ROOT / "tests/promises/format-1", ".", dirs_exist_ok=True)


def assert_in_format(folder, format):
    assert fppb.Study(folder).manifest["format"] == format
    assert {part.parent.name for part in Path(folder).glob("*/*.arrow")} == set(schemas_of(format))
    for part in Path(folder).glob("*/*.arrow"):
        assert pa.ipc.open_file(part).schema == schemas_of(format)[part.parent.name]


@pytest.mark.parametrize("kind", ["simulation", "replay", "advice", "agent"])
def test_format_1_reads_with_the_new_columns(kind):
    study = fppb.Study(kind)
    for table, schema in SCHEMAS.items():
        assert study.table(table).collect().schema == pl.from_arrow(schema.empty_table()).schema
    assert study.rounds.select("searcher", "start").unique().collect().rows() == [(1, study.line().start)]


def test_a_study_of_format_2_goes_on_in_format_2_and_reads_with_the_new_columns(cli, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/promises/format-2", "two"))
    log = ["points.csv", "--route", "route.geojson", "--detection", "exp(-length/5)", "--free-start"]
    more = ["--replications", 2, "--detail", "all", "--jobs", 1, "--policy", "thompson"]
    outcome = cli("replay", *log, *more, "--out", "replay")
    assert outcome.status == 0, outcome.err
    assert_in_format("replay", 2)
    found = fppb.Study("replay").detections.collect()
    assert found.columns == SCHEMAS["detections"].names
    assert found["born"].null_count() == found.height
    assert pl.scan_ipc("replay/detections/*.arrow").collect().height == found.height


def test_the_best_stretch_of_format_1_is_its_best_endpoint():
    study = fppb.Study("simulation")
    best = collected(study.best_stretches).filter(replication=1)
    summary = study.summary().filter(policy="cif-ucb")
    assert best["start"].to_list() == [40, 40] and best["end"].equals(summary["best_endpoint"])
    assert best["reward"].to_list() == pytest.approx(summary["best_reward"].to_list())


@pytest.mark.parametrize("named", [True, False])
def test_a_study_of_format_1_is_resumed_in_format_1(named):
    old = fppb.Study("simulation").manifest
    folder = Path("simulation" if named else f"runs/{old['scenario']['name']}-{old['identity'][:8]}")
    Path("runs").mkdir()
    Path("simulation").rename(folder)
    study = run("scenario.toml", out=folder if named else None, replications=4, detail="all")
    assert study.path == folder and study.summary()["replications"].to_list() == [4] * 4
    assert_in_format(folder, 1)
    assert study.manifest["versions"] == old["versions"]
    assert [versions["fppb-stream"] for versions in study.manifest["later_versions"]] == [fppb.__version__]


def test_a_study_that_is_overwritten_takes_the_newest_format():
    run("scenario.toml", out="simulation", overwrite=True)
    assert_in_format("simulation", FORMAT)


async def test_an_agent_of_format_1_goes_on_in_format_1():
    async with fppb.Agent(state="agent") as agent:
        await agent.tell(4, [33])
    assert_in_format("agent", 1)
    assert collected(fppb.Study("agent").detections)["searcher"].to_list() == [1] * 6


def test_each_searcher_of_a_round_has_its_own_finds():
    rounds = pl.DataFrame(
        {"round": [1, 1, 2], "searcher": [1, 2, 1], "start": [0.0, 5, 2], "endpoint": [4.0, 9, 3]}
    ).with_columns(probability=0.5)
    found = pl.DataFrame({"round": [1, 1, 2, 1], "searcher": [2, 1, 1, 2], "position": [6.0, 1, 2.5, 8]})
    sweeps = sweeps_in(rounds, found, Line(0, 10))
    assert np.diff(sweeps.offsets).tolist() == [1, 2, 1] and sweeps.positions.tolist() == [
        0.1,
        0.6,
        0.8,
        0.25,
    ]
