"""How often the intervals of `advise` hold the truth, how good its plans are, and how its cost grows.

The parts are `endpoint`, `teams`, `fitted`, `lingering` and `growth`. FPPB_LOGS sets the logs in a row.
"""

import os
import sys
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import polars as pl

import fppb_stream as fppb
from benchmarks.simulated_logs import ARCH, FALLING, FLAT, GRID, TWO_HOTSPOTS, World, bump
from benchmarks.tools import FPPB, chosen, process, table
from fppb_stream.advice.backtest import NO_BACKTEST

SWEPT = {"swept": "to"}
STRETCHES = {"swept": "to", "swept_from": "from"}
Trial = Callable[[np.random.Generator], list[float]]


def advise(log: pl.DataFrame, **flags: Any) -> fppb.Advice:
    return fppb.advise(log, round="round", position="position", start=0, end=1, policy="fixed", **flags)


def holds(interval: Any, truth: float) -> bool:
    return bool(interval[0] <= truth <= interval[1])


def repeated(logs: int, trial: Trial) -> np.ndarray:
    rng = np.random.default_rng(20_261_221)
    with mock.patch(
        "fppb_stream.advice.advise.backtest", lambda *_: NO_BACKTEST
    ):  # no figure here rests on it
        return np.array([trial(rng) for _ in range(int(os.environ.get("FPPB_LOGS", logs)))], np.float64)


def shares(name: str, values: Iterable[float]) -> list[str]:
    return [name, *(f"{value:.1%}" for value in values)]


def endpoint() -> None:
    """The paper's case, with a searcher who mostly stops short."""

    def trial(world: World, sweeps: int, rng: np.random.Generator) -> list[float]:
        ends = np.where(rng.random(sweeps) < 0.12, rng.uniform(0.4, 1, sweeps), rng.uniform(0.2, 0.4, sweeps))
        advice = advise(world.sweeps(0 * ends, ends, rng), detection="exp(-f)", **SWEPT)
        catch = world.catch_of(advice.stretches).sum()
        return [
            holds(advice.endpoint_ci, GRID[world.catch(0 * GRID, GRID).argmax()]),
            holds(advice.reward_ci, catch),
            holds(advice.gain_ci, catch - world.catch(0 * ends, ends).mean()),
        ]

    paper = World(FALLING, lambda length: np.exp(-length))
    cases = {
        "paper-1's world, 400 sweeps": (paper, 400),
        "the same, 4,000 sweeps": (paper, 4000),
        "400 sweeps, in bursts of five rounds": (replace(paper, bursty=True), 400),
        "1,000 sweeps, a tenth of the events": (replace(paper, intensity=FALLING / 10), 1000),
        "400 sweeps, a hotspot that few reach": (
            replace(paper, intensity=3 + 40 * bump(0.7, 0.04 / 2**0.5)),
            400,
        ),
    }
    rows = (shares(name, repeated(200, partial(trial, *case)).mean(axis=0)) for name, case in cases.items())
    table(["log", "endpoint", "catch", "gain"], rows)


def team_trial(world: World, rounds: int, flags: dict[str, Any], rng: np.random.Generator) -> list[float]:
    """Whether the catch, each stretch's catch and the gain were held; the interval's width; the flattery."""
    cuts = np.linspace(0, 1, flags["searchers"] + 1)
    log, current = world.events(rounds, rng), world.catch(cuts[:-1], cuts[1:]).sum()
    if "swept" in flags:
        centres, halves = rng.uniform(-0.1, 1.1, rounds), rng.uniform(0.12, 0.25, rounds)
        starts, ends = ((centres + side * halves).clip(0, 1) for side in (-1, 1))
        log, current = world.sweeps(starts, ends, rng), world.catch(starts, ends).mean()
    advice = advise(log, free_start=True, **flags)
    catches = world.catch_of(advice.stretches)
    return [
        holds(advice.reward_ci, catches.sum()),
        np.mean([holds(each["reward_ci"], c) for each, c in zip(advice.stretches, catches, strict=True)]),
        holds(advice.gain_ci, catches.sum() - current),
        np.ptp(advice.reward_ci) / 2 / catches.sum(),
        advice.reward / catches.sum() - 1,
        (advice.reward - (advice.optimism or 0)) / catches.sum() - 1,
    ]


def teams() -> None:
    """Logs of every event, unless they are said to be of sweeps."""
    cases = {
        "two hotspots, 2 searchers, 100 events": (TWO_HOTSPOTS, 4, 100, 100, {"searchers": 2}),
        "the same, 3,000 events": (TWO_HOTSPOTS, 4, 3000, 300, {"searchers": 2}),
        "the same, in bursts of five rounds": (TWO_HOTSPOTS, 4, 3000, 300, {"searchers": 2}),
        "an arch, 1 searcher, 300 events in one round": (ARCH, 3, 300, 1, {"searchers": 1}),
        "a slope, 3 searchers, 500 events": (FALLING, 4, 500, 365, {"searchers": 3}),
        "a flat loop, 3 searchers, 500 events": (FLAT, 10, 500, 365, {"searchers": 3, "loop": True}),
        "a flat line, 8 searchers, 100 events": (FLAT, 20, 100, 100, {"searchers": 8}),
        "a slope, 20 searchers, 2,000 events": (FALLING, 40, 2000, 365, {"searchers": 20}),
        "two hotspots, 3 searchers, 600 short sweeps": (
            TWO_HOTSPOTS,
            4,
            6000,
            600,
            {"searchers": 3, **STRETCHES},
        ),
    }

    def row(name: str) -> list[str]:
        shape, fade, events, rounds, flags = cases[name]
        world = World(shape / 10 * events / rounds, lambda size: np.exp(-fade * size), "bursts" in name)
        trial = partial(team_trial, world, rounds, flags | {"detection": f"exp(-{fade}*f)"})
        return shares(name, repeated(100, trial).mean(axis=0))

    headings = ["catch", "each stretch", "gain", "half-width", "`reward` too high by", "less `optimism`"]
    table(["log", *headings], map(row, cases))


CURVES = {
    "straight, 1 - f": lambda length: 1 - length,
    "exponential, exp(-2*f)": lambda length: np.exp(-2 * length),
    "hyperbolic, 1/(1 + 5*f)": lambda length: 1 / (1 + 5 * length),
    "bell-shaped, exp(-(f/0.5)^2)": lambda length: np.exp(-((length / 0.5) ** 2)),
}


def fitted_trial(world: World, searchers: int | None, rng: np.random.Generator) -> list[float]:
    """The plan's catch, whether its interval held it, and the width. No team is the paper's case."""
    sizes = rng.choice([0.2, 0.4, 0.6, 0.8, 1.0], 2000) * (0.5 if searchers else 1)
    starts = (rng.uniform(-sizes / 2, 1 - sizes / 2).clip(0, 1 - sizes)) * bool(searchers)
    ends = (starts + sizes).clip(max=1)
    flags = {"searchers": searchers, "free_start": True, **STRETCHES} if searchers else SWEPT
    advice = advise(world.sweeps(starts, ends, rng), mean_lifetime=world.mean_lifetime, **flags)
    catch = world.catch_of(advice.stretches).sum()
    return [catch, holds(advice.reward_ci, catch), np.ptp(advice.reward_ci) / 2 / catch]


def fitted() -> None:
    """No detection function is given. There are 2,000 sweeps of five lengths, and 10 events a round."""

    def row(curve: str, name: str, intensity: np.ndarray, searchers: int | None) -> list[str]:
        world = World(intensity, CURVES[curve])
        best = world.best_catch(searchers) if searchers else world.catch(0 * GRID, GRID).max()
        catches, held, widths = repeated(15, partial(fitted_trial, world, searchers)).T
        return [
            curve,
            *shares(name, [catches.mean() / best, catches.min() / best, held.mean(), widths.mean()]),
        ]

    worlds = [
        ("a slope", FALLING, None),
        ("flat", FLAT, None),
        ("two hotspots, 2 searchers", TWO_HOTSPOTS, 2),
    ]
    rows = (row(curve, *world) for curve in CURVES for world in worlds)
    table(["detection", "world", "mean share of the best", "worst", "catch held", "half-width"], rows)


def lingering() -> None:
    """1,000 sweeps of five lengths, with the lifetime allowed for, and ignored."""

    def trial(world: World, rng: np.random.Generator) -> list[float]:
        ends = rng.choice([0.2, 0.4, 0.6, 0.8, 1.0], 1000)
        log, best = world.sweeps(0 * ends, ends, rng), world.catch(0 * GRID[1:], GRID[1:]).max()
        results = []
        for lifetime in (world.mean_lifetime, None):
            advice = advise(log, detection="0.8*exp(-2*f)", mean_lifetime=lifetime, **SWEPT)
            catch = world.catch_of(advice.stretches).sum()
            results += [catch / best, holds(advice.reward_ci, catch)]
        return results

    worlds = (World(FALLING / 5, lambda size: 0.8 * np.exp(-2 * size), False, life) for life in (0.5, 1.5, 7))
    rows = (
        shares(f"{world.mean_lifetime}", repeated(40, partial(trial, world)).mean(axis=0)) for world in worlds
    )
    table(["mean lifetime", "share of the best", "catch held", "ignoring it: share", "catch held"], rows)


def growth() -> None:
    """Whole commands at the usual size and at ten times it. Each ratio should be under ten."""

    def cost(events: int, roads: int, searchers: int) -> np.ndarray:
        rng = np.random.default_rng(0)
        columns = {"round": rng.integers(0, 1000, events), "km": (200 * rng.beta(2, 3, events)).round(3)}
        flags = [
            "--round",
            "round",
            "--position",
            "km",
            "--detection",
            "exp(-length/20)",
            "--searchers",
            searchers,
        ]
        with tempfile.TemporaryDirectory() as folder:
            pl.DataFrame(columns | {"road": np.arange(events) % roads}).write_csv(
                log := Path(folder, "log.csv")
            )
            command = [
                *FPPB,
                "advise",
                log,
                *flags,
                *["--by", "road"] * (roads > 1),
                "--out",
                Path(folder, "out"),
            ]
            return np.array(min(process(*command, "--overwrite")[:2] for _ in range(2)))

    cases = {
        "3 searchers, from 6,000 events to 60,000": ((6000, 1, 3), (60_000, 1, 3)),
        "6,000 events, from 6 searchers to 60": ((6000, 1, 6), (6000, 1, 60)),
        "--by, from 26,000 rows on 234 roads to ten times both": ((26_000, 234, 5), (260_000, 2340, 5)),
    }

    def row(name: str) -> list[str]:
        usual, larger = (cost(*size) for size in cases[name])
        floor = min(process(sys.executable, "-c", "import numpy, polars, pyarrow").seconds for _ in range(3))
        return [
            name,
            f"{usual[0]:.1f} s, {usual[0] / floor:.1f}× the imports",
            *(f"{ratio:.1f}×" for ratio in larger / usual),
        ]

    table(["advise", "at the usual size", "time", "memory"], map(row, cases))


if __name__ == "__main__":
    chosen({part.__name__: part for part in (endpoint, teams, fitted, lingering, growth)})
