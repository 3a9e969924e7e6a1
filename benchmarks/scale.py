"""Time and memory as the work grows."""

import sys
import tempfile
from pathlib import Path

import fppb_stream as fppb
from benchmarks.tools import FPPB, Usage, chosen, process, seconds, table, totals

# Made in a process of its own, since a child starts with its parent's peak memory.
_LOG = """
import sys, numpy as np, polars as pl
rows, rng = int(sys.argv[1]), np.random.default_rng(0)
time = pl.Series(rng.integers(0, 3650 * 86_400, rows) * 1000 + 1_400_000_000_000).cast(pl.Datetime("ms"))
log = pl.DataFrame({"id": np.arange(rows), "time": time, "km": (120 * rng.random(rows) ** 2).round(3)})
awkward = {"separator": ";", "decimal_comma": True, "datetime_format": "%d/%m/%Y %H:%M:%S"}
log.with_columns(kind=pl.lit("deer")).write_csv(sys.argv[2], **(awkward if sys.argv[3] == "awkward" else {}))
"""
_QUERIES = """
import sys, fppb_stream as fppb
study = fppb.Study(sys.argv[1])
fppb.analysis.regret_curves(study.curves).collect()
fppb.analysis.regret_over_time(study.rounds).collect()
fppb.analysis.endpoints_over_time(study.rounds).collect()
fppb.analysis.coverage(study.rounds, study.line()).collect()
"""


def spell(usage: Usage) -> list[str]:
    return [f"{usage.seconds:.1f}", f"{usage.megabytes:,.0f}"]


def horizon() -> None:
    def logged(rounds: int) -> list[str]:
        with tempfile.TemporaryDirectory() as folder:
            flags = "--policy", "cif-ucb", "--replications", 1, "--rounds", rounds, "--out", folder
            return [f"{rounds:,}", *spell(process(*FPPB, "run", "paper-1", *flags))]

    table(["rounds streamed and logged", "seconds", "MB"], map(logged, [500_000, 5_000_000]))


def events() -> None:
    def cost(mean: float, engine: str, budget: float) -> str:
        def took(rounds: int) -> float:
            made = fppb.Scenario.load("paper-1").replace(
                {"events.intensity": f"{2 * mean}*(1 - x)"}, rounds=rounds
            )
            return seconds(lambda: totals(made, policies=["thompson"], replications=1, engine=engine, jobs=1))

        rounds = max(int(budget / (mean + 10)), 10)
        took(2)
        return f"{1e6 * (took(2 * rounds) - took(rounds)) / rounds:,.2f}"

    rows = (
        [f"{mean:,}", cost(mean, "batch", 4e7), cost(mean, "stream", 4e5)]
        for mean in (0.1, 10, 1000, 100_000)
    )
    table(["events a round", "batch, µs a round", "stream, µs a round"], rows)


def variants() -> None:
    with tempfile.TemporaryDirectory() as folder:
        changes = {
            "events.intensity": "rate*(1 - x)",
            "searcher.detection": "exp(-fade*y)",
            "parameters": {"rate": 20, "fade": 1},
        }
        vary = {"parameters.rate": list(range(1, 41)), "parameters.fade": [n / 10 for n in range(5, 30)]}
        made = fppb.Scenario.load("paper-1").replace(changes, vary=vary, rounds=1000, replications=10)
        Path(folder, "s.toml").write_text(made.replace(policies=["cif-ucb"]).to_toml())
        usage = process(*FPPB, "run", Path(folder, "s.toml"), "--detail", 0, "--out", Path(folder, "out"))
        files = len(list(Path(folder, "out").rglob("*.*")))
        table(
            ["variants × replications × rounds", "seconds", "MB", "files"],
            [["1,000 × 10 × 1,000", *spell(usage), files]],
        )


def logs() -> None:
    def replay(rows: int, form: str) -> list[str]:
        with tempfile.TemporaryDirectory() as folder:
            process(sys.executable, "-c", _LOG, rows, log := Path(folder, "log.csv"), form)
            flags = "--detection", "exp(-f)", "--replications", 1, "--detail", 0, "--out", Path(folder, "out")
            return [f"{rows:,}, {form}", *spell(process(*FPPB, "replay", log, *flags))]

    sizes = (replay(rows, form) for form in ("plain", "awkward") for rows in (1_000_000, 10_000_000))
    table(["CSV rows read and replayed", "seconds", "MB"], sizes)


def queries() -> None:
    with tempfile.TemporaryDirectory() as folder:
        flags = (
            "--set",
            "events.intensity=0.1*(1 - x)",
            "--rounds",
            2_500_000,
            "--replications",
            10,
            "--detail",
            "all",
        )
        policies = "--policy", "thompson", "--policy", "cif-ucb"
        process(*FPPB, "run", "paper-1", *flags, *policies, "--engine", "batch", "--out", folder)
        usage = process(sys.executable, "-c", _QUERIES, folder)
        table(["four queries", "seconds", "MB"], [["50,000,000 rounds", *spell(usage)]])


def team_queries() -> None:
    def row(rounds: int) -> list[str]:
        with tempfile.TemporaryDirectory() as folder:
            changes = {"events.intensity": "0.1*(1 - x)", "searcher.count": 4}
            made = fppb.Scenario.load("paper-1").replace(changes, rounds=rounds, policies=["fixed"])
            Path(folder, "s.toml").write_text(made.replace(replications=1).to_toml())
            process(*FPPB, "run", Path(folder, "s.toml"), "--engine", "batch", "--out", Path(folder, "out"))
            return [f"{4 * rounds:,}", *spell(process(sys.executable, "-c", _QUERIES, Path(folder, "out")))]

    table(["four queries, on a team's rows", "seconds", "MB"], map(row, [450_000, 4_500_000]))


if __name__ == "__main__":
    chosen({part.__name__: part for part in (logs, queries, team_queries, horizon, variants, events)})
