"""The live agent: its pace in memory and on disk, its memory, its first answer and its restart."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import polars as pl

import fppb_stream as fppb
from benchmarks.tools import FPPB, chosen, seconds, table
from fppb_stream.agent.archive import TABLES, Archive
from fppb_stream.agent.durable_records import JOURNAL_RECORDS
from fppb_stream.agent.snapshot import SNAPSHOT
from fppb_stream.store import journal
from fppb_stream.store.schemas import FORMAT, SCHEMAS

SWEEPS = 1_000_000
SHARES = [(1 - np.sqrt(np.random.default_rng(seed).random(seed % 10))).tolist() for seed in range(1000)]
KINDS: dict[str, dict[str, Any]] = {
    "`thompson`": {},
    "`thompson:half_life=7`": {"policy": "thompson:half_life=7"},
    "`cif-ucb`": {"policy": f"cif-ucb:horizon={SWEEPS},lipschitz=20,max_rate=20"},
    "`elimination`": {"policy": "elimination"},
    "`fixed`": {"policy": "fixed"},
    "a mean lifetime": {"mean_lifetime": 1.5},
    "unknown detection": {"detection": "unknown"},
    "three searchers": {"searchers": 3},
    "three searchers, `half_life=7`": {"searchers": 3, "policy": "thompson:half_life=7"},
    "three searchers, unknown detection": {"searchers": 3, "detection": "unknown"},
}


def patrol(agent: fppb.SyncAgent, sweeps: int) -> None:
    for _ in range(sweeps):
        sweep = agent.ask()
        length = sweep.endpoint - sweep.start
        agent.tell(sweep.id, [sweep.start + share * length for share in SHARES[sweep.id % 1000]])


def pair_seconds(sweeps: int, state: str | None) -> float:
    with fppb.SyncAgent("exp(-y)", state=state) as agent:
        return seconds(lambda: patrol(agent, sweeps)) / sweeps


def two_fsyncs(folder: str, pairs: int) -> float:
    with Path(folder, "floor").open("wb", buffering=0) as file:

        def write() -> None:
            for _ in range(2 * pairs):
                file.write(bytes(600))
                os.fsync(file.fileno())

        return seconds(write) / pairs


def megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def pace() -> None:
    with tempfile.TemporaryDirectory(dir=".") as folder:
        pair_seconds(1000, None)
        in_memory = pair_seconds(100_000, None)
        turns = [(pair_seconds(1000, f"{folder}/short"), two_fsyncs(folder, 1000)) for _ in range(7)]
        durable, floor = np.median(turns, axis=0)
        # Syncs are left out only to fill the folder sooner. A Mock would keep every call in memory.
        with mock.patch("os.fsync", lambda _: None):
            pair_seconds(SWEEPS // 10, f"{folder}/long")
            early = megabytes()
            pair_seconds(SWEEPS - SWEEPS // 10, f"{folder}/long")
    rows = [
        ["ask and tell, in memory", f"{1 / in_memory:,.0f} pairs a second"],
        [
            "ask and tell, durable",
            f"{1 / durable:,.0f} pairs a second, {durable / floor:.1f}× two fsyncs of {5e5 * floor:.0f} µs",
        ],
        ["peak memory after 100,000 and 1,000,000 sweeps", f"{early:.0f} MB and {megabytes():.0f} MB"],
    ]
    table(["live agent", ""], rows)


def first_reply(*flags: object, **environment: str) -> float:
    """Seconds from starting `fppb agent` to its reply to `ask`. It is then stopped cleanly."""
    start, command = time.perf_counter(), [*FPPB, "agent", *map(str, flags)]
    with subprocess.Popen(command, 0, stdin=-1, stdout=-1, stderr=-1, env=os.environ | environment) as agent:
        assert agent.stdin and agent.stdout
        agent.stdin.write(b'{"op": "ask"}\n')
        assert b"endpoint" in agent.stdout.readline(), agent.communicate()
        return time.perf_counter() - start


def fill(state: Path, keys: dict[str, Any]) -> None:
    """An agent's folder with the sweeps of a simulation, which is far quicker than telling them."""
    searchers = keys.get("searchers", 1)
    searcher = {
        "detection": "exp(-y)",
        "count": searchers,
        "assumed_detection": keys.get("detection", "exp(-y)"),
    }
    rounds, step = SWEEPS // searchers, JOURNAL_RECORDS // 2 // searchers
    world = {"rounds": rounds, "replications": 1, "events": {"intensity": "20 - 20*x"}, "searcher": searcher}
    policies = [keys.get("policy", "thompson")]
    study = fppb.run(fppb.Scenario(world), policies=policies, engine="batch", out=state.with_name("study"))
    with fppb.SyncAgent(**{"detection": "exp(-y)"} | keys, state=state):
        archive = Archive(state, FORMAT, searchers)
    tables = {name: study.table(name).collect() for name in TABLES}
    tables["rounds"] = tables["rounds"].with_columns(reported=pl.col("round") + 1.0)
    for first in range(1, rounds + 1, step):
        chosen_rounds = pl.col("round").is_between(first, first + step - 1)
        parts = {name: rows.filter(chosen_rounds).to_arrow() for name, rows in tables.items()}
        batches = {
            name: rows.cast(SCHEMAS[name]).combine_chunks().to_batches()[0] for name, rows in parts.items()
        }
        archive.write_next(batches)
        archive.adopt(batches)
    begin = journal.Entry(journal.Op.BEGIN, rounds * searchers, len(archive))
    journal.begin(state / journal.JOURNAL, [begin], searchers > 1)


def restarts(keys: dict[str, Any]) -> list[float]:
    with tempfile.TemporaryDirectory(dir=".") as folder:
        state, killed = Path(folder, "state"), Path(folder, "killed")
        fill(state, keys)
        with mock.patch("os.fsync", lambda _: None):
            with fppb.SyncAgent(state=state):
                pass  # which makes the snapshot
            with fppb.SyncAgent(state=state) as agent:
                patrol(agent, JOURNAL_RECORDS // 2 - 1)
                shutil.copytree(state, killed)
        times = [first_reply("--state", state), first_reply("--state", killed)]
        (state / SNAPSHOT).unlink()
        return [*times, first_reply("--state", state)]


def imports() -> float:
    command = [sys.executable, "-c", "import numpy, polars, pyarrow"]
    return min(seconds(lambda: subprocess.run(command, check=True)) for _ in range(3))


def restart() -> None:
    floor = imports()
    headings = [
        f"first reply after {SWEEPS:,} sweeps",
        "stopped cleanly",
        "killed, journal full",
        "no snapshot",
    ]
    table(headings, ([k, *(f"{t:.1f} s, {t / floor:.1f}×" for t in restarts(KINDS[k]))] for k in KINDS))


def first() -> None:
    floor, rows = imports(), []
    warm = ["--warm-start", "scenarios/simulated-roadkill.csv"]
    for kind, flags in {"a new agent": [], "three searchers, warm start": ["--searchers", 3, *warm]}.items():
        with tempfile.TemporaryDirectory() as empty:
            taken = first_reply("--detection", "exp(-f)", *flags, NUMBA_CACHE_DIR=empty)
        rows.append([kind, f"{taken:.1f} s, {taken / floor:.1f}×"])
    table(["first reply, with nothing compiled", "against importing NumPy, Polars and PyArrow"], rows)


if __name__ == "__main__":
    chosen({"pace": pace, "first": first, "restart": restart})
