import asyncio
import json
import subprocess
import sys
from pathlib import Path

import polars as pl
import pyarrow as pa
import pytest
from helpers import TABLES, assert_same_tables, collected, run, scenario, snapshot

import fppb_stream as fppb
from fppb_stream.store.atomic import lock_folder

MADE = scenario(policies=["cif-ucb", "thompson"], vary={"seed": [1, 2]})


def test_parts_are_plain_arrow_files_with_the_promised_types():
    study = run(MADE, detail=0)
    for table in TABLES:
        assert (
            pl.scan_ipc(study.path / table / "*.arrow").collect().height
            == study.table(table).collect().height
        )
        for field in pa.ipc.open_file(next((study.path / table).iterdir())).schema:
            labels = pa.types.is_dictionary(field.type)
            assert labels == (field.name in ("variant", "policy", "reacts_to"))
            assert (field.type == pa.string()) == (field.name in ("id", "attributes"))
            assert labels or field.type in (pa.int64(), pa.float64(), pa.timestamp("us"), pa.string())


def test_more_replications_add_only_the_new_ones_and_fewer_delete_nothing():
    run(MADE, replications=3, out="study")
    before = {path: path.stat().st_mtime_ns for path in Path("study").glob("*/*.arrow")}
    assert_same_tables(run(MADE, replications=7, out="study"), run(MADE, replications=7))
    assert_same_tables(run(MADE, replications=2, out="study"), run(MADE, replications=2))
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in before.items())
    assert pl.scan_ipc("study/curves/*.arrow").collect()["replication"].max() == 7


def test_one_replication_can_be_logged_afterwards():
    curves = collected(run(MADE, replications=5, detail=0, out="study").curves)
    later, whole = (
        run(MADE, replications=5, detail=0, log_replications=[4], out="study"),
        run(MADE, replications=5, detail="all"),
    )
    assert collected(later.curves).equals(curves)
    assert collected(later.detections).equals(collected(whole.detections.filter(replication=4)))


def test_identity_ignores_how_much_and_how_but_not_what():
    def folder(made=MADE, **options):
        return run(made, out=None, **options).path

    reordered = fppb.Scenario(dict(reversed(MADE.to_dict().items())))
    assert (
        folder() == folder(replications=2, detail=0, engine="batch") == folder(reordered) != folder(rounds=7)
    )


def test_only_the_same_study_is_resumed_and_only_a_study_is_overwritten():
    run(MADE, out="study")
    Path("study/notes.txt").write_text("mine")
    with pytest.raises(fppb.InputError, match="--overwrite"):
        run(MADE, rounds=5, out="study")
    assert_same_tables(run(scenario(), out="study", overwrite=True), run(scenario()))
    assert Path("study/notes.txt").read_text() == "mine"
    Path("thesis").mkdir()
    for name in ("chapter.tex", "manifest.json"):
        Path("thesis", name).write_text("{}")
        before = snapshot("thesis")
        with pytest.raises(fppb.InputError, match="study"):
            run(MADE, out="thesis", overwrite=True)
        assert snapshot("thesis") == before


def test_two_runs_cannot_write_one_folder():
    lock = lock_folder(run(MADE, out="study").path, "--out")
    with pytest.raises(fppb.InputError, match="in use"):
        run(MADE, out="study")
    lock.release()


def test_a_newer_format_is_refused():
    manifest = run(MADE).path / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 4}))
    with pytest.raises(fppb.InputError, match=r"format 4.*upgrade"):
        fppb.Study(manifest.parent)


def test_replications_are_added_until_the_precision_or_the_budget_is_reached():
    study = run(scenario(), precision="10%", detail=0)
    row = study.summary().row(0, named=True)
    assert (
        5 < row["replications"] < 1000
        and row["regret_high"] < 1.1 * row["regret"]
        and study.manifest["precision"]["reached"]
    )
    short = run(scenario(), precision="0.1%", max_replications=12, detail=0)
    assert short.summary()["replications"].item() == 12 and not short.manifest["precision"]["reached"]


async def test_run_works_inside_a_running_loop():
    assert_same_tables(run(MADE), await fppb.run_async(MADE, out="other"))


async def test_a_cancelled_run_stops_and_can_be_finished():
    started, loop = asyncio.Event(), asyncio.get_running_loop()
    options = {"out": "study", "jobs": 1, "replications": 50_000, "detail": 0}
    running = asyncio.create_task(
        fppb.run_async(MADE, progress=lambda _: loop.call_soon_threadsafe(started.set), **options)
    )
    await started.wait()
    running.cancel()
    with pytest.raises(asyncio.CancelledError):
        await running
    assert not fppb.Study("study").complete and run(MADE, out="study").complete


def test_a_script_needs_no_main_guard_for_its_own_class_on_two_cores():
    Path("script.py").write_text(
        "import fppb_stream as fppb\n"
        "class Mine:\n def choose(self): return 0.5\n def learn(self, report): pass\n"
        "study = fppb.run('paper-1', policies=[Mine()], rounds=50, replications=2, detail=2, jobs=2)\n"
        "print(study.summary()['policy'][0])"
    )
    assert (
        subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True).stdout
        == "Mine\n"
    )


def test_unknown_keys_of_a_manifest_survive_a_resume():
    study = run(MADE)
    noted = study.manifest | {
        "note": "mine",
        "variants": {label: info | {"x": 1} for label, info in study.manifest["variants"].items()},
    }
    (study.path / "manifest.json").write_text(json.dumps(noted))
    again = run(MADE, out=study.path, replications=MADE.replications + 1).manifest
    assert again["note"] == "mine" and again["variants"][study.variants[0]]["x"] == 1
