import errno
import itertools
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import polars as pl
import psutil
import pytest
from helpers import FPPB, assert_same_tables, free_port, listening, run, scenario, until

import fppb_stream as fppb
from fppb_stream.store import parts

LONG = [
    "run",
    "paper-1",
    "--policy",
    "cif-ucb",
    "--rounds",
    "3000",
    "--replications",
    "800",
    "--out",
    "study",
]
posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    out = tmp_path_factory.mktemp("undisturbed")
    return fppb.run("paper-1", policies=["cif-ucb"], rounds=3000, replications=800, jobs=1, out=out)


def under_way(*flags):
    process = subprocess.Popen(
        [*FPPB, *LONG, *flags],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    until(lambda: len(list(Path("study/curves").glob("v*.arrow"))) >= 2)
    return process


@posix
@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_a_stopped_run_is_readable_and_the_same_command_finishes_it(how, cli, undisturbed):
    process = under_way("--jobs", "2")
    workers = psutil.Process(process.pid).children()
    os.killpg(process.pid, signal.SIGINT) if how == "ctrl-c" else process.kill()
    said = process.communicate()[1]
    assert how == "kill" or (process.returncode == 130 and "incomplete" in said and "Traceback" not in said)
    until(lambda: not any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers))
    assert not fppb.Study("study").complete and 0 < fppb.Study("study").summary()["replications"].item() < 800
    assert "incomplete" in cli("query", "study", "SELECT COUNT(*) FROM curves").err
    assert cli(*LONG, "--jobs", 1).status == 0
    assert_same_tables(fppb.Study("study"), undisturbed)


def test_replications_on_both_sides_of_another_tasks_take_their_places_in_order():
    study = fppb.run(scenario(policies=["cif-ucb"], rounds=5, replications=3), detail=0, log_replications=[2])
    assert study.curves.collect()["replication"].unique(maintain_order=True).to_list() == [1, 2, 3]


@posix
def test_a_dead_worker_is_replaced(undisturbed):
    process = under_way("--jobs", "2")
    max(psutil.Process(process.pid).children(), key=lambda child: child.memory_info().rss).kill()
    said = process.communicate()[1]
    assert process.returncode == 0, said
    assert_same_tables(fppb.Study("study"), undisturbed)


def test_a_full_disk_at_any_step_loses_nothing(monkeypatch):
    made = scenario(policies=["cif-ucb"], rounds=40, replications=2)
    monkeypatch.setattr("fppb_stream.study.tasks.PART_ROWS", 10)
    monkeypatch.setattr("fppb_stream.events.block.BLOCK_ROUNDS", 20)
    whole, replace = run(made), Path.replace
    for allowed in itertools.count():
        steps = iter(range(allowed))

        def failing(path, target, steps=steps):
            if next(steps, None) is None:
                raise OSError(errno.ENOSPC, "No space left on device")
            return replace(path, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", failing)
            try:
                run(made, out=f"study{allowed}")
                break
            except OSError:
                assert not allowed or not fppb.Study(f"study{allowed}").complete
        assert_same_tables(run(made, out=f"study{allowed}"), whole)
    assert allowed > 15


def test_a_full_disk_is_one_message(cli, monkeypatch):
    def full(path):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(parts, "sync", full)
    status, _, err = cli("run", "paper-1", "--rounds", 10, "--jobs", 1)
    assert status == 1 and "No space left" in err and "the same command finishes it" in err


def test_a_cluster_that_loses_a_worker_gives_the_local_tables(tmp_path, undisturbed):
    port = free_port()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    (elsewhere := tmp_path / "elsewhere").mkdir()
    with ExitStack() as stack:

        def start(*words):
            process = stack.enter_context(
                subprocess.Popen([*dask, *words, *local], cwd=elsewhere, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", str(port))
        until(lambda: listening(port))
        first = start("worker", address, "--no-nanny", "--nthreads", "1")
        process = under_way("--cluster", address)
        first.kill()
        assert not fppb.Study("study").complete
        start("worker", address, "--no-nanny", "--nthreads", "2")
        said = process.communicate()[1]
    assert process.returncode == 0, said
    assert_same_tables(fppb.Study("study"), undisturbed)
    assert (
        not list(elsewhere.rglob("*.arrow")) and pl.scan_ipc("study/rounds/*.arrow").collect().height == 3000
    )
