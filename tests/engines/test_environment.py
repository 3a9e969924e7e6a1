import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import SyncVectorEnv
from helpers import ROOT, run, scenario

import fppb_stream as fppb


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", sorted(file.stem for file in ROOT.glob("scenarios/*.toml")))
def test_every_shipped_scenario_passes_gymnasiums_checks(name):
    check_env(fppb.Environment(fppb.Scenario.load(name).replace(rounds=20)), skip_render_check=True)


@pytest.mark.parametrize(
    ("changes", "action", "policy"),
    [
        ({}, 0.6, "fixed:endpoint=6"),
        ({"events.lifetime": 2, "searcher.report_delay": 3}, [0.6], "fixed:endpoint=6"),
        ({"searcher.count": 2}, [(0.5, 1), (0, 0.5)], "fixed"),
    ],
)
def test_episodes_meet_the_events_of_a_runs_replications(changes, action, policy):
    made = scenario("2 + sin(t)", "exp(-f)", {"line.end": 10} | changes, rounds=30, replications=2)
    found = run(made, policies=[policy], seed=7, detail="all").detections.collect()
    env = fppb.Environment(made)
    for replication, seed in [(1, 7), (2, None)]:
        env.reset(seed=seed)
        observations, caught, terminated, truncated, infos = zip(
            *(env.step(action) for _ in range(30)), strict=True
        )
        expected = found.filter(replication=replication)["position"].sort().to_list()
        assert sorted(np.concatenate([info["positions"] for info in infos])) == expected
        assert sum(caught) == np.sum(observations) == len(expected)
        assert not any(terminated) and truncated == (False,) * 29 + (True,)
    with pytest.raises(fppb.InputError, match="reset"):
        env.step(action)


def test_an_action_is_swept_as_the_nearest_plan_and_one_outside_the_space_is_refused():
    env = fppb.Environment(scenario(changes={"searcher.count": 2, "line.loop": True}))
    env.reset()
    assert env.step([(0.9, 0.1), (0.3, 0.5)])[4]["stretches"].tolist() == [[0.3, 0.5], [0.9, 0.1]]
    assert env.step([(0.1, 0.5), (0.3, 0.7)])[4]["stretches"].tolist() == [[0.1, 0.3], [0.5, 0.7]]
    for action in (0.5, [(0, 0.5), (0.6, 1.5)], "far"):
        with pytest.raises(fppb.InputError, match="from 0 to 1"):
            env.step(action)


@pytest.mark.parametrize("changes", [{}, {"searcher.count": 3, "searcher.stops": [0, 0.2, 0.5, 1]}])
def test_several_environments_step_together(changes):
    several = SyncVectorEnv([lambda: fppb.Environment(scenario(changes=changes, rounds=40))] * 3)
    several.reset(seed=1)
    several.action_space.seed(1)
    for _ in range(40):
        _, caught, _, _, info = several.step(several.action_space.sample())
        assert list(map(len, info["positions"])) == caught.tolist()


def test_without_gymnasium_the_package_imports_whole_and_names_the_extra():
    code = "import sys; sys.modules['gymnasium'] = None; from fppb_stream import *; Environment('paper-1')"
    assert (
        "Environment needs the [gym] extra"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )


def test_copies_that_were_never_seeded_meet_different_events_and_say_how_to_meet_them_again():
    several = SyncVectorEnv([lambda: fppb.Environment(scenario(rounds=5), render_mode=None)] * 2)
    seeds = several.reset()[1]["seed"]
    first, second = several.step(np.ones((2, 1)))[4]["positions"]
    assert first != second
    again = fppb.Environment(scenario(rounds=5))
    again.reset(seed=int(seeds[0]))
    assert again.step(1)[4]["positions"] == first


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("steps", [0, 4, 6])
def test_a_copy_made_in_an_episode_goes_on_as_the_original_does(copied, steps, monkeypatch):
    def finds(env, steps):
        return [env.step(0.7)[4]["positions"] for _ in range(steps)]

    monkeypatch.setattr("fppb_stream.events.block.BLOCK_ROUNDS", 4)
    env = fppb.Environment(scenario(changes={"events.lifetime": 2, "searcher.report_delay": 3}, rounds=15))
    env.reset(seed=1)
    finds(env, steps)
    twin = copied(env)
    assert finds(twin, 15 - steps) == finds(env, 15 - steps)
    assert twin.reset()[1] == env.reset()[1]


def test_an_environment_draws_nothing():
    with pytest.raises(fppb.InputError, match="draws nothing"):
        fppb.Environment("paper-1", render_mode="human")
