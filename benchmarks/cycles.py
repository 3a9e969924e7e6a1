"""What `thompson` makes of a cycle: its catch as a share of the oracle's, and its cost."""

from typing import Any, NamedTuple

import polars as pl

import fppb_stream as fppb
from benchmarks.plain import PlainSharing
from benchmarks.speed import compare
from benchmarks.speed import row as timed
from benchmarks.tools import chosen, table, totals

SEED = 20_261_224


class World(NamedTuple):
    intensity: str
    cycle: int
    rounds: int
    changes: dict[str, Any] = {}  # noqa: RUF012


def hill(centre: object, width: float) -> str:
    return f"exp(-((x - {centre})/{width})^2)"


def among(cycle: int, *phases: int) -> str:
    return "(" + " + ".join(f"({phase} <= t%{cycle} < {phase + 1})" for phase in phases) + ")"


DAY_AND_NIGHT = f"0.01 + (t%2<1)*0.3*{hill(20, 5)} + (t%2>=1)*0.4*{hill(75, 5)}"
BORDER = f"{DAY_AND_NIGHT} + (t%14>=10)*0.35*{hill(48, 4)}"
STEADY = f"(0.01 + 0.3*{hill(30, 5)} + 0.18*{hill(70, 6)})"
SHIFTS = f"0.01 + (t%3<1)*0.3*{hill(15, 5)} + (1<=t%3<2)*0.25*{hill(50, 6)} + (t%3>=2)*0.2*{hill(85, 4)}"
SOME = among(21, 0, 3, 4, 9, 13, 14, 16, 20)
WORLDS = {
    "the border": World(BORDER, 14, 728),
    "shifts and weekends": World(f"{SHIFTS} + (t%21>=15)*(t%3>=1)*0.5*{hill(32, 4)}", 21, 1092),
    "a drifting hotspot, 2 searchers": World(
        f"0.01 + 0.5*{hill('50 - 35*sin(2*pi*t/12)', 6)} + 0.15*{hill(30, 5)}", 12, 600, {"searcher.count": 2}
    ),
    "only the level changes": World(f"{STEADY}*(1 + 0.7*sin(2*pi*t/7))", 7, 728),
    "nothing changes": World(STEADY, 21, 1092),
    "phases alike in no order": World(
        f"0.01 + 0.35*where({SOME} > 0, {hill(25, 5)}, {hill(70, 5)})", 21, 1092
    ),
    "a greater hotspot at weekends": World(f"0.01 + 0.2*{hill(25, 5)} + (t%7>=5)*0.6*{hill(70, 4)}", 7, 728),
    "the hours of a week": World(
        f"0.01 + (7<=t%24<19)*(t%168<120)*0.3*{hill(20, 5)} + (1 + cos(2*pi*t/24))*0.15*{hill(75, 5)}",
        168,
        4368,
    ),
    "the border, with a tenth of the events": World(f"0.1*({BORDER})", 14, 1456),
    "the border, from the start of the line": World(
        BORDER, 14, 728, {"searcher.free_start": False, "searcher.detection": "exp(-y/70)"}
    ),
    "the border, with lifetimes of mean 0.5": World(
        BORDER, 14, 728, {"events.lifetime": {"distribution": "exponential", "mean": 0.5}}
    ),
    "a wave round a loop, 6 searchers": World(
        "0.3*exp(2*cos(2*pi*(3*f - t/8)))",
        8,
        600,
        {"searcher.count": 6, "line.loop": True, "searcher.detection": "exp(-length/6)"},
    ),
}


def world(name: str) -> fppb.Scenario:
    """With no `cycle` set."""
    intensity, _, rounds, changes = WORLDS[name]
    keys = {
        "rounds": rounds,
        "seed": SEED,
        "line": {"start": 0, "end": 100},
        "events": {"intensity": intensity},
        "searcher": {"free_start": True, "detection": "exp(-length/25)"},
    }
    return fppb.Scenario(keys).replace(changes)


def caught(scenario: fppb.Scenario, policy: Any, paths: int) -> pl.Series:
    return totals(scenario, policies=[policy], replications=paths, jobs=1)["expected"]


def shares(paths: int = 20) -> None:
    """The plain version is far slower, and has 4 paths."""

    def row(name: str) -> list[object]:
        scenario = world(name)
        cycle = WORLDS[name].cycle
        oracle = caught(scenario, "oracle", paths).mean()
        without = caught(scenario, "thompson", paths) / oracle
        scenario = scenario.replace({"cycle": cycle})
        ours = caught(scenario, "thompson", paths) / oracle
        plain = ""
        if WORLDS[name].changes.keys() <= {"searcher.count"} and cycle < 100:
            plain = f"{caught(scenario, PlainSharing, 4).mean() / oracle:.2f}"
        figures = f"{without.mean():.2f}", plain, f"{ours.mean():.2f} ({ours.min():.2f})"
        return [name, cycle, f"{scenario.rounds:,}", *figures]

    table(["world", "cycle", "rounds", "no cycle", "plain", "thompson"], map(row, WORLDS))


def cost() -> None:
    for name, changes in {"one endpoint": {}, "three searchers": {"searcher.count": 3}}.items():
        for few, many in ((100, 1_000), (5_000, 50_000)):
            base = f"{name}, {many:,} rounds"
            rows = {base: timed("thompson", few, many, None, 5, changes=changes)}
            rows["with 21 phases"] = timed("thompson", few, many, base, 5, changes=changes | {"cycle": 21})
            compare(rows)


if __name__ == "__main__":
    chosen({"shares": shares, "cost": cost})
