"""Files that are replaced, littered, damaged or held open, as on other systems."""

import errno
import os
import stat
from pathlib import Path

import pytest
from helpers import assert_same_tables, run, scenario

import fppb_stream as fppb
from fppb_stream.store.atomic import user_file, write_whole
from fppb_stream.store.schemas import SCHEMAS

SMALL = scenario(rounds=30, replications=2, policies=["cif-ucb"])
posix = pytest.mark.skipif(os.name != "posix", reason="needs modes, links and /dev/fd")


def write(path, text="new"):
    with user_file(Path(path)) as draft:
        draft.write_text(text)


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
@pytest.mark.parametrize("writer", [write, lambda path: write_whole(Path(path), b"new")])
def test_a_replaced_file_keeps_its_mode_and_its_links(mode, writer):
    (real := Path("real")).write_text("old")
    real.chmod(mode)
    Path("link").symlink_to("real")
    writer("link")
    assert real.read_text() == "new" and stat.S_IMODE(real.stat().st_mode) == mode
    assert Path("link").is_symlink() and len(list(Path().iterdir())) == 2


@posix
def test_an_open_descriptor_is_added_to_and_not_replaced(cli):
    study = run(SMALL)
    Path("all.csv").write_text("before\n")
    with Path("all.csv").open("a") as file:
        Path("link").symlink_to(f"/dev/fd/{file.fileno()}")
        for name in (f"/dev/fd/{file.fileno()}", "link"):
            assert (
                cli("query", study.path, "SELECT MAX(round) AS n FROM rounds", "--output", name).status == 0
            )
    assert Path("all.csv").read_text() == "before\nn\n30\nn\n30\n"


@posix
def test_a_pipe_stays_a_pipe_and_a_bad_name_is_explained():
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    write("pipe")
    assert os.read(reader, 9) == b"new" and Path("pipe").is_fifo()
    os.close(reader)
    Path("circle").symlink_to("circle")
    Path("dangling").symlink_to("nowhere/file")
    for name in ("circle", "dangling", "/dev/fd/987", "."):
        with pytest.raises(fppb.InputError, match="cannot be written"):
            write(name)


def test_a_failed_write_leaves_the_old_file_and_a_long_name_can_be_written():
    write(name := "n" * 250, "old")
    with pytest.raises(ZeroDivisionError), user_file(Path(name)) as draft:
        draft.write_text(str(1 / 0))
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


def test_a_query_cannot_overwrite_its_own_study(cli):
    run(SMALL, out="study")
    os.link("study/manifest.json", "other.json")  # one file under two names, as letter case makes on macOS
    for name in ("study/manifest.json", "other.json"):
        assert "own files" in cli("query", "study", "SELECT 1", "--output", name).err


def test_a_file_managers_litter_is_passed_over():
    Path("study").mkdir()
    Path("study/.DS_Store").write_bytes(b"\0\0\0\1Bud1")
    run(SMALL, out="study")
    for path in list(Path("study").rglob("*")):
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\26\7")
        path.with_name(".DS_Store").touch()
    assert_same_tables(run(SMALL, out="study", replications=3), run(SMALL, replications=3))


@pytest.mark.parametrize("table", SCHEMAS)
@pytest.mark.parametrize("damage", ["cut", "inside"])
def test_a_damaged_part_is_named_and_the_advice_mends_it(cli, table, damage):
    whole, study = run(SMALL), run(SMALL, out="study")
    part = min(Path("study", table).glob("v*.arrow"))
    content = part.read_bytes()
    part.write_bytes(content[:100] if damage == "cut" else content.replace(b"\x04\x22\x4d\x18", b"oops"))
    for read in (lambda: study.table(table), lambda: run(SMALL, out="study")):
        with pytest.raises(fppb.InputError, match=rf"{table}.{part.name} is damaged.*v0000-r0000001-\*"):
            read()
    assert part.name in cli("query", "study", f"SELECT * FROM {table}").err
    for each in Path("study").glob("*/v0000-r0000001-*.arrow"):
        each.unlink()
    assert_same_tables(run(SMALL, out="study"), whole)


def test_damage_deep_in_a_large_table_is_named_when_a_scan_fails(cli, monkeypatch):
    monkeypatch.setattr("fppb_stream.store.parts._DECODED_BYTES", 0)
    part = min(run(SMALL, out="study").path.glob("rounds/v*.arrow"))
    part.write_bytes(part.read_bytes().replace(b"\x04\x22\x4d\x18", b"oops"))
    status, _, err = cli("query", "study", "SELECT * FROM rounds")
    assert status == 2 and f"{part.name} is damaged" in err


@pytest.mark.parametrize("code", [errno.EINVAL, errno.ENOTSUP, errno.EIO])
def test_a_folder_that_cannot_be_synced_is_no_failure_but_a_bad_disk_is(monkeypatch, code):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fsync)
    if code == errno.EIO and os.name == "posix":
        with pytest.raises(OSError, match="Input/output"):
            run(SMALL)
    else:
        assert run(SMALL).complete


def test_on_windows_a_rename_or_a_deletion_waits_for_a_reader(monkeypatch):
    whole = run(SMALL)
    monkeypatch.setattr("fppb_stream.support.paths.WINDOWS", True)
    monkeypatch.setattr("fppb_stream.support.paths._PAUSES", (0,))
    held = set()

    def refusing_once(action):
        def act(path, *arguments, **keywords):
            if action is unlink and (not path.exists() or path.name.startswith(".")):
                return action(path, *arguments, **keywords)
            held.symmetric_difference_update({path})
            if path in held:
                raise PermissionError(errno.EACCES, "another process has it open")
            return action(path, *arguments, **keywords)

        return act

    unlink = Path.unlink
    monkeypatch.setattr(Path, "replace", refusing_once(Path.replace))
    monkeypatch.setattr(Path, "unlink", refusing_once(unlink))
    run(SMALL, out="study")
    assert_same_tables(run(SMALL, out="study", overwrite=True), whole)


def test_the_log_is_known_under_any_name():
    run(SMALL, out="log")
    Path("alias").symlink_to("log")
    with pytest.raises(fppb.InputError, match="is the log"):
        fppb.replay("log", out="alias", overwrite=True)
