"""`fppb agent` and its flags."""

import json
import shutil
from pathlib import Path

import pytest
from helpers import ROOT

import fppb_stream as fppb

ASK, STATUS, PENDING = ({"op": op} for op in ("ask", "status", "pending"))
FORMAT_1 = ROOT / "tests/promises/format-1/agent"
SCOUT = """
class Scout:
    def __init__(self, share=1.0):
        self.share = share

    def choose(self):
        return self.share

    def learn(self, report):
        pass
"""


def tell(sweep, *positions, **places):
    return {"op": "tell", "sweep": sweep, "positions": positions, **places}


def stored(folder):
    return json.loads(Path(folder, "manifest.json").read_text())


def test_a_team_on_json_lines(talk):
    flags = ["--state", "s", "--detection", "exp(-f)", "--end", 24, "--searchers", 2, "--loop"]
    first, pending, told, status = talk(flags, ASK, PENDING, tell(1, 23, 1, start=22, endpoint=2), STATUS)
    assert first == {"sweep": 1, "endpoint": 12, "start": 0, "round": 1, "searcher": 1, "remaining": 1}
    assert pending == {"pending": [first]} and told["ok"] and status["best_endpoint"] is None
    assert sum(stretch["reward"] for stretch in status["best_stretches"]) > 1
    assert talk(["--state", "s"], ASK)[0]["start"] == 12


def test_one_searcher_has_a_start_and_a_best_stretch_too(talk):
    first, _, status = talk(["--detection", "exp(-f)", "--start", 10, "--end", 20], ASK, tell(1, 12), STATUS)
    assert first == {"sweep": 1, "endpoint": 20, "start": 10}
    assert [(best["start"], best["end"]) for best in status["best_stretches"]] == [
        (10, status["best_endpoint"])
    ]


@pytest.mark.parametrize("restarts", [0, 2])
def test_half_life_ages_a_report_from_when_its_sweep_was_made(talk, restarts):
    order = [*range(41, 301), *range(1, 41)]
    requests = [ASK] * 300 + [tell(sweep, 0.15 if sweep <= 150 else 0.7) for sweep in order]
    flags = ["--state", "s", "--detection", "exp(-f)", "--policy", "thompson:half_life=20"]
    for part in (requests[:580], requests[580:])[:restarts]:
        talk(flags, *part)
        Path("s/snapshot.bin").unlink()
    status = talk(flags, *requests * (not restarts), STATUS)[-1]
    assert status["sweeps"] == 300 and status["best_endpoint"] == pytest.approx(0.7, abs=0.03)


def test_rounds_with_no_sweep_pass_for_events_that_linger(talk):
    def reward(cancelled, folder):
        flags = ["--state", folder, "--detection", "1", "--mean-lifetime", 50, "--policy", "fixed"]
        rounds = 2 + cancelled
        gap = [{"op": "cancel", "sweep": sweep} for sweep in range(2, rounds)]
        live = talk(flags, *[ASK] * rounds, tell(1), *gap, tell(rounds, *[0.5] * 20), STATUS)[-1]
        Path(folder, "snapshot.bin").unlink()
        assert talk(flags, STATUS) == [live]
        return live["best_stretches"][0]["reward"], fppb.advise(folder).reward

    # Twenty finds gathered in 2 rounds, or in 10.
    assert reward(0, "busy") == pytest.approx((10, 10), rel=0.1)
    assert reward(8, "idle") == pytest.approx((2.1, 2.1), rel=0.1)


def test_a_scenario_gives_its_team_and_lifetime_unless_flags_do(talk):
    Path("ring.toml").write_text(
        'rounds = 9\nline.loop = true\nsearcher = {count = 3, detection = "exp(-f)"}\n'
        'events = {intensity = "5", lifetime = {distribution = "exponential", mean = 2}}\n'
    )
    talk(["--state", "s", "--scenario", "ring.toml", "--policy", "fixed", "--searchers", 2])
    assert stored("s")["scenario"].items() >= {"searchers": 2, "loop": True, "mean_lifetime": 2}.items()


def test_an_agent_of_format_1_restarts_with_a_scenario_that_has_lifetimes(talk, cli):
    shutil.copytree(FORMAT_1, "s")
    Path("old.toml").write_text(
        'rounds = 9\npolicies = ["thompson"]\nline = {end = 40, unit = "km"}\n'
        'searcher.detection = "exp(-f)"\n'
        'events = {intensity = "5", lifetime = {distribution = "exponential", mean = 2}}\n'
    )
    assert talk(["--state", "s", "--scenario", "old.toml"], ASK)[0]["sweep"] == 7
    assert "another mean lifetime" in cli("agent", "--state", "s", "--mean-lifetime", 2).err


def test_the_folder_says_which_versions_have_had_it(talk):
    before = stored(shutil.copytree(FORMAT_1, "s"))
    Path("s/manifest.json").write_text(json.dumps(before | {"versions": {"fppb-stream": "0.0.1"}}))
    for _ in range(2):
        talk(["--state", "s"])
    assert [later["fppb-stream"] for later in stored("s")["later_versions"]] == [fppb.__version__]
    assert stored("s")["versions"] == {"fppb-stream": "0.0.1"}


def test_a_policy_of_ones_own_is_imported_only_from_the_command_line(talk, cli):
    Path("agents_scout.py").write_text(SCOUT)
    flags = ["--state", "s", "--detection", "exp(-f)", "--policy"]
    for sweep in (1, 2):
        assert talk([*flags, "agents_scout.Scout:share=0.1"], ASK) == [
            {"sweep": sweep, "endpoint": 0.1, "start": 0}
        ]
    assert "another policy" in cli("agent", *flags, "agents_scout.Scout:share=0.2").err
    assert "runs your own agents_scout.Scout:share=0.1" in cli("agent", "--state", "s").err


def test_an_agent_that_is_not_told_the_detection_function_leaves_a_folder_like_any_other(talk, cli):
    log = ["--warm-start", ROOT / "scenarios/simulated-patrols.csv", "--swept", "Turned at"]
    flags = ["--state", "s", "--detection", "unknown", "--start", 0, "--end", 60]
    status = talk([*flags, *log], ASK, tell(1, 3, 4, endpoint=20), STATUS)[-1]
    assert 20 < status["best_endpoint"] <= 60 and talk(flags, STATUS) == [status]
    assert fppb.Study("s").rounds.collect()["probability"].to_list() == [None]
    advice = cli("advise", "s", "--json").json
    assert (advice["rounds"], advice["detection_source"]) == (366, "fitted")
    assert cli("report", "s").status == 0
    talk(["--state", "next", "--warm-start", "s"])
    assert stored("next")["scenario"]["detection"] == "unknown"
    assert "another detection function" in cli("agent", "--state", "s", "--detection", "exp(-f)").err
    assert "cannot learn" in cli("agent", "--detection", "unknown", "--policy", "elimination").err
