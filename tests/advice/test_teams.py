import itertools
import shlex
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from helpers import run, scenario

import fppb_stream as fppb
from benchmarks.advice import STRETCHES, advise, team_trial
from benchmarks.simulated_logs import FALLING, FLAT, TWO_HOTSPOTS, World
from fppb_stream.advice.plans import share_out

FADING = {"detection": "exp(-4*f)"}
HOTSPOTS = World(TWO_HOTSPOTS, lambda length: np.exp(-4 * length))


def pairs(stretches):
    return [(each["start"], each["end"]) for each in stretches]


@pytest.mark.parametrize(
    ("arguments", "plan", "total"),
    [
        ("crashes_br101sc.csv --start 244 --end 465 --detection 'exp(-length/50)'", [(244, 298)], 499.885),
        (
            "crashes_br101sc.csv --start 244 --end 465 --detection 'exp(-length/50)' --searchers 3",
            [(269, 317), (323, 345), (349, 385)],
            2115.043,
        ),
        (
            "crashes_mt83.csv --position REF_POINT --start 0 --end 92 --detection 'exp(-length/15)' "
            "--searchers 2",
            [(3.811, 17.576), (79.959, 91.105)],
            122.877,
        ),
        (
            "salmon_video.csv --time date --position time_passed --count count --start 0 --end 24 "
            "--where \"passage_direction = 'up'\" --detection 'exp(-length/12)' --loop",
            [(21 + 16 / 60, 4 + 21 / 60)],
            1768.921,
        ),
    ],
)
def test_public_logs(cli, real_logs, arguments, plan, total):
    file, *flags = shlex.split(arguments)
    advice = cli("advise", real_logs / file, *flags, "--json").json
    assert np.array(pairs(advice["stretches"])) == pytest.approx(np.array(plan))
    assert advice["reward"] * advice["rounds"] == pytest.approx(total, abs=1e-3)


def test_a_team_gets_stretches_a_holdout_and_the_worth_of_one_more():
    places = [[1, 1, 2, 7], [1, 7, 7, 8], [2, 4, 8, 8], [1, 2, 2, 4]]
    log = pl.DataFrame({"round": np.repeat([1, 2, 3, 4], 4), "km": np.ravel(places)})
    advice = fppb.advise(log, round="round", start=0, end=10, detection="0.6^length", searchers=2)
    assert pairs(advice.stretches) == [(1, 2), (7, 8)] and advice.reward == pytest.approx(0.6 * 14 / 4)
    assert advice.endpoint is advice.endpoint_ci is advice.next_sweep is None and advice.curve.is_empty()
    assert 1 <= len(advice.next_stretches) <= 2
    assert advice.one_more_searcher["gain"] == pytest.approx((4 + 4 - 4.8) / 4)  # two stand still, at 1 and 2
    assert advice.holdout == pytest.approx({"promised": (3 + 3) / 2, "caught": 1 / 2})
    assert advice.current == "sharing the whole line equally"
    assert advice.current_reward == pytest.approx(4 * 0.6**5)


@pytest.mark.parametrize("current", ["0..0.3,0.5..0.8", "0.5 to 0.8, 0-0.3", [(0, 0.3), (0.5, 0.8)]])
def test_a_teams_current_practice_is_a_list_of_stretches(current):
    log = pl.DataFrame({"round": [1, 1, 2, 2], "position": [0.1, 0.4, 0.5, 0.9]})
    advice = advise(log, searchers=2, current=current, out="out", **FADING)
    assert advice.current_reward == pytest.approx(np.exp(-1.2))
    assert fppb.Study("out").manifest["advice"]["current_stretches"] == [[0, 0.3], [0.5, 0.8]]


@pytest.mark.parametrize(
    ("current", "message"), [("0.5..0.2", "start past its end"), ("0.2,0.4", "like 0..20")]
)
def test_a_current_practice_that_is_no_plan_is_refused(current, message):
    with pytest.raises(fppb.InputError, match=message):
        advise(
            pl.DataFrame({"round": [1, 2], "position": [0.1, 0.9]}), searchers=2, current=current, **FADING
        )


def test_sweeps_of_part_of_the_line_are_pooled_stored_and_read_again():
    rng = np.random.default_rng(0)
    starts = rng.choice([0.1, 0.2, 0.6], 900)
    ends = (starts + 0.25).round(2)
    log = HOTSPOTS.sweeps(starts, ends, rng)
    advice = advise(log, searchers=2, out="out", **STRETCHES, **FADING)
    catch = HOTSPOTS.catch_of(advice.stretches).sum()
    assert catch > 0.98 * HOTSPOTS.best_catch(2) and advice.reward_ci[0] < catch < advice.reward_ci[1]
    assert pairs(advice.covered) == [(0.1, 0.45), (0.6, 0.85)] and advice.covered_to == 0.85
    assert "says nothing of 0 to 0.1, 0.45 to 0.6, 0.85 to 1" in advice.warnings[0]
    assert advice.current_reward == pytest.approx(log["position"].count() / 900)
    assert fppb.advise("out", policy="fixed").stretches == advice.stretches

    from_the_start = advise(log, **STRETCHES, **FADING)
    assert any("--free-start" in warning for warning in from_the_start.warnings)
    assert np.isfinite(from_the_start.curve.to_numpy()).all() and from_the_start.reward_ci[1] < 2


def test_a_teams_study_brings_its_team_and_counts_its_rounds_once():
    study = run(scenario(rounds=200).replace({"searcher.count": 3}), policies=["fixed"], engine="batch")
    advice = fppb.advise(study.path, policy="fixed")
    assert (advice.searchers, advice.rounds, len(advice.stretches)) == (3, 200, 3)
    assert advice.current_reward == pytest.approx(study.rounds.collect()["detected"].sum() / 200)
    assert fppb.advise(study.path, policy="fixed", searchers=2).searchers == 2


def test_the_knapsack_is_as_good_as_trying_every_way():
    rewards = np.random.default_rng(0).random((4, 5)).cumsum(axis=1)
    rewards -= rewards[:, :1]
    ways = [way for way in itertools.product(range(5), repeat=4) if sum(way) <= 4]
    assert tuple(share_out(rewards, 4)) == max(ways, key=lambda way: rewards[range(4), way].sum())


def test_a_plan_on_a_flat_line_is_mostly_luck_and_its_interval_knows():
    world = World(FLAT / 10, lambda length: np.exp(-20 * length))
    advice = advise(world.events(100, np.random.default_rng(0)), searchers=8, detection="exp(-20*f)")
    catch = world.catch_of(advice.stretches).sum()
    assert advice.reward > 2 * catch and advice.reward_ci[0] < catch
    assert advice.holdout["promised"] > 2 * advice.holdout["caught"]


@pytest.mark.slow
def test_intervals_cover_the_true_catch_of_a_teams_plan(no_backtest):
    rng, world = np.random.default_rng(0), World(FALLING / 30, lambda length: np.exp(-8 * length))
    trials = [team_trial(world, 300, {"searchers": 4, "detection": "exp(-8*f)"}, rng) for _ in range(50)]
    catch, each_stretch, gain, _, flattery, after_optimism = np.mean(trials, axis=0)
    assert min(catch, each_stretch, gain) >= 0.9 and flattery > 0.2 and abs(after_optimism) < 0.07


@pytest.mark.parametrize("keys", [{}, {"searchers": 2}, {"mean_lifetime": 2}])
def test_the_next_plan_is_the_same_as_if_the_log_were_learnt_round_by_round(keys):
    log = HOTSPOTS.events(30, np.random.default_rng(0))
    at_once, in_turn = (
        fppb.advise(log, round="round", position="position", policy=policy, **keys, **FADING)
        for policy in ("thompson", "thompson:half_life=1e18")
    )
    assert at_once.next_stretches == in_turn.next_stretches


def test_a_small_log_needs_no_compiler_and_nothing_else_that_is_heavy():
    code = (
        "import atexit, sys, typer;"  # an older Typer imports Rich itself
        "heavy = {'numba', 'pandas', 'altair', 'simpy'} | ({'rich'} - set(sys.modules));"
        "atexit.register(lambda: print(heavy & set(sys.modules)));"
        "from fppb_stream.cli import main;"
        "main()"
    )
    HOTSPOTS.events(30, np.random.default_rng(0)).write_csv("log.csv")
    command = [sys.executable, "-c", code, "advise", "log.csv", "--round", "round", "--searchers", "2"]
    assert subprocess.check_output(command, text=True).endswith("set()\n")


def test_the_team_goes_to_quiet_roads_whose_few_events_lie_close_together(no_backtest):
    """The busiest roads are tried first, and must not hide the others."""
    spread = [(f"long {road}", km) for road in range(6) for km in np.linspace(0, 1000, 60 + road)]
    close = [(f"short {road}", km) for road in range(2) for km in np.linspace(0, 1, 10)]
    log = pl.DataFrame(spread + close, ["road", "km"], orient="row")
    advice = fppb.advise(log, by="road", searchers=2, detection="exp(-length/5)", policy="fixed")
    assert sorted(stretch["group"] for stretch in advice.stretches) == ["short 0", "short 1"]
