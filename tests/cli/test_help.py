import os
import re
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer
from helpers import ROOT

from fppb_stream.cli import app
from fppb_stream.cli.help import EXAMPLES

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_help_lists_each_flag_once_and_ends_with_an_example_that_parses(cli, name):
    text = cli(name, "--help").out
    flags = [flag for parameter in COMMANDS[name].params for flag in parameter.opts if flag.startswith("--")]
    assert sorted(re.findall(r"^  (--[\w-]+)", text, re.MULTILINE)) == sorted(flags)
    assert text.endswith(f"Example:\n  {EXAMPLES[name]}\n")
    COMMANDS[name].make_context(name, shlex.split(EXAMPLES[name].partition(">")[0])[2:])


def test_the_flags_that_most_people_need_come_first(cli):
    assert re.search(r"Arguments:\n.*\n\nMost used:\n  --position", cli("advise", "--help").out)


def test_a_shell_can_complete_a_flag(cli, monkeypatch):
    for name, value in {"_FPPB_COMPLETE": "complete_bash", "COMP_WORDS": "fppb advise --sear"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("COMP_CWORD", "2")
    assert cli().out.split() == ["--searchers"]


def test_on_windows_a_star_in_a_formula_is_no_wildcard(cli, monkeypatch):
    shutil.copy(ROOT / "scenarios/simulated-roadkill.csv", "log.csv")
    Path("1-f.pdf").touch()
    monkeypatch.setattr("typer.core.os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    assert cli("advise", "l*.csv", "--detection", "1-f*f", "--json").json["reward"] > 0
