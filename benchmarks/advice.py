"""How often the intervals of `advise` hold the truth, for a searcher who mostly stops short."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

import fppb_stream as fppb
from benchmarks.tools import table

LOGS = 400
GRID = np.linspace(0, 1, 20_001)


class Case(NamedTuple):
    intensity: np.ndarray
    sweeps: int
    bursty: bool = False


FALLING = 20 - 20 * GRID
HOTSPOT = 3 + 40 * np.exp(-(((GRID - 0.7) / 0.04) ** 2))
CASES = {
    "paper-1's world, 400 sweeps": Case(FALLING, 400),
    "the same, 4,000 sweeps": Case(FALLING, 4000),
    "400 sweeps, in bursts of five rounds": Case(FALLING, 400, bursty=True),
    "1,000 sweeps, a tenth of the events": Case(FALLING / 10, 1000),
    "400 sweeps, a hotspot that few reach": Case(HOTSPOT, 400),
}


def trial(case: Case, file: Path, rng: np.random.Generator) -> list[bool]:
    cumulative = np.append(0, np.cumsum((case.intensity[1:] + case.intensity[:-1]) / 2 * np.diff(GRID)))
    far = rng.random(case.sweeps) < 0.12
    ends = np.where(far, rng.uniform(0.4, 1, case.sweeps), rng.uniform(0.2, 0.4, case.sweeps))
    levels = np.repeat(rng.exponential(1, case.sweeps // 5), 5) if case.bursty else 1
    sweep = np.repeat(np.arange(case.sweeps), rng.poisson(cumulative[-1] * levels, case.sweeps))
    x = np.interp(rng.uniform(0, cumulative[-1], len(sweep)), cumulative, GRID)
    seen = (x <= ends[sweep]) & (rng.random(len(x)) < np.exp(-ends[sweep]))
    finds = pl.DataFrame({"round": sweep[seen], "position": x[seen]})
    log = pl.DataFrame({"round": np.arange(case.sweeps), "to": ends}).join(finds, "round", "left")
    log.write_parquet(file)
    advice = fppb.advise(file, round="round", swept="to", detection="exp(-y)", start=0, end=1)

    catches = np.exp(-GRID) * cumulative
    reward = np.interp(advice.endpoint, GRID, catches)
    truths = GRID[catches.argmax()], reward, reward - np.interp(ends, GRID, catches).mean()
    bounds = advice.endpoint_ci, advice.reward_ci, advice.gain_ci
    return [low <= truth <= high for truth, (low, high) in zip(truths, bounds, strict=True)]


def main() -> None:
    def row(name: str) -> list[str]:
        rng = np.random.default_rng(20_261_221)
        with tempfile.TemporaryDirectory() as folder:
            held = [trial(CASES[name], Path(folder, "log.parquet"), rng) for _ in range(LOGS)]
        return [name, *(f"{share:.1%}" for share in np.mean(held, axis=0))]

    table(["log", "endpoint", "catch", "gain"], map(row, CASES))


if __name__ == "__main__":
    main()
