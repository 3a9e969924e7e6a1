"""A study of the user's own policy: never stale, never silent, and easy to debug."""

import json
import os
import random
import sys
import threading
import time
import traceback
from functools import lru_cache, partial
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from helpers import assert_same_tables, run, scenario, until

import fppb_stream as fppb
from fppb_stream.study.pickling import _dumps, call_packed

SMALL = scenario(rounds=10, replications=2)
SCOUT = """
class Scout:
    def __init__(self, share=1.0): self.share = share
    def choose(self): return self.share
    def learn(self, report): pass
"""


class Steady:
    def __init__(self, rule=lambda: 0.5):
        self.rule = rule

    def choose(self):
        return self.rule()

    def learn(self, report):
        pass


@pytest.fixture
def scout_module(monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("my_module.py").write_text(SCOUT)
    Path("s.toml").write_text(SMALL.to_toml())
    yield
    sys.modules.pop("my_module", None)


@pytest.mark.parametrize("out", ["study", None])
def test_an_edit_inside_a_partial_runs_again(out, caplog):
    first = run(SMALL, policies=[Steady(partial(lambda: 0.3))], out=out)
    second = run(SMALL, policies=[Steady(partial(lambda: 0.7))], out=out)
    assert second.summary()["final_endpoint"].item() == 0.7 and "reusing" not in caplog.text
    assert "has changed" in caplog.text if out else first.summary()["final_endpoint"].item() == 0.3


def test_a_policy_that_reads_a_file_always_runs_again(caplog):
    policy = Steady(lambda: float(Path("share").read_text()))
    for share in (0.3, 0.7):
        Path("share").write_text(str(share))
        assert run(SMALL, policies=[policy], out="study").summary()["final_endpoint"].item() == share
    assert "uses read_text" in caplog.text


def test_reuse_is_said_in_python_and_in_the_terminal(caplog, cli, scout_module):
    run(SMALL, policies=[Steady()], out="study")
    assert not caplog.text
    run(SMALL, policies=[Steady()], out="study", replications=3)
    assert "reusing 2 of the 3 replications already stored in study" in caplog.text
    said = [cli("run", "s.toml", "--policy", "my_module.Scout").err for _ in range(2)]
    assert "reusing" not in said[0] and "reusing the results" in said[1]


def test_state_outside_a_policy_is_named(caplog):
    class Forgetful(Steady):
        seen, table = [], np.arange(3)

        def learn(self, report):
            self.seen.append(self.table[0])
            type(self).last = report.sweep

    warnings = run(SMALL, policies=[Forgetful()]).manifest["warnings"]
    assert [warning.split()[0] for warning in warnings] == ["Forgetful.last", "Forgetful.seen"]
    assert caplog.text.count("Forgetful.seen changed") == 1


@pytest.mark.parametrize(
    ("rule", "named"),
    [
        (lambda: np.random.rand(), ["np.random"]),
        (lambda: random.random(), ["the module random"]),
        (lambda: random.Random(1).random(), []),
    ],
)
def test_a_generator_that_the_study_does_not_seed_is_named(rule, named):
    warnings = run(SMALL, policies=[Steady(rule)]).manifest.get("warnings", [])
    assert [text.partition(",")[0] for text in warnings] == [f"your code draws from {name}" for name in named]


@pytest.mark.parametrize("fault", [None, "unseeded", "remembers"])
def test_a_process_that_does_not_repeat_gets_a_warning(fault, caplog):
    outside = np.random.default_rng(1)

    def process(env, rng, emit):
        rng = {"unseeded": np.random.default_rng(), "remembers": outside}.get(fault, rng)
        while True:
            yield env.timeout(1)
            emit(rng.random())

    run(SMALL.replace({"events.process": process}), policies=["fixed"])
    assert ("two trials with one seed" in caplog.text) == bool(fault)


def test_a_class_is_imported_from_the_command_line_only(cli, scout_module):
    for flags in (["--set", 'policies=["my_module.Scout"]'], ["--set", "policies.0.name=my_module.Scout"]):
        assert "only --policy" in cli("run", "s.toml", *flags).err and "my_module" not in sys.modules
    printed = cli("run", "s.toml", "--policy", "my_module.Scout:share=0.1", "--json").json
    assert [(row["policy"], row["final_endpoint"]) for row in printed["results"]] == [
        ("my_module.Scout:share=0.1", 0.1)
    ]
    policies = fppb.Study(printed["out"]).manifest["variants"]["base"]["policies"]
    assert policies == {"my_module.Scout:share=0.1": {"share": 0.1}}


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("my_module.Scoot", "did you mean 'Scout'"),
        ("absent.Scout", "no module absent"),
        ("my_module.py", "should look like"),
        ("my_module.Scout:shore=1", "cannot be made"),
        ("pathlib.Path", "is not a policy"),
    ],
)
def test_mistakes_in_naming_a_class(cli, scout_module, policy, message):
    status, _, err = cli("run", "s.toml", "--policy", policy)
    assert status == 2 and message in err and not Path("runs").exists()


def test_an_objects_parameters_are_in_the_manifest():
    policy = Steady()
    vars(policy).update(share=np.float32(0.5), cap=np.inf, grid=np.arange(2), big=np.zeros(999), _own=1)
    stored = json.loads((run(SMALL, policies=[policy]).path / "manifest.json").read_text())
    assert stored["variants"]["base"]["policies"] == {"Steady": {"share": 0.5, "cap": "inf", "grid": [0, 1]}}


def test_what_cannot_be_copied_or_pickled_is_named():
    policy = Steady()
    policy.parts = {"guard": Steady(threading.Lock())}
    with pytest.raises(fppb.InputError, match=r"Steady\.parts\['guard'\]\.rule"):
        run(SMALL, policies=[policy])

    class Guarded(Steady):
        def learn(self, report):
            super().learn(report)

        guard = threading.Lock()

    with pytest.raises(fppb.InputError, match=r"Guarded\.guard .*--jobs 1"):
        run(SMALL, policies=[Guarded()], jobs=2)


def test_a_cached_function_of_a_script_reaches_a_worker():
    @lru_cache(maxsize=7)
    def halved(times):
        return halved(times - 1) / 2 if times else 1

    arrived = cloudpickle.loads(_dumps(halved))
    assert arrived(3) == 0.125 and arrived.cache_info().maxsize == 7


def test_an_error_that_cannot_be_pickled_still_arrives():
    class Odd(Exception):
        def __init__(self, one, other):
            super().__init__(f"{one} and {other}")
            self.add_note("in policy Mine")

    def fail(task):
        raise Odd(1, 2)

    with pytest.raises(fppb.RunError, match="Odd: 1 and 2\nin policy Mine"):
        call_packed(fail, _dumps(None))


@pytest.mark.parametrize(
    ("jobs", "engine"), [(1, "stream"), (1, "batch"), pytest.param(2, "auto", marks=pytest.mark.slow)]
)
def test_an_error_says_where_it_arose(jobs, engine):
    class Brittle(Steady):
        label = "brittle one"

        def learn(self, report):
            return 1 / (report.sweep - 7)

    with pytest.raises(ZeroDivisionError) as caught:
        run(SMALL.replace({"vary.seed": [4]}), policies=[Brittle()], jobs=jobs, engine=engine)
    shown = "".join(traceback.format_exception(caught.value))
    assert "in policy brittle one, round 7" in shown and "in variant seed=4, replication " in shown
    assert "1 / (report.sweep - 7)" in shown


def test_a_policys_missing_file_is_no_failure_of_the_disk(cli, scout_module):
    Path("my_module.py").write_text(SCOUT.replace("return self.share", "return open('absent')"))
    status, out, err = cli("run", "s.toml", "--policy", "my_module.Scout", "--jobs", 1)
    assert (status, out) == (1, "") and 'my_module.py", line 4, in choose' in err
    assert err.endswith("(in policy my_module.Scout, round 1; in variant base, replication 1)\n")


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_the_terminal_keeps_a_policys_prints_and_our_frames_out_of_the_way(cli, scout_module, jobs):
    flags = "run", "s.toml", "--policy", "my_module.Scout", "--jobs", jobs, "--json"
    Path("my_module.py").write_text(SCOUT.replace("pass", "print('learning')"))
    said = cli(*flags)
    assert said.json["replications"] == 2 and said.err.count("learning") == 20
    for broken in (SCOUT.replace("pass", "1 / 0"), "import absent", "def learn(:"):
        sys.modules.pop("my_module", None)
        Path("my_module.py").write_text(broken)
        status, _, err = cli(*flags)
        assert status == 1 and err.count('File "') == err.count('my_module.py", line') == 1


@pytest.mark.slow
def test_a_slow_policy_gets_other_cores_however_few_the_rounds(monkeypatch):
    """The first replication waits until another process has begun the second."""
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    parent, mark = os.getpid(), Path("elsewhere").resolve()

    def rule():
        deadline = time.monotonic() + 120
        while os.getpid() == parent and not mark.exists() and time.monotonic() < deadline:
            time.sleep(0.02)
        mark.touch() if os.getpid() != parent else None
        return 0.5

    assert run(SMALL, policies=[Steady(rule)], jobs=None).complete and mark.exists()


@pytest.mark.parametrize("engine", ["stream", "batch"])
def test_ctrl_c_stops_a_policy_in_the_middle_of_a_choice(engine, monkeypatch, caplog):
    def rule():
        while Path("stuck").exists():
            Path("entered").touch()
        return 0.5

    def interrupted(self):
        if Path("entered").exists():
            raise KeyboardInterrupt

    Path("stuck").touch()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("fppb_stream.study.run.Runner._check", interrupted)
        run(SMALL, policies=[Steady(rule)], out="study", engine=engine)
    until(lambda: "fppb" not in [thread.name for thread in threading.enumerate()])
    assert not caplog.text
    Path("stuck").unlink()
    assert_same_tables(run(SMALL, policies=[Steady(rule)], out="study"), run(SMALL, policies=[Steady()]))
