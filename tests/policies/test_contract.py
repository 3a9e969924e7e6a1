"""What every policy must do."""

import numpy as np
import pytest
from helpers import assert_same_tables, run, scenario

import fppb_stream as fppb
from benchmarks.rivals import Plain


class Wanderer:
    """A user's plain class."""

    def start(self, problem, rng):
        self.rng, self.stops, self.found = rng, problem.stops, 0

    def choose(self):
        return (
            self.rng.random() ** (1 + self.found % 3) if self.stops is None else self.rng.choice(self.stops)
        )

    def learn(self, report):
        self.found += int(100 * sum(report.positions[:2]))


POLICIES = ["cif-ucb", "thompson", "thompson:half_life=5", "elimination", "fixed", Wanderer]
WORLDS = {
    "ordinary": scenario(),
    "mostly empty sweeps": scenario("0.01"),
    "zero intensity": scenario(0),
    "no detection far out": scenario(detection="max(0, 1 - 2*y)"),
    "no detection at all": scenario(detection=0),
    "a horizon of one": scenario(rounds=1),
    "late and out of order": scenario(
        changes={"searcher.report_delay": {"distribution": "exponential", "mean": 20}}
    ),
    "reports that never come in time": scenario(changes={"searcher.report_delay": 1e6}),
    "downward": scenario("0.1", "exp(-2*f)", line={"start": 4, "end": -61}),
}


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("world", WORLDS)
def test_it_stays_on_the_line_and_repeats_for_a_seed(world, policy):
    study = run(WORLDS[world], policies=[policy])
    rounds = study.rounds.collect()
    fractions = study.line().fraction(rounds["endpoint"].to_numpy())
    assert rounds.height == WORLDS[world].rounds and ((fractions >= 0) & (fractions <= 1)).all()
    assert np.isfinite(study.summary().select("regret", "efficiency").to_numpy()).all()
    assert_same_tables(study, run(WORLDS[world], policies=[policy]))


@pytest.mark.parametrize("policy", POLICIES[1:])
def test_it_turns_only_at_stops(policy):
    study = run(scenario(changes={"searcher.stops": [0.1, 0.55, 0.9]}), policies=[policy])
    assert set(study.rounds.collect()["endpoint"]) <= {0.1, 0.55, 0.9}


@pytest.mark.parametrize("policy", POLICIES[:4])
def test_a_learner_keeps_to_where_detection_is_possible(policy):
    endpoints = run(WORLDS["no detection far out"], policies=[policy]).rounds.collect()["endpoint"]
    assert 0.49 < endpoints[0] == endpoints.max() < 0.5


@pytest.mark.parametrize(
    ("policy", "message"), [("cif-ucb", "cannot honour"), (Plain, "not one of searcher.stops")]
)
def test_a_policy_that_cannot_honour_stops_says_so(policy, message):
    with pytest.raises(fppb.InputError, match=message):
        run(scenario(changes={"searcher.stops": [0.5]}), policies=[policy])


@pytest.mark.parametrize("choice", [1.5, -0.1, float("nan"), None, "far"])
@pytest.mark.parametrize("engine", ["stream", "batch"])
def test_a_choice_off_the_line_is_refused(choice, engine):
    stray = type("Stray", (Wanderer,), {"choose": lambda self: choice})
    with pytest.raises(fppb.InputError, match="policy Stray chose"):
        run(scenario(), policies=[stray], engine=engine)


def test_a_policy_comes_through_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "half.py").write_text(
        "class Half:\n def __init__(self, to): self.to = to\n"
        " def choose(self): return self.to\n def learn(self, r): pass"
    )
    (info := tmp_path / "half-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: half\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[fppb_stream.policies]\nhalf = half:Half\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert run(scenario(), policies=["half:to=0.25"]).summary()["final_endpoint"].item() == 0.25


def test_an_edited_class_is_another_study():
    def made(endpoint):
        return type("Mine", (Wanderer,), {"choose": lambda self: endpoint})

    run(scenario(), policies=[made(0.5)], out="study")
    run(scenario(), policies=[made(0.5)], out="study")
    with pytest.raises(fppb.InputError, match="different study"):
        run(scenario(), policies=[made(0.6)], out="study")


def test_an_async_method_is_refused_and_not_left_unawaited():
    class Hasty:
        def choose(self):
            return 1

        async def learn(self, report):
            pass

    with pytest.raises(fppb.InputError, match=r"learn method .* is async"):
        fppb.run("paper-1", policies=[Hasty()])
