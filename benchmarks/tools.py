"""Timing, whole processes, and tables."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import polars as pl

import fppb_stream as fppb

FPPB = [sys.executable, "-m", "fppb_stream"]


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def process(*command: object, **environment: str) -> Usage:
    """Wall time and peak memory of a command. It needs a POSIX system."""
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        child = subprocess.Popen(
            list(map(str, command)),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=os.environ | environment,
        )
        _, status, usage = os.wait4(child.pid, 0)
        output.seek(0)
        text = output.read()
    if status:
        raise RuntimeError(text)
    kilobytes = usage.ru_maxrss / (1024 if sys.platform == "darwin" else 1)
    return Usage(time.perf_counter() - start, kilobytes / 1024, text)


def totals(scenario: fppb.Scenario, **options: Any) -> pl.DataFrame:
    """The last row of `curves` for each replication of a study that is not kept."""
    with tempfile.TemporaryDirectory() as folder:
        study = fppb.run(scenario, out=folder, **{"detail": 0} | options)
        return fppb.analysis.totals(study.curves).with_columns(pl.col("policy").cast(pl.String)).collect()


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def chosen(parts: dict[str, Callable[[], None]]) -> None:
    """Run the parts named on the command line, or all."""
    for name in sys.argv[1:] or parts:
        parts[name]()
