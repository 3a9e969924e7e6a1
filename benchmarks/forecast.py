"""What plans catch of years that they have not seen, and whether `advise` promises what it then gets.

The parts are `highways`, `waits`, `rosters`, `simulated`, `promise`, `roster_promise` and `notes`. The
first three need FPPB_REAL_LOGS to name a folder with `highways/*.csv.gz`, each with `time` and `km`.
"""

import os
import tempfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtr

import fppb_stream as fppb
from benchmarks.advice import advise, holds, repeated, shares
from benchmarks.simulated_logs import FALLING, FLAT, GRID, TWO_HOTSPOTS, World, bump
from benchmarks.tools import chosen, table
from fppb_stream.advice.estimate import with_forecasts
from fppb_stream.advice.plans import best_split
from fppb_stream.advice.practice import equal_workloads, hotspot_windows
from fppb_stream.advice.request import request_for
from fppb_stream.model.best_plan import best_plan
from fppb_stream.model.intensity import Intensity
from fppb_stream.scenario.cycle_note import cycle_note

SETTINGS = [(3, 8), (3, 30), (8, 30)]  # searchers, and r of exp(-r*f)
PLANS = ["`--forecast`", "plain forecast", "the log's best", "hotspot windows", "equal workloads"]
SHIFTS = {"every": "8h", "day_starts": "06:00", "cycle": "1w"}
_CELLS = 600
_SPREAD = 0.04


class Road(NamedTuple):
    past: pl.DataFrame
    future: pl.DataFrame
    ends: dict[str, float]


def roads() -> Iterator[Road]:
    """Each with its last 365 days held out."""
    for file in sorted(Path(os.environ["FPPB_REAL_LOGS"], "highways").glob("*.csv.gz")):
        log = pl.read_csv(file, try_parse_dates=True).select("time", "km")
        held_out = pl.col("time") > pl.max("time") - timedelta(365)
        ends = {"start": log["km"].min(), "end": log["km"].max()}
        yield Road(log.filter(~held_out), log.filter(held_out), ends)


def estimate_of(log: pl.DataFrame, **flags: Any) -> Any:
    """The estimate alone, without the rest of an advice, which would take ten times as long."""
    request = request_for(log, **flags)
    history = fppb.read_log(log, start=flags["start"], end=flags["end"])
    return request.estimate(history, request.keys.options)


def plain_forecast(positions: np.ndarray, days: np.ndarray) -> Intensity:
    """A fixed half-life of 500 days, and a mixture of kernels that is fitted by leaving one event out."""
    cells = np.minimum((positions * _CELLS).astype(int), _CELLS - 1)
    weights = 0.5 ** ((days.max() - days) / 500)
    apart = np.abs(np.arange(_CELLS)[:, None] - np.arange(_CELLS))
    kernels = [np.exp(-apart / width) for width in (1e-9, 1, 3, 9, 27, 81, 1e12)]
    kernels = np.array([kernel / kernel.sum(axis=0) for kernel in kernels])
    smoothed = kernels @ np.bincount(cells, weights, _CELLS)
    left_out = (smoothed[:, cells] - kernels[:, cells, cells] * weights).clip(1e-12)
    mixture = np.full(len(kernels), 1 / len(kernels))
    for _ in range(60):
        mixture *= left_out @ (weights / (mixture @ left_out)) / weights.sum()
    totals = np.append(0, np.cumsum(mixture @ smoothed))
    return Intensity.from_totals(np.linspace(0, 1, _CELLS + 1), totals, gridded=True)


def shares_of_the_best(past: pl.DataFrame, future: pl.DataFrame, ends: dict[str, float]) -> list[list[float]]:
    """For each of the `SETTINGS`, what each of the `PLANS` catches."""
    rows = []
    for searchers, rate in SETTINGS:
        flags = ends | {"detection": f"exp(-{rate}*f)", "searchers": searchers}
        seen, unseen = estimate_of(past, **flags), estimate_of(future, **flags)
        plans = [
            best_split(with_forecasts([seen]), searchers)[0],
            best_plan(plain_forecast(seen.sweeps.positions, seen.sweeps.times), seen.setting),
            *(make([seen], searchers)[0] for make in (best_split, hotspot_windows, equal_workloads)),
        ]
        best = best_split([unseen], searchers)[0].reward
        rows.append([unseen.scored(plan.starts, plan.ends).reward / best for plan in plans])
    return rows


def highway_shares(events: int | None) -> np.ndarray:
    """By setting and plan: the mean over the roads, and over three runs of so many events."""
    results = []
    for past, future, ends in roads():
        runs = [past.slice(past.height - events * run, events) for run in (1, 2, 3)] if events else [past]
        results += [shares_of_the_best(run, future, ends) for run in runs]
    return np.mean(results, axis=0)


def highways() -> None:
    sizes = {"60": 60, "300": 300, "all": None}
    table(
        ["events", *PLANS], (shares(name, highway_shares(size).mean(axis=0)) for name, size in sizes.items())
    )


def dated(positions: np.ndarray, days: np.ndarray) -> pl.DataFrame:
    times = [datetime(2020, 1, 1) + timedelta(day) for day in days.tolist()]
    return pl.DataFrame({"time": times, "km": 150 * positions})


def simulated() -> None:
    """Random worlds with an event a day. The best plan is that for 1,500 more events."""

    def hills(rng: np.random.Generator) -> np.ndarray:
        return 1 + sum(rng.gamma(2) * 3 * bump(rng.random(), rng.uniform(0.02, 0.07)) for _ in range(3))

    def spikes(rng: np.random.Generator) -> np.ndarray:
        return 1 + sum(rng.gamma(1) * 10 * bump(rng.random(), rng.uniform(0.002, 0.015)) for _ in range(10))

    def trial(shape: Any, moves: bool, events: int, rng: np.random.Generator) -> list[float]:
        def draw(intensity: np.ndarray, size: int) -> np.ndarray:
            return np.interp(rng.random(size), np.cumsum(intensity) / intensity.sum(), GRID)

        now = shape(rng)
        positions = np.append(draw(shape(rng) if moves else now, events // 2), draw(now, events // 2))
        past = dated(positions, np.sort(rng.uniform(0, events, events)))
        future = dated(draw(now, 1500), rng.uniform(0, 365, 1500))
        return list(np.mean(shares_of_the_best(past, future, {"start": 0, "end": 150}), axis=0))

    worlds = {
        "three hills": (hills, False),
        "ten spikes": (spikes, False),
        "hills that move halfway": (hills, True),
    }
    rows = (
        shares(f"{name}, {events} events", repeated(20, partial(trial, *world, events)).mean(axis=0))
        for name, world in worlds.items()
        for events in (60, 300)
    )
    table(["world", *PLANS], rows)


def promise_trial(world: World, flags: dict[str, Any], rng: np.random.Generator) -> list[float]:
    """`expected` and `reward` over the true catch, and whether the catch and the gain were held."""
    advice = advise(world.events(365, rng), searchers=4, **flags)
    catch = world.catch_of(advice.stretches).sum()
    current = world.catch(np.arange(4) / 4, np.arange(1, 5) / 4).sum()
    return [
        advice.expected / catch,
        advice.reward / catch,
        holds(advice.expected_ci, catch),
        holds(advice.expected_gain_ci, catch - current),
        np.ptp(advice.expected_ci) / 2 / catch,
    ]


def promise() -> None:
    """80 events and 4 searchers."""

    def row(name: str, shape: np.ndarray, rate: int, forecast: bool) -> list[str]:
        world = World(shape / 10 * 80 / 365, lambda size: np.exp(-rate * size), "bursts" in name)
        trial = partial(promise_trial, world, {"detection": f"exp(-{rate}*f)", "forecast": forecast})
        return shares(
            f"{name}, exp(-{rate}*f)" + ", `--forecast`" * forecast, repeated(100, trial).mean(axis=0)
        )

    worlds = [("two hotspots", TWO_HOTSPOTS, 8), ("a slope in bursts", FALLING, 8), ("flat", FLAT, 30)]
    rows = (row(*world, forecast) for world in worlds for forecast in (False, True))
    table(["world", "`expected`", "`reward`", "catch held", "gain held", "half-width"], rows)


def _on(stretches: list[dict[str, Any]], marks: np.ndarray) -> np.ndarray:
    """The length of the stretch that has each mark, or NaN."""
    sizes = np.full(len(marks), np.nan)
    for each in reversed(stretches):
        sizes[(marks >= each["start"]) & (marks <= each["end"])] = each["end"] - each["start"]
    return sizes


def wait_shares() -> list[float]:
    """The held-out year's mean wait with 8 vehicles, over that with equal lengths."""
    ratios = []
    for past, future, ends in roads():
        advice = fppb.advise(past, speed=60, searchers=8, forecast=True, **ends)
        ratios.append(
            _on(advice.stretches, future["km"].to_numpy()).mean() * 8 / (ends["end"] - ends["start"])
        )
    return ratios


def waits() -> None:
    table(["plan", "wait"], [shares("`--speed 60 --forecast`", [np.mean(wait_shares())])])


def roster_shares(road: Road) -> list[float]:
    """The held-out year's catch of a roster, and of one with a budget, over that of the log's best plan."""
    flags = road.ends | {"detection": "exp(-8*f)", "policy": "fixed"}
    shifted = pl.col("time") - timedelta(hours=6)
    phases = (
        road.future.select((shifted.dt.weekday() - 1) * 3 + shifted.dt.hour() // 8).to_series().to_numpy()
    )

    def catch(plans: list[list[dict[str, Any]]]) -> float:
        sizes = np.concatenate(
            [_on(plan, road.future["km"].to_numpy()[phases == at]) for at, plan in enumerate(plans)]
        )
        return np.nansum(np.exp(-8 * sizes / (road.ends["end"] - road.ends["start"])))

    single = catch([fppb.advise(road.past, searchers=3, **flags).stretches] * 21)
    teams = {"searchers": 3}, {"searchers": 6, "budget": 63}
    advices = [fppb.advise(road.past, **flags, **SHIFTS, **team) for team in teams]
    return [catch([phase["stretches"] for phase in advice.roster]) / single for advice in advices]


def rosters() -> None:
    means = np.mean([roster_shares(road) for road in roads()], axis=0)
    table(["log", "3 in every shift", "63 sweeps, at most 6 at once"], [shares("highways", means)])


def _judged(advice: fppb.Advice, rates: np.ndarray, centres: np.ndarray) -> list[float]:
    """As `promise_trial`, where each phase's events lie normally about its centre."""
    catch = 0.0
    for phase, rate, centre in zip(advice.roster or [], rates, centres, strict=True):
        for each in phase["stretches"]:
            passed = np.diff(ndtr((np.array([each["start"], each["end"]]) - centre) / _SPREAD))[0]
            catch += rate * passed * np.exp(-7 * (each["end"] - each["start"])) / len(rates)
    return [advice.expected / catch, holds(advice.expected_ci, catch), np.ptp(advice.expected_ci) / 2 / catch]


def budget_trial(years: int, winter: float, rng: np.random.Generator) -> list[float]:
    """Six sweeps for twelve months. A summer month has 30 events, and the other six this share of that."""
    rates = 30 * np.repeat([1, winter], 6)
    rounds = np.repeat(np.arange(12 * years), rng.poisson(np.tile(rates, years)))
    log = pl.DataFrame({"round": rounds + 1, "position": rng.normal(0.4, _SPREAD, len(rounds))})
    advice = advise(log, detection="exp(-7*f)", free_start=True, cycle=12, budget=6)
    return _judged(advice, rates, np.full(12, 0.4))


def following_trial(rounds: int, rng: np.random.Generator) -> list[float]:
    """The folder of an agent that has learnt to go to one place by day, and to another by night."""
    rates, centres = np.array([3.0, 2.0]), np.array([0.2, 0.7])
    keys = {"free_start": True, "cycle": 2, "seed": int(rng.integers(1 << 30))}
    with tempfile.TemporaryDirectory() as folder:
        with fppb.SyncAgent("exp(-7*f)", state=folder, **keys) as agent:
            for number in range(rounds):
                sweep = agent.ask()
                events = rng.normal(centres[number % 2], _SPREAD, rng.poisson(rates[number % 2]))
                passed = events[(sweep.start <= events) & (events <= sweep.endpoint)]
                agent.tell(
                    sweep.id, passed[rng.random(len(passed)) < np.exp(7 * (sweep.start - sweep.endpoint))]
                )
        return _judged(fppb.advise(folder, policy="fixed"), rates, centres)


def roster_promise() -> None:
    trials = {
        f"a budget, {years} × 12 months, {name}": partial(budget_trial, years, winter)
        for name, winter in {"all alike": 1, "a quiet winter": 0.3}.items()
        for years in (1, 2, 5)
    }
    trials |= {f"an agent's {rounds} shifts": partial(following_trial, rounds) for rounds in (100, 400)}
    rows = (shares(name, repeated(60, trial).mean(axis=0)) for name, trial in trials.items())
    table(["log", "`expected`", "catch held", "half-width"], rows)


def note_trial(kind: str, rng: np.random.Generator) -> list[float]:
    """Whether a log of three years, whose places have no cycle, is said to have one."""
    days = rng.uniform(0, 1096, int(rng.choice([200, 1000, 5000])))
    if kind == "a busy time of day and season":
        days = days[
            rng.random(len(days)) < (1.2 + np.sin(2 * np.pi * days)) * (1.2 + np.sin(days / 58.1)) / 4.84
        ]
    positions = rng.beta(2, 3, len(days))
    if kind == "drift":
        positions = (positions + days / 1096) / 2
    if kind == "bursts at one place":
        sizes = rng.zipf(2.2, len(days)).clip(max=200)
        days = np.repeat(days, sizes) + rng.exponential(0.3, sizes.sum())
        positions = (np.repeat(positions, sizes) + rng.normal(0, 0.005, len(days))).clip(0, 1)
    return [any(cycle_note(fppb.read_log(dated(positions, days), start=0, end=150)))]


def notes() -> None:
    kinds = ["steady", "a busy time of day and season", "drift", "bursts at one place"]
    table(
        ["log", "note given"],
        (shares(kind, repeated(300, partial(note_trial, kind)).mean(axis=0)) for kind in kinds),
    )


if __name__ == "__main__":
    chosen(
        {
            part.__name__: part
            for part in (highways, waits, rosters, simulated, promise, roster_promise, notes)
        }
    )
