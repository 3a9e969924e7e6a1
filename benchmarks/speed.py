"""The cost of one more round of paper-1, beside its floors, and of whole commands."""

import tempfile
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import fppb_stream as fppb
from benchmarks import floors
from benchmarks.rivals import Counting
from benchmarks.tools import FPPB, chosen, process, seconds, table

TURNS = 7


def study(rounds: int, policy: Any, **options: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        keys = {"replications": 1, "detail": 0, "engine": "batch", "jobs": 1} | options
        fppb.run("paper-1", policies=[policy], rounds=rounds, out=folder, **keys)


def rounds() -> None:
    """Each figure is a long run less a short one. They take turns, so that a busy machine slows all alike."""
    streamed = {"engine": "stream", "detail": 1}
    timed: dict[str, tuple[Callable[[int], None], int, int, str | None]] = {
        "draw floor": (floors.draw, 50_000, 1_000_000, None),
        "batch, cif-ucb": (partial(study, policy="cif-ucb", replications=20), 5_000, 50_000, "draw floor"),
        "batch, thompson": (
            partial(study, policy="thompson", replications=20),
            5_000,
            50_000,
            "batch, cif-ucb",
        ),
        "batch, cif-ucb, long": (partial(study, policy="cif-ucb"), 50_000, 1_000_000, "draw floor"),
        "batch, thompson, long": (
            partial(study, policy="thompson"),
            50_000,
            1_000_000,
            "batch, cif-ucb, long",
        ),
        "plumbing floor": (floors.plumbing, 2_000, 20_000, None),
        "stream, all logged": (partial(study, policy="cif-ucb", **streamed), 2_000, 20_000, "plumbing floor"),
        "plain script": (floors.plain_script, 1_000, 10_000, "stream, all logged"),
        "PyXAB Zooming": (partial(study, policy=Counting("Zooming", 10)), 1_000, 5_000, "batch, cif-ucb"),
        "PyXAB HCT": (partial(study, policy=Counting("HCT", 10)), 1_000, 5_000, "batch, cif-ucb"),
    }
    costs: dict[str, list[float]] = {name: [] for name in timed}
    for _ in range(TURNS):
        for name, (work, few, many, _) in timed.items():
            work(10)  # loads its compiled code
            each = getattr(work, "keywords", {}).get("replications", 1) * (many - few)
            costs[name].append(1e6 * (seconds(partial(work, many)) - seconds(partial(work, few))) / each)

    def ratio(name: str, base: str | None) -> str:
        return (
            f"{median(a / b for a, b in zip(costs[name], costs[base], strict=True)):.1f}× {base}"
            if base
            else ""
        )

    rows = ([name, f"{median(costs[name]):.3g}", ratio(name, base)] for name, (*_, base) in timed.items())
    table(["", "µs a round", "ratio"], rows)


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
    chosen({"rounds": rounds, "commands": commands})
