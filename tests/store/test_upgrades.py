"""A folder goes on in the format that it was begun in, and reads as the newest."""

import itertools
import os
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from helpers import ROOT, collected, run, scenario, snapshot
from polars.testing import assert_frame_equal

import fppb_stream as fppb
from fppb_stream.model.line import Line
from fppb_stream.store import older_formats
from fppb_stream.store.folder import sweeps_in
from fppb_stream.store.manifest import write_manifest
from fppb_stream.store.older_formats import OlderEntry, Op
from fppb_stream.store.parts import convert_parts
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


def test_a_study_of_format_2_goes_on_in_format_2_and_reads_with_the_new_columns():
    study = run(scenario(rounds=5), out="two")
    convert_parts(study.path, 2)
    write_manifest(study.path, study.metadata.changed(format=2))
    found = run(scenario(rounds=5), out="two", replications=2, detail="all").detections.collect()
    assert_in_format("two", 2)
    assert found.columns == SCHEMAS["detections"].names
    assert found["replication"].unique().sort().to_list() == [1, 2]
    assert found["born"].null_count() == found.height
    assert pl.scan_ipc("two/detections/*.arrow").collect().height == found.height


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


@pytest.mark.parametrize("format", [1, 2])
def test_an_older_agent_is_upgraded_with_every_row_as_it_was_and_takes_every_request(format, monkeypatch):
    monkeypatch.setattr(older_formats, "PART_BYTES", 400)
    shutil.copytree(ROOT / f"tests/promises/format-{format}/agent", "old")
    Path("old/rounds/notes.txt").write_text("mine")
    study = fppb.Study("old")
    before = [collected(study.rounds), collected(study.detections)]
    with fppb.SyncAgent(state="old") as agent:
        assert fppb.Study("old").manifest["format"] == FORMAT
        for table, rows in zip(("rounds", "detections"), before, strict=True):
            assert_frame_equal(collected(pl.scan_ipc(f"old/{table}/*.arrow")), rows)
            assert_frame_equal(collected(study.table(table)), rows)
        sweep, start = before[0].select("sweep", "start").row(0)
        positions = before[1].filter(sweep=sweep)["position"]
        assert agent.detect(sweep, start, id="late", attributes={"species": "deer"})
        assert not agent.tell(sweep, positions)
    found = pl.scan_ipc("old/detections/*.arrow").collect()
    assert found.height == before[1].height + 1
    assert found.drop_nulls("id").select("sweep", "attributes").rows() == [(sweep, '{"species":"deer"}')]
    assert Path("old/rounds/notes.txt").read_text() == "mine"


def test_an_upgrade_that_is_cut_short_at_any_step_is_finished_by_the_next_start(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    expected = collected(fppb.Study("agent").detections)
    replace = Path.replace
    for allowed in itertools.count():
        folder = shutil.copytree("agent", f"try{allowed}")
        steps = iter(range(allowed))

        def failing(path, target, steps=steps):
            if next(steps, None) is None:
                raise KeyboardInterrupt
            return replace(path, target)

        with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
            patch.setattr(Path, "replace", failing)
            older_formats.upgrade(Path(folder), fppb.Study(folder).metadata)
            break
        with fppb.SyncAgent(state=folder) as agent:
            assert [sweep.id for sweep in agent.pending()] == [4, 6]
        assert_frame_equal(collected(pl.scan_ipc(f"{folder}/detections/*.arrow")), expected)
    assert allowed > 20


@pytest.mark.parametrize("harm", [lambda data: data[:-1], None])
def test_a_damaged_older_agent_is_left_as_it_is(harm):
    (part,) = Path("agent/detections").glob("00*")
    part.write_bytes(harm(part.read_bytes())) if harm else part.unlink()
    before = snapshot("agent")
    with pytest.raises(fppb.InputError, match="damaged"):
        fppb.SyncAgent(state="agent").status()
    assert snapshot("agent") == before


@pytest.mark.parametrize("told_again", [False, True])
def test_a_sweep_that_release_0_1_left_both_told_and_pending_counts_once(told_again, monkeypatch):
    def read_rows(path, decoders, read=older_formats.read_rows):
        entries, length = read(path, decoders)
        asked = OlderEntry(Op.ASK, 2, 0, 0, 40.0, 0.0, 0.0, [])
        again = asked._replace(op=Op.TELL, so_far=6, probability=0.5, positions=[33.0])
        return [*entries, asked, *[again] * told_again], length

    monkeypatch.setattr(older_formats, "read_rows", read_rows)
    assert fppb.Study("agent").detections.collect().height == 5
    with fppb.SyncAgent(state="agent") as agent:
        assert agent.status()[:3] == (3, 5, 2)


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
