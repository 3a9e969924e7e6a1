"""How often a replay's overall interval holds the truth, how wide it is, and what it costs.

python -m benchmarks.replays [every_event] [sweeps] [cost]
"""

import os
import tempfile
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import polars as pl

import fppb_stream as fppb
from benchmarks import tools
from benchmarks.simulated_logs import TWO_HOTSPOTS, World
from fppb_stream.engines.replication import replicate

LOGS = int(os.environ.get("LOGS", 200))
ROUNDS = 365
_LINE = {"round": "round", "position": "position", "start": 0, "end": 1, "detail": 0, "jobs": 1}


class Case(NamedTuple):
    events_a_round: float
    bursty: bool = False
    free_start: bool = False
    replications: int = 20
    cycle: int | None = None

    @property
    def fade(self) -> float:
        return 3.0 if self.free_start else 1.2

    @property
    def world(self) -> World:
        intensity = TWO_HOTSPOTS / TWO_HOTSPOTS.mean() * self.events_a_round
        return World(intensity, lambda length: np.exp(-self.fade * length), self.bursty)

    @property
    def name(self) -> str:
        notes = ["bursts"] * self.bursty + ["a free start"] * self.free_start
        notes += [f"{self.replications} replications"] * (self.replications != 20)
        notes += [f"a cycle of {self.cycle} that is not there"] * bool(self.cycle)
        return ", ".join([f"{self.events_a_round * ROUNDS:,.0f} events", *notes])


CASES = [
    Case(0.3),
    Case(5),
    Case(2, bursty=True),
    Case(1, free_start=True),
    Case(2, bursty=True, free_start=True),
    Case(1, replications=5),
]
PAIRS = {"two fixed plans": ("whole", "good"), "thompson, good plan": ("good", "thompson")}
PAIRS["thompson, whole line"] = "whole", "thompson"


def replayed(log: pl.DataFrame, case: Case, seed: int, **flags: Any) -> pl.DataFrame:
    good = {"stretches": [[0.17, 0.33]]} if case.free_start else {"endpoint": 0.33}
    policies = [{"name": "fixed", "label": "whole"}, {"name": "fixed", "label": "good", **good}, "thompson"]
    flags = _LINE | {"replications": case.replications, "cycle": case.cycle} | flags
    with tempfile.TemporaryDirectory() as folder:
        detection = f"exp(-{case.fade}*f)"
        study = fppb.replay(
            log,
            detection=detection,
            free_start=case.free_start,
            policies=policies,
            seed=seed,
            out=folder,
            **flags,
        )
        return study.differences()


def of_every_event(case: Case, seed: int, **flags: Any) -> pl.DataFrame:
    return replayed(case.world.events(ROUNDS, np.random.default_rng(seed)), case, seed, **flags)


def of_sweeps(case: Case, seed: int, **flags: Any) -> pl.DataFrame:
    """One sweep in three went the whole way, and the others turned anywhere beyond a fifth of it."""
    rng = np.random.default_rng(seed)
    ends = rng.uniform(0.2, 1.4, ROUNDS).clip(max=1)
    starts = ends * rng.uniform(-0.4, 0.8, ROUNDS).clip(0) * case.free_start
    log = case.world.sweeps(starts, ends, rng)
    return replayed(log, case, seed, swept="to", swept_from="from", **flags)


@cache
def truths_of(case: Case) -> pl.DataFrame:
    """The expected differences on fresh logs of every event, which are draws from the true world."""
    rng = np.random.default_rng(LOGS)
    parts = []
    for seed in range(20):
        logs = (case.world.events(ROUNDS, rng).with_columns(log=number) for number in range(25))
        parts.append(replayed(pl.concat(logs), case, seed, by="log"))
    return pl.concat(parts).with_columns(detected=-pl.col("regret"))


def row(case: Case, replay: Callable[[Case, int], pl.DataFrame]) -> list[str]:
    results = pl.concat(replay(case, seed) for seed in range(LOGS))
    truths = truths_of(case._replace(replications=1))
    cells = [case.name]
    for baseline, policy in PAIRS.values():
        truth = truths.filter(policy=policy, baseline=baseline)["detected"].mean()
        pair = results.filter(policy=policy, baseline=baseline)
        held = pair.select(pl.lit(truth).is_between("overall_low", "overall_high").fill_null(False).mean())
        needed = 1.96 * ((pair["detected"] - truth) ** 2).mean() ** 0.5
        width = (pair["overall_high"] - pair["detected"]).mean() / needed
        cells.append(f"{held.item():.0%}, {width:.2f}")
    return cells


def every_event() -> None:
    """Each cell has the share of intervals that held the truth, and their width over what is needed."""
    tools.table(["every event", *PAIRS], (row(case, of_every_event) for case in CASES))


def sweeps() -> None:
    tools.table(["sweeps", *PAIRS], (row(case, of_sweeps) for case in [*CASES, Case(2, cycle=7)]))


def cost() -> None:
    """A warm replay's time, over that of one that plays no resampled logs."""

    def ratio(replay: Callable[..., pl.DataFrame], case: Case) -> str:
        def time() -> float:
            return min(tools.seconds(lambda: replay(case, 0, detail=1)) for _ in range(5))

        with mock.patch("fppb_stream.study.tasks._replicate_and_resample", replicate):
            without = time()
        return f"{time() / without:.2f}"

    rows = ([case.name, ratio(of_every_event, case), ratio(of_sweeps, case)] for case in CASES)
    tools.table(["cost", "every event", "sweeps"], rows)


if __name__ == "__main__":
    tools.chosen({"every_event": every_event, "sweeps": sweeps, "cost": cost})
