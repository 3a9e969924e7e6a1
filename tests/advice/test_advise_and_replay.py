"""Replay and advice."""

import math
import shlex
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from helpers import assert_same_tables, run, scenario

import fppb_stream as fppb
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support.arrays import offsets_of

BEST = 2 - math.sqrt(2)
LINE = {"detection": "exp(-f)", "start": 0, "end": 1}


@pytest.mark.parametrize(
    ("arguments", "figures", "plain"),
    [
        (
            "crashes_br101sc.csv --time data --position km --start 244 --end 465 --detection 'exp(-1.5*f)'",
            (6626, 1198, 384.0, 1879.136, 0.787),
            0.976,
        ),
        (
            "quakes_chile.csv --time time --position latitude --since 1973-01-01 --start 4 --end -61 "
            "--detection 'exp(-1.5*f)'",
            (16039, 16621, -38.227, 5749.199, 0.622),
            0.969,
        ),
        (
            "salmon_video.csv --time date --position time_passed --count count --start 0 --end 24 "
            "--where \"passage_direction = 'up'\" --detection 'exp(-2*f)'",
            (5364, 3457, 8.4833, 1570.186, 0.462),
            0.870,
        ),
    ],
)
def test_public_logs(cli, real_logs, arguments, figures, plain):
    file, *flags = shlex.split(arguments)
    replay = cli("replay", real_logs / file, *flags, "--json", "--jobs", 1).json
    thompson, fixed = replay["results"]
    rounds = replay["rounds"]
    measured = (
        replay["log"]["events"],
        rounds,
        fixed["best_endpoint"],
        fixed["best_reward"] * rounds,
        fixed["efficiency"],
    )
    assert measured == pytest.approx(figures, abs=6e-4) and thompson["efficiency"] >= plain - 0.01
    advice = cli("advise", real_logs / file, *flags, "--json").json
    assert (advice["endpoint"], advice["reward"]) == pytest.approx(
        (fixed["best_endpoint"], fixed["best_reward"])
    )


def catch(y):
    return np.exp(-y) * (20 * y - 10 * y * y)


def sweeps_to(endpoints, rng, levels=1.0):
    sweep = np.repeat(np.arange(len(endpoints)), rng.poisson(10 * levels, len(endpoints)))
    x = 1 - np.sqrt(rng.random(len(sweep)))
    seen = (x <= endpoints[sweep]) & (rng.random(len(x)) < np.exp(-endpoints[sweep]))
    return Sweeps.of(
        endpoints,
        offsets_of(np.bincount(sweep[seen], minlength=len(endpoints))),
        x[seen],
        probabilities=np.exp(-endpoints),
    )


def swept_log(sweeps):
    found = np.split(sweeps.positions, sweeps.offsets[1:-1])
    rows = [
        (n, x, y)
        for n, (y, xs) in enumerate(zip(sweeps.ends, found, strict=True))
        for x in xs.tolist() or [None]
    ]
    return pl.DataFrame(rows, {"round": int, "position": float, "to": float}, orient="row")


@pytest.mark.slow
@pytest.mark.parametrize("bursty", [False, True])
def test_intervals_cover_when_the_searcher_mostly_stops_short(bursty, no_backtest):
    rng, covered, widths = np.random.default_rng(0), [], []
    for _ in range(200):
        endpoints = np.where(rng.random(400) < 0.12, rng.uniform(0.4, 1, 400), rng.uniform(0.2, 0.4, 400))
        sweeps = sweeps_to(endpoints, rng, np.repeat(rng.exponential(1, 80), 5) if bursty else 1.0)
        advice = fppb.advise(swept_log(sweeps), swept="to", policy="fixed", **LINE)
        reward = catch(advice.endpoint)
        widths.append(np.ptp(advice.endpoint_ci))
        truths = BEST, reward, reward - catch(endpoints).mean()
        intervals = advice.endpoint_ci, advice.reward_ci, advice.gain_ci
        covered.append([low <= truth <= high for truth, (low, high) in zip(truths, intervals, strict=True)])
    endpoint, reward, gain = np.sum(covered, axis=0)
    assert 184 <= reward <= 196  # 95% of the logs, give or take 3 points
    assert 184 <= gain <= 196
    assert endpoint > 184
    assert np.mean(widths) < 0.36  # it errs on the wide side, so its width is held down


def test_nothing_is_guessed_beyond_the_farthest_sweep(cli):
    log = "swept.csv"
    swept_log(sweeps_to(np.tile([0.2, 0.4], 200), np.random.default_rng(0))).write_csv(log)
    advice = fppb.advise(log, swept="to", **LINE)
    assert advice.covered_to == 0.4 >= advice.endpoint_ci[1] and "nothing beyond 0.4" in advice.warnings[0]
    assert advice.next_sweep > 0.4 and advice.current_reward == pytest.approx(
        catch(np.array([0.2, 0.4])).mean(), rel=0.06
    )
    flags = [log, "--swept", "to", "--start", 0, "--end", 1, "--detection", "exp(-f)"]
    outcome = cli("replay", *flags, "--json", "--jobs", 1)
    assert outcome.json["model_based"] and "model-based" in outcome.err
    assert fppb.Study(outcome.json["out"]).rounds.collect()["endpoint"].max() == 0.4
    assert outcome.json["results"][0]["best_reward"] == pytest.approx(advice.reward)
    assert "no evidence there" in cli("replay", *flags, "--policy", "fixed:endpoint=0.9").err


def test_advice_says_when_counts_are_bursty_or_the_pattern_drifts():
    rng = np.random.default_rng(0)
    steady = fppb.advise(swept_log(sweeps_to(np.ones(600), rng)), swept="to", **LINE)
    bursty = fppb.advise(swept_log(sweeps_to(np.ones(600), rng, rng.gamma(0.2, 5, 600))), swept="to", **LINE)
    drifting = fppb.advise(run(scenario("where(t < 150, 20 - 20*x, 10)"), policies=["fixed"]).path)
    assert not steady.warnings and "far from Poisson" in bursty.warnings[0] and not bursty.drifted
    assert np.diff(bursty.reward_ci) > 2.5 * np.diff(steady.reward_ci)
    assert drifting.drifted and "pattern" in drifting.warnings[0]


def test_a_replay_meets_the_same_events_with_fresh_marks_on_either_engine():
    Path("log.csv").write_text(
        "date,km\n" + "".join(f"2020-03-{1 + n % 28:02},{n % 11}\n" for n in range(200))
    )
    stream, batch = (
        fppb.replay("log.csv", detection="exp(-f)", engine=e, out=e, replications=2, detail=2)
        for e in ("stream", "batch")
    )
    assert_same_tables(stream, batch)
    first, second = (
        stream.detections.filter(replication=n, policy="fixed").collect()["event"].to_list() for n in (1, 2)
    )
    assert first != second and stream.events.collect().height == 400
    assert stream.rounds.collect()["date"].dt.day().head(28).to_list() == list(range(1, 29))


def test_a_scenario_names_a_log_beside_it_and_its_content_is_its_identity(tmp_path):
    (tmp_path / "work").mkdir()
    Path("work/s.toml").write_text(
        '[events]\nlog = "a.csv"\nsince = 2020-01-01\nskip-empty = true\n[searcher]\ndetection = 0.5'
    )
    folders = set()
    for text in (
        "date,km\n2020-01-01,1\n2020-01-09,2",
        "KM;Date\n2;9 Jan 2020\n1;1 Jan 2020",
        "date,km\n2020-01-01,1\n2020-01-09,3",
    ):
        Path("work/a.csv").write_text(text)
        folders.add(run("work/s.toml", out=None).path)
    assert len(folders) == 2


def test_a_study_is_a_log_too():
    study = run(scenario(rounds=2000), policies=["fixed:endpoint=0.3", "fixed"], engine="batch")
    replay = fppb.replay(study.path, replications=1, engine="batch")
    assert replay.events.collect()["position"].equals(study.events.collect()["position"])
    assert fppb.advise(study.path).covered_to == 0.3
    advice = fppb.advise(study.path, where="policy = 'fixed'", out="advice")
    assert advice.endpoint_ci[0] < BEST < advice.endpoint_ci[1] and advice.rounds == 2000
    assert fppb.advise("advice").reward == advice.reward
