"""Regret of every policy on unlike worlds, and how it grows. The seeds here were not used for tuning."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

import fppb_stream as fppb
from benchmarks.plain import PlainTeam, PlainUnknown
from benchmarks.rivals import Counting, Plain, best_of, follow_the_leader
from benchmarks.tools import chosen, table, totals

SEED = 20_261_221
ROUNDS = 20_000
WORLDS: dict[str, tuple[Any, Any]] = {
    "rare events": ("0.1*(1 - x)", "exp(-y)"),
    "hundreds a round": ("600*(1 - x)", "exp(-y)"),
    "several peaks": ("1 + 12*sin(5*pi*x)^8", "exp(-1.7*y)"),
    "narrow hotspot far out": ("4*exp(-5*x) + 250*exp(-((x - 0.9)/0.004)^2)", "exp(-1.2*y)"),
    "rare, with a hotspot": ("0.1*exp(-4*x) + 3*exp(-((x - 0.7)/0.01)^2)", "exp(-1.5*y)"),
    "empty start": ("where(x < 0.6, 0, 12)", "exp(-4*y)"),
    "steep detection": ("20", "exp(-25*y)"),
    "best at the very end": ("10*x", "1 - 0.3*y"),
    "best near the start": ("200*exp(-40*x)", "exp(-2*y)"),
    "detection in steps": ("8", "where(y < 0.37, 0.9, where(y < 0.71, 0.5, 0.3))"),
    "detection falls to zero": ("6 + 6*x", "max(0, 1 - 1.4*y)"),
    "rough intensity": ("10*(1 + sin(90*x))*(1.2 + sin(23*x))", "exp(-2*y)"),
    "nearly flat catch": ("5*exp(x)*(1.02 - 0.04*x) + 500*exp(-100*x)", "exp(-y)"),
}


def bump(centre: float, width: float) -> str:
    return f"exp(-((x - {centre})/{width})^2/2)"


TEAMS: dict[str, tuple[Any, Any, int, int]] = {  # with the searchers and the rounds
    "one hill": ("60*x*(1 - x)", "exp(-3*f)", 1, ROUNDS),
    "two hotspots": (f"2 + 80*{bump(0.25, 0.04)} + 60*{bump(0.7, 0.06)}", "exp(-4*f)", 2, ROUNDS),
    "a slope": ("20 - 20*x", "exp(-4*f)", 3, ROUNDS),
    "a decoy near a narrow hotspot": (
        f"1 + 20*{bump(0.6, 0.07)} + 250*{bump(0.36, 0.004)}",
        "exp(-5*f)",
        1,
        ROUNDS,
    ),
    "near twins": (f"10*{bump(0.2, 0.05)} + 12*{bump(0.8, 0.05)}", "exp(-4*f)", 1, ROUNDS),
    "very few events": (f"0.02 + 0.2*{bump(0.35, 0.08)} + 0.3*{bump(0.75, 0.03)}", "exp(-5*f)", 2, ROUNDS),
    "steps": ("3 + 9*(0.2 < x < 0.43) + 7*(x > 0.8)", "1/(1 + 6*f)", 2, ROUNDS),
    "rough, with steep detection": ("10*(1 + sin(90*x))*(1.2 + sin(23*x))", "exp(-20*f)", 4, 5000),
    "a crowd": (f"10 + 60*{bump(0.3, 0.1)} + 40*{bump(0.75, 0.05)}", "exp(-25*f)", 16, 2000),
    "the largest crowd": ("40*(1.1 + sin(15*x))", "exp(-80*f)", 64, 500),
}


def world(name: str, rounds: int = ROUNDS, seed: int = SEED) -> fppb.Scenario:
    if name not in WORLDS | TEAMS:
        return fppb.Scenario.load(name).replace(rounds=rounds, seed=seed)
    intensity, detection, *team = (WORLDS | TEAMS)[name]
    searcher = {"detection": detection} | ({"free_start": True, "count": team[0]} if team else {})
    keys = {"rounds": rounds, "seed": seed, "events": {"intensity": intensity}, "searcher": searcher}
    return fppb.Scenario(keys)


def regrets(scenario: fppb.Scenario, policies: list[Any], paths: int) -> dict[str, Any]:
    last = totals(scenario, policies=policies, replications=paths)
    return {
        label: rows["regret"].to_numpy() for (label,), rows in last.group_by("policy", maintain_order=True)
    }


def spell(paths: Any) -> str:
    return f"{np.mean(paths):,.0f} ({np.max(paths):,.0f})"


def paper() -> None:
    def row(name: str) -> list[str]:
        policies = ["thompson", Plain, "elimination", "cif-ucb", "cif-ucb:confidence=3"]
        paths = regrets(world(name, 50_000), policies, 100).values()
        return [name, *(f"{r.mean():,.0f} ± {1.984 * r.std(ddof=1) / 10:,.0f}" for r in paths)]

    table(
        ["", "thompson", "plain", "elimination", "cif-ucb", "cif-ucb, c = 3"],
        map(row, ["paper-1", "paper-2"]),
    )


def worlds() -> None:
    def row(name: str) -> list[str]:
        scenario = world(name)
        ours = regrets(scenario, ["thompson", Plain, "elimination", "cif-ucb"], 30)
        # PyXAB wants rewards near [0, 1]. Each is told the best catch, and gets the better of two scalings.
        best = best_of(scenario).reward
        scales = [best, best + 3 * math.sqrt(best)]
        theirs = [regrets(scenario, [Counting(n, s) for s in scales], 2) for n in ("Zooming", "HCT", "VHCT")]
        leader = [follow_the_leader(scenario, path) for path in range(1, 11)]
        return [name, *map(spell, [*ours.values(), *(min(r.values(), key=np.mean) for r in theirs), leader])]

    headings = ["world", "thompson", "plain", "elimination", "cif-ucb", "Zooming", "HCT", "VHCT", "sees all"]
    table(headings, map(row, ["paper-1", "paper-2", *WORLDS]))


def growth() -> None:
    horizons, policies = (
        [5_000, 15_811, 50_000, 158_114, 500_000],
        ["thompson", "elimination", "cif-ucb", "fixed"],
    )
    hardest = {"hard-bump": lambda t: 0.5 / t ** (1 / 3), "hard-stops": lambda t: math.sqrt(8 / t)}

    def means(name: str) -> Iterator[dict[str, float]]:
        for horizon in horizons:
            scenario = world(name, horizon)
            if name in hardest:
                scenario = scenario.replace({"parameters.eps": hardest[name](horizon)})
            able = [policy for policy in policies if (name, policy) != ("hard-stops", "cif-ucb")]
            yield {label: paths.mean() for label, paths in regrets(scenario, able, 40).items()}

    def row(name: str) -> list[str]:
        measured = pl.DataFrame(means(name))
        slopes = {c.name: np.polyfit(np.log(horizons), np.log(c.to_numpy()), 1)[0] for c in measured}
        return [name, *(f"{slopes[policy]:.2f}" if policy in slopes else "" for policy in policies)]

    table(["", *policies], map(row, ["paper-1", "paper-2", *hardest]))


def hotspot() -> None:
    scenario = world("moving-hotspot", 4000)
    # The best endpoint of each round is the best of whichever steady world is then in force.
    steady = (f"0.02 + 2*exp(-((x - {km})/2.5)^2)" for km in (10, 40))
    best = sum(2000 * best_of(scenario.replace({"events.intensity": formula})).reward for formula in steady)
    caught = totals(scenario).group_by("policy", maintain_order=True).agg(pl.mean("detected") / best)
    table(["policy", "share of the best catch"], ([name, f"{share:.1%}"] for name, share in caught.rows()))


def against(scenario: fppb.Scenario, plain: type) -> list[str]:
    """Ours on 30 paths, and a plain version, which is far slower, on 6."""
    (ours,), (theirs,) = regrets(scenario, ["thompson"], 30).values(), regrets(scenario, [plain], 6).values()
    return [spell(ours), spell(theirs), f"{ours.mean() / theirs.mean():.2f}"]


def teams() -> None:
    table(
        ["world", "searchers", "rounds", "thompson", "plain", "ratio"],
        (
            [name, count, f"{rounds:,}", *against(world(name, rounds), PlainTeam)]
            for name, (*_, count, rounds) in TEAMS.items()
        ),
    )


def unknown() -> None:
    def untold(name: str) -> fppb.Scenario:
        rounds = 50_000 if name.startswith("paper") else TEAMS[name][3] if name in TEAMS else ROUNDS
        return world(name, rounds).replace({"searcher.assumed_detection": "unknown"})

    names = ["paper-1", "paper-2", "rare events", "several peaks", "narrow hotspot far out"]
    names += ["steep detection", "detection in steps", "detection falls to zero"]
    table(
        ["world", "thompson", "plain", "ratio"],
        ([name, *against(untold(name), PlainUnknown)] for name in names),
    )
    names = ["one hill", "two hotspots", "a slope", "a crowd"]
    table(
        ["world", "thompson"],
        ([name, spell(regrets(untold(name), ["thompson"], 30)["thompson"])] for name in names),
    )


def lingering() -> None:
    def row(name: str, lifetime: Any) -> list[str]:
        scenario = world(name, 1095).replace({"events.lifetime": lifetime, "vary": {}})
        best = best_of(scenario).reward * 1095
        share = 1 - regrets(scenario, ["thompson"], 30)["thompson"].mean() / best
        kind = "fixed" if isinstance(lifetime, float) else lifetime["distribution"]
        return [name, kind, lifetime if kind == "fixed" else lifetime["mean"], f"{share:.1%}"]

    def exponential(mean: float) -> dict[str, Any]:
        return {"distribution": "exponential", "mean": mean}

    cases = [("carcasses", exponential(mean)) for mean in (0.5, 1.5, 7)]
    cases += [("carcasses", mean) for mean in (0.5, 1.5, 7.0)]
    cases += [
        ("carcasses", {"distribution": "lognormal", "mean": mean, "sd": 3 * mean}) for mean in (0.5, 1.5, 7)
    ]
    others = [
        "paper-2",
        "several peaks",
        "narrow hotspot far out",
        "best near the start",
        "two hotspots",
        "a crowd",
    ]
    cases += [(name, exponential(mean)) for name in others for mean in (0.5, 3)]
    table(["world", "lifetimes", "mean", "thompson"], (row(*case) for case in cases))


if __name__ == "__main__":
    chosen({part.__name__: part for part in (paper, worlds, growth, hotspot, teams, unknown, lingering)})
