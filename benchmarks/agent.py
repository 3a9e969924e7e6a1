"""The live agent: its pace in memory and on disk, its memory, its first answer and its restart."""

import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import polars as pl

import fppb_stream as fppb
from benchmarks.tools import FPPB, chosen, seconds, table
from fppb_stream.agent.learner import SNAPSHOT
from fppb_stream.agent.records import JOURNAL_RECORDS

SWEEPS = 1_000_000
SHARES = [(1 - np.sqrt(np.random.default_rng(seed).random(seed % 10))).tolist() for seed in range(1000)]
KINDS: dict[str, dict[str, Any]] = {
    "`thompson`": {},
    "three searchers": {"searchers": 3},
}


def patrol(agent: fppb.SyncAgent, sweeps: int) -> None:
    for _ in range(sweeps):
        sweep = agent.ask()
        length = sweep.endpoint - sweep.start
        agent.tell(sweep.id, [sweep.start + share * length for share in SHARES[sweep.id % 1000]])


def pair_seconds(sweeps: int, state: str | None) -> float:
    with fppb.SyncAgent("exp(-y)", state=state) as agent:
        return seconds(lambda: patrol(agent, sweeps)) / sweeps


def late_seconds(state: str) -> float:
    def work() -> None:
        for _ in range(500):
            sweep = agent.ask()
            agent.tell(sweep.id)
            agent.detect(sweep.id - 5, 0.0)

    with fppb.SyncAgent(state=state) as agent:
        patrol(agent, 1000)
        return seconds(work) / 500


def seconds_until_seen(state: str) -> float:
    with fppb.SyncAgent(state=state) as agent:
        patrol(agent, 1)
        told = time.perf_counter()
        while (
            pl.scan_ipc(f"{state}/rounds/*.arrow").select(pl.len()).collect().item() < agent.status().sweeps
        ):
            time.sleep(0.05)
        return time.perf_counter() - told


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
        for thread in threading.enumerate():
            if thread.name == "fppb compiler":
                thread.join()
        in_memory = pair_seconds(100_000, None)
        turns = [(pair_seconds(1000, f"{folder}/short"), two_fsyncs(folder, 1000)) for _ in range(7)]
        durable, floor = np.median(turns, axis=0)
        # Syncs are left out only to fill the folder sooner. A Mock would keep every call in memory.
        with mock.patch("os.fsync", lambda _: None):
            pair_seconds(SWEEPS // 10, f"{folder}/long")
            early = megabytes()
            pair_seconds(SWEEPS - SWEEPS // 10, f"{folder}/long")
        peak = megabytes()
        files = sum(path.is_file() for path in Path(folder, "long").rglob("*"))
        late = late_seconds(f"{folder}/long")
        seen = seconds_until_seen(f"{folder}/long")
    rows = [
        ["ask and tell, in memory", f"{1 / in_memory:,.0f} pairs a second"],
        [
            "ask and tell, durable",
            f"{1 / durable:,.0f} pairs a second, {durable / floor:.1f}× two fsyncs of {5e5 * floor:.0f} µs",
        ],
        ["peak memory after 100,000 and 1,000,000 sweeps", f"{early:.0f} MB and {peak:.0f} MB"],
        ["files after 1,000,000 sweeps", f"{files}"],
        ["then, from a tell until bare Polars sees it", f"{seen:.1f} s"],
        ["then, a sweep with a find that is five sweeps late", f"{late / durable:.1f}× one without"],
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


def slowest_reply(*flags: object, **environment: str) -> float:
    """Of a new agent that is kept busy until well after it has compiled its policy."""
    command = [*FPPB, "agent", *map(str, flags)]
    taken = []
    with subprocess.Popen(command, 0, stdin=-1, stdout=-1, env=os.environ | environment) as agent:

        def send(**request: Any) -> Any:
            assert agent.stdin and agent.stdout
            start = time.perf_counter()
            agent.stdin.write(json.dumps(request).encode() + b"\n")
            reply = json.loads(agent.stdout.readline())
            taken.append(time.perf_counter() - start)
            return reply

        for _ in range(3000):
            sweep = send(op="ask")
            send(op="tell", sweep=sweep["sweep"], positions=[(sweep["start"] + sweep["endpoint"]) / 2])
        send(op="status")
    return max(taken)


def restarts(keys: dict[str, Any]) -> list[float]:
    with tempfile.TemporaryDirectory(dir=".") as folder:
        state = Path(folder, "state")
        killed = Path(folder, "killed")
        with mock.patch("os.fsync", lambda _: None):
            with fppb.SyncAgent(**{"detection": "exp(-y)"} | keys, state=state) as agent:
                patrol(agent, SWEEPS)
            with fppb.SyncAgent(state=state) as agent:
                patrol(agent, JOURNAL_RECORDS // 2 - 1)
                time.sleep(2)  # for the tables to be written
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
    with tempfile.TemporaryDirectory() as empty:
        taken = slowest_reply("--detection", "exp(-f)", "--searchers", 3, NUMBA_CACHE_DIR=empty)
    rows.append(["three searchers, the slowest of 6,000 replies", f"{taken:.1f} s, {taken / floor:.1f}×"])
    table(["first reply, with nothing compiled", "against importing NumPy, Polars and PyArrow"], rows)


if __name__ == "__main__":
    chosen({"pace": pace, "first": first, "restart": restart})
