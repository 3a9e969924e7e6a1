import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import FPPB, ROOT, scenario

SMALL = ["--rounds", 200, "--replications", 3, "--jobs", 1]
LOG = ROOT / "scenarios/simulated-roadkill.csv"


def test_run_prints_one_object_with_policies_in_the_order_given(cli):
    printed = cli(
        "run", "paper-2", "--policy", "fixed:endpoint=0.8", "--policy", "cif-ucb", *SMALL, "--json"
    ).json
    assert printed["out"].startswith(str(Path("runs/paper-2-"))) and (
        printed["rounds"],
        printed["replications"],
    ) == (200, 3)
    best, learner = printed["results"]
    assert (
        best["detected_ci"][0] < best["detected"] < best["detected_ci"][1] and learner["policy"] == "cif-ucb"
    )
    expected = {
        "variant": "base",
        "policy": "fixed:endpoint=0.8",
        "regret": 0,
        "regret_ci": [0, 0],
        "efficiency": 1,
    }
    expected |= {"final_endpoint": 0.8, "best_endpoint": 0.8, "best_reward": pytest.approx(4.8)}
    assert {key: best[key] for key in expected} == expected


def test_one_replication_has_no_intervals(cli):
    assert (
        cli("run", "paper-1", "--rounds", 5, "--replications", 1, "--json").json["results"][0]["regret_ci"]
        is None
    )


def test_run_ends_with_the_report_command_and_report_finds_the_newest_study(cli):
    cli("run", "paper-1", *SMALL)
    last = cli("run", "junctions", *SMALL, "--detail", 0).out.splitlines()[-1]
    assert last.startswith("For charts: fppb report runs") and "junctions" in last
    written = cli("report", "--charts", "pictures").out.split()
    assert "junctions" in written[0] and Path("pictures/regret.png").read_bytes().startswith(b"\x89PNG")


def test_replay_compares_thompson_with_fixed_twenty_times(cli):
    printed = cli("replay", LOG, "--detection", "exp(-f)", "--jobs", 1, "--json").json
    assert [row["policy"] for row in printed["results"]] == ["thompson", "fixed"] and printed[
        "replications"
    ] == 20
    assert printed["log"]["rows"] == printed["log"]["events"] + sum(printed["log"]["skipped"].values())


def test_advise_takes_points_stops_and_todays_endpoint(cli):
    flags = [
        "--detection",
        "[[0, 1], [60, 0.2]]",
        "--start",
        0,
        "--end",
        60,
        "--stops",
        "10,35,60",
        "--current",
        10,
    ]
    printed = cli("advise", LOG, *flags, "--json").json
    assert printed["endpoint"] == 35 and printed["next_sweep"] in (10, 35, 60) and printed["gain_ci"][0] > 0
    assert (printed["covered_to"], printed["current"]) == (60, "sweeping to 10")


def test_a_printed_scenario_is_one_to_start_from(cli):
    assert "coast-road" in cli("scenarios").out
    Path("mine.toml").write_text(cli("scenarios", "coast-road").out, "utf-8")
    assert cli("run", "mine.toml", *SMALL, "--json").json == cli("run", "coast-road", *SMALL, "--json").json


def test_users_text_stays_text_in_the_terminal(cli):
    label = "[red]</script>\x1b[2J:smile:"
    Path("s.toml").write_text(
        scenario(name="../[bold]", policies=[{"name": "fixed", "label": label}]).to_toml()
    )
    shown = cli("run", "s.toml", "--out", "s").out + cli("query", "s", "SELECT policy FROM summary").out
    assert shown.count(r"[red]</script>\x1b[2J:smile:") == 3 and "\x1b" not in shown and "../[bold]" in shown
    assert Path(cli("run", "s.toml", "--json").json["out"]).parent == Path("runs")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "papr-1"], "did you mean 'paper-1'"),
        (["run", "paper-1", "--policy", "thomson"], "did you mean 'thompson'"),
        (["run", "paper-1", "--policy", "fixed", "--policy", "fixed"], "two policies"),
        (["run", "paper-1", "--detail", "some"], "detail"),
        (["run", "paper-1", "--jobs", 0], "jobs"),
        (["run", "paper-1", "--precision", "tight"], "--precision"),
        (["run", "paper-1", "--log-replication", 101], "only 100"),
        (["run", "paper-1", "--set", "rounds"], "--set"),
        (["replay", "absent.csv", "--detection", 1], "no file"),
        (["replay", LOG], "--detection"),
        (["replay", LOG, "--detection", 1, "--rounds", 99_999], "the log has only"),
        (["agent", "--state", "s"], "--detection"),
        (["query", "nowhere", "SELECT 1"], "not a study"),
        (["report"], "no study under runs"),
        (["scenarios", "coast"], "coast-road"),
    ],
)
def test_mistakes(cli, words, message):
    status, out, err = cli(*words)
    assert (status, out) == (2, "") and message in err and not list(Path().iterdir())


@pytest.mark.parametrize(
    ("module", "words", "extra"),
    [
        ("marimo", ["dashboard"], "dashboard"),
        ("distributed", ["run", "paper-1", "--cluster", "127.0.0.1:1"], "cluster"),
    ],
)
def test_a_missing_extra_says_how_to_install_it(cli, monkeypatch, module, words, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install ".[{extra}]"' in cli(*words).err


def test_help_loads_nothing_heavy():
    code = "import sys, fppb_stream.cli; print({'numpy', 'numba', 'polars', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_an_ascii_console_gets_the_whole_result():
    command = [*FPPB, "run", "paper-1", *map(str, SMALL)]
    assert b"For charts" in subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})


def test_the_agent_takes_a_scenario_and_a_warm_start():
    def first_sweep(*flags):
        return json.loads(subprocess.check_output([*FPPB, "agent", *flags], input=b'{"op": "ask"}\n'))[
            "endpoint"
        ]

    assert first_sweep("--scenario", "paper-1", "--state", "s") == 1
    assert (
        20
        < first_sweep("--warm-start", LOG, "--detection", "exp(-1.5*f)", "--start", "0", "--end", "60")
        < 45
    )


def test_the_manuals_logs_need_no_clone_and_a_file_of_ones_own_comes_first(cli):
    route = "--route", "scenarios/simulated-route.geojson"
    advice = cli("advise", "scenarios/simulated-collisions.csv", *route, "--json").json
    assert advice["covered_to"] == pytest.approx(80, abs=0.1)
    Path("scenarios").mkdir()
    Path("scenarios/simulated-roadkill.csv").write_text("date,km\n2024-01-01,1\n2024-01-02,2\n")
    assert cli("advise", "scenarios/simulated-roadkill.csv", "--json").json["log"]["events"] == 2
    assert "there is no file" in cli("advise", "simulated-collisions.csv").err
