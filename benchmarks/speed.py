"""The cost of one more round of paper-1 beside its floors, of other worlds, and of whole commands."""

import tempfile
from collections.abc import Callable
from functools import partial
from itertools import count
from statistics import median
from typing import Any, NamedTuple

import fppb_stream as fppb
from benchmarks import floors
from benchmarks.rivals import Counting
from benchmarks.tools import FPPB, chosen, process, seconds, table

TURNS = 7
WORLDS: dict[str, dict[str, Any]] = {
    "seasons": {"events.intensity": "(20-20*x)*(1+0.8*sin(2*pi*t/365))"},
    "a hotspot that moves": {"events.intensity": "2 + 65*exp(-((x - 0.5 - 0.3*sin(2*pi*t/365))/0.05)^2/2)"},
    "lifetimes of mean 1.5": {"events.lifetime": {"distribution": "exponential", "mean": 1.5}},
    "reports three rounds late": {"searcher.report_delay": 3},
    "half_life = 7": {"policies": ["thompson:half_life=7"]},
    "three searchers": {"searcher.count": 3},
}
_worlds_made = count()


class Row(NamedTuple):
    work: Callable[[int], None]
    few: int
    many: int
    base: str | None = None
    replications: int = 1


def study(rounds: int, policy: Any, changes: dict[str, Any], **options: Any) -> None:
    # A world that is new to the process, so that no run finds its envelopes or its best plan cached.
    keys = {"policies": [policy], "line.unit": str(next(_worlds_made))} | changes
    with tempfile.TemporaryDirectory() as folder:
        options = {"detail": 0, "engine": "batch", "jobs": 1} | options
        fppb.run(fppb.Scenario.load("paper-1").replace(keys), rounds=rounds, out=folder, **options)


def row(policy: Any, few: int, many: int, base: str | None, replications: int = 1, **options: Any) -> Row:
    keys = {"policy": policy, "changes": {}, "replications": replications} | options
    return Row(partial(study, **keys), few, many, base, replications)


def compare(rows: dict[str, Row]) -> None:
    """Each figure is a long run less a short one. They take turns, so that a busy machine slows all alike."""
    costs: dict[str, list[float]] = {name: [] for name in rows}
    for _ in range(TURNS):
        for name, (work, few, many, _, replications) in rows.items():
            work(10)  # loads its compiled code
            more = seconds(partial(work, many)) - seconds(partial(work, few))
            costs[name].append(1e6 * more / (replications * (many - few)))

    def ratio(name: str, base: str) -> str:
        return f"{median(a / b for a, b in zip(costs[name], costs[base], strict=True)):.1f}× {base}"

    figures = (
        [name, f"{median(costs[name]):.3g}", ratio(name, r.base) if r.base else ""]
        for name, r in rows.items()
    )
    table(["", "µs a round", "ratio"], figures)


def rounds() -> None:
    streamed: dict[str, Any] = {"engine": "stream", "detail": 1}
    busy = {"events.intensity": "2000 - 2000*x"}
    compare(
        {
            "draw floor": Row(floors.draw, 50_000, 1_000_000),
            "batch, cif-ucb": row("cif-ucb", 5_000, 50_000, "draw floor", 20),
            "batch, thompson": row("thompson", 5_000, 50_000, "batch, cif-ucb", 20),
            "batch, cif-ucb, long": row("cif-ucb", 50_000, 1_000_000, "draw floor"),
            "batch, thompson, long": row("thompson", 50_000, 1_000_000, "batch, cif-ucb, long"),
            "plumbing floor": Row(floors.plumbing, 2_000, 20_000),
            "stream, all logged": row("cif-ucb", 2_000, 20_000, "plumbing floor", **streamed),
            "plumbing floor, 1,000 events": Row(partial(floors.plumbing, events=1000), 100, 1_000),
            "stream, 1,000 events": row(
                "cif-ucb", 100, 1_000, "plumbing floor, 1,000 events", changes=busy, **streamed
            ),
            "plain script": Row(floors.plain_script, 1_000, 10_000, "stream, all logged"),
            "PyXAB Zooming": row(Counting("Zooming", 10), 1_000, 5_000, "batch, cif-ucb"),
            "PyXAB HCT": row(Counting("HCT", 10), 1_000, 5_000, "batch, cif-ucb"),
        }
    )


def worlds() -> None:
    """Thompson with about 10 events a round: in 20 replications, and in one, which shares no work."""
    for replications, few, many in ((20, 5_000, 50_000), (1, 50_000, 500_000)):
        base = f"steady, {replications} × {many:,} rounds"
        others = {
            name: row("thompson", few, many, base, replications, changes=keys)
            for name, keys in WORLDS.items()
        }
        compare({base: row("thompson", few, many, None, replications)} | others)


def crowds() -> None:
    """A whole replication of 1,000 rounds on a loop, with the search for its best plan."""

    def cost(searchers: int) -> float:
        changes = {"line.loop": True, "searcher.count": searchers}
        return median(
            seconds(partial(study, 1000, "thompson", changes, replications=1)) for _ in range(TURNS)
        )

    table(
        ["searchers", "ratio"], ([f"{10 * n} against {n}", f"{cost(10 * n) / cost(n):.1f}×"] for n in (3, 6))
    )


def commands() -> None:
    def run(*flags: object, **environment: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return process(*FPPB, "run", "paper-1", "--out", folder, *flags, **environment).seconds

    long = ["--policy", "cif-ucb", "--detail", 0, "--replications", 1500, "--jobs"]
    with tempfile.TemporaryDirectory() as cache:
        rows = [
            ["`fppb --help`", f"{median(process(*FPPB, '--help').seconds for _ in range(5)):.2f} s"],
            ["`fppb run paper-1`, compiling", f"{run(NUMBA_CACHE_DIR=cache):.0f} s"],
            ["`fppb run paper-1`", f"{run(NUMBA_CACHE_DIR=cache):.0f} s"],
            [
                "`fppb run paper-1 --policy cif-ucb`",
                f"{run('--policy', 'cif-ucb', NUMBA_CACHE_DIR=cache):.1f} s",
            ],
            ["two cores against one, 1,500 replications", f"{run(*long, 1) / run(*long, 2):.2f}×"],
        ]
    table(["whole process", ""], rows)


if __name__ == "__main__":
    chosen({"rounds": rounds, "worlds": worlds, "crowds": crowds, "commands": commands})
