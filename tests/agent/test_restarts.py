"""A restart is quick by a snapshot and plain Python, and neither may change what the agent does."""

import contextlib
import errno
import os
import shutil
import stat
import subprocess
import sys
import threading
from pathlib import Path

import polars as pl
import pytest
from agent.patrols import KINDS, ROAD, patrol

import fppb_stream as fppb
from fppb_stream import SyncAgent
from fppb_stream.agent import compiling, learner, records
from fppb_stream.agent.learner import Learner
from fppb_stream.support import paths

SNAPSHOT = Path("state", learner.SNAPSHOT)


def life(sweeps, **keys):
    with SyncAgent(**keys) as agent:
        return [*patrol(agent, sweeps), repr(agent.status())]


@pytest.fixture
def restored(monkeypatch):
    """How many sweeps each restart went through again."""
    counts, restore = [], Learner._restore

    def counting(learner, results):
        counts.append(results.rounds.height)
        restore(learner, results)

    monkeypatch.setattr(Learner, "_restore", counting)
    return counts


@pytest.mark.parametrize("keys", KINDS)
def test_a_snapshot_or_the_tables_alone_restore_everything(keys, restored, monkeypatch):
    monkeypatch.setattr(records, "JOURNAL_RECORDS", 16)
    expected = life(40, **ROAD | keys)[31:]
    life(31, **ROAD | keys, state="state")
    shutil.copytree("state", "bare", ignore=shutil.ignore_patterns(SNAPSHOT.name))
    assert life(9, state="state") == expected and restored == []
    assert life(9, state="bare") == expected and restored == [31]


@pytest.mark.parametrize("harm", ["cut", "flipped", "empty", "foreign", "other code"])
def test_a_snapshot_that_does_not_fit_is_made_again(harm, restored, monkeypatch):
    life(10, **ROAD, seed=1, state="other")
    status = life(10, **ROAD, state="state")[-1:]
    content = SNAPSHOT.read_bytes()
    harmed = {
        "cut": content[:-1],
        "flipped": content[:40] + bytes([content[40] ^ 1]) + content[41:],
        "empty": b"",
        "foreign": Path("other", SNAPSHOT.name).read_bytes(),
    }
    SNAPSHOT.write_bytes(harmed.get(harm, content))
    if harm == "other code":
        monkeypatch.setattr(learner, "_code", lambda: b"a later release")
    assert life(0, state="state") == life(0, state="state") == status and restored == [10]


def test_a_snapshot_of_another_journal_is_not_used(restored):
    expected = life(12, **ROAD)
    life(5, **ROAD, state="state")
    early = SNAPSHOT.read_bytes()
    life(3, state="state")
    SNAPSHOT.write_bytes(early)
    journal = Path("state/journal.arrows").read_bytes()
    with SyncAgent(state="state") as agent:
        agent.ask()
        agent.ask()
    Path("state/journal.arrows").write_bytes(journal)
    assert life(4, state="state") == expected[8:]
    assert restored == [8, 8]


@pytest.mark.parametrize("keys", KINDS)
def test_plain_python_chooses_as_compiled_code_does(keys, monkeypatch):
    expected = life(5, **ROAD | keys)
    monkeypatch.setattr(compiling, "PLAIN_SECONDS", 100)
    assert life(5, **ROAD | keys) == expected


@pytest.mark.parametrize("keys", [{"policy": "elimination"}, {"searchers": 3}])
def test_the_compiler_works_in_another_thread_while_the_agent_answers(keys, monkeypatch):
    expected = life(12, **ROAD | keys)
    release = threading.Event()
    rehearse = Learner._rehearse
    monkeypatch.setattr(Learner, "_rehearse", lambda learner: release.wait() and rehearse(learner))
    monkeypatch.setattr(compiling, "_STRETCH_DRAW", 0.2)
    monkeypatch.setattr(compiling, "_ENDPOINT_DRAW", 0.5)
    monkeypatch.setattr(compiling, "PLAIN_SECONDS", 1)
    with SyncAgent(**ROAD | keys) as agent:
        compiler = agent._dispatcher()._learner._compiler
        try:
            made = patrol(agent, 6)
            assert compiler._thread.is_alive()
        finally:
            release.set()
        compiler._thread.join()
        assert isinstance(compiler.for_work(plans=1), contextlib.nullcontext)
        assert [*made, *patrol(agent, 6), repr(agent.status())] == expected


def test_the_first_answers_after_a_long_history_need_no_compiler():
    life(200, **ROAD, searchers=2, state="state")
    program = (
        "import sys; from fppb_stream.agent.live import SyncAgent; agent = SyncAgent(state='state'); "
        "agent.tell(agent.ask().id, []); agent.status(); agent.close(); "
        "print({'numba', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def test_a_file_managers_litter_is_passed_over():
    def litter():
        for path in [Path("state/any"), *Path("state").rglob("[!.]*")]:
            path.with_name(f"._{path.name}").write_bytes(b"\0\5\26\7")
            path.with_name(".DS_Store").write_bytes(b"\0\0\0\1Bud1")

    Path("state").mkdir()
    for _ in range(3):
        litter()
        life(2, **ROAD, state="state")
    assert life(0, state="state") == life(6, **ROAD)[-1:] and fppb.advise("state").rounds == 6


def test_a_file_system_need_not_sync_folders(monkeypatch):
    def files_only(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", files_only)
    assert life(2, **ROAD, state="state")[:2] + life(2, state="state") == life(4, **ROAD)


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="it needs a list of the open files")
@pytest.mark.parametrize("reader", [False, True])
def test_as_on_windows_no_open_file_can_be_renamed_or_deleted(reader, monkeypatch):
    def unless_open(action):
        def guarded(*named, **keys):
            held = {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}
            if held & {os.path.realpath(path) for path in named}:
                refusals.append(named)
                raise PermissionError(errno.EACCES, "Access is denied")
            return action(*named, **keys)

        return guarded

    refusals, expected = [], life(14, **ROAD)
    monkeypatch.setattr(records, "JOURNAL_RECORDS", 8)
    monkeypatch.setattr(paths, "WINDOWS", True)
    monkeypatch.setattr(paths, "_PAUSES", (0, 0))
    for name in ("replace", "unlink"):
        monkeypatch.setattr(Path, name, unless_open(getattr(Path, name)))
    life(1, **ROAD, state="state")
    with Path("state/journal.arrows" if reader else os.devnull).open("rb"):
        assert life(10, state="state")[:-1] == expected[1:11] and bool(refusals) == reader
        assert fppb.Study("state").rounds.collect().height == 11
    assert life(3, state="state") == expected[11:]
    assert pl.scan_ipc("state/rounds/*.arrow").collect()["round"].to_list() == list(range(1, 15))
