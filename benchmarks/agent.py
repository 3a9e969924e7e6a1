"""The live agent: its pace in memory and on disk, its restart, and its memory."""

import asyncio
import os
import resource
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

import fppb_stream as fppb
from benchmarks.tools import FPPB, process, seconds, table

FINDS = [sorted(1 - np.sqrt(np.random.default_rng(seed).random(seed % 10))) for seed in range(1000)]


async def patrol(sweeps: int, state: str | None) -> float:
    """Seconds for each ask and tell."""
    async with fppb.Agent("exp(-y)", state=state) as agent:
        agent.status()
        start = time.perf_counter()
        for _ in range(sweeps):
            sweep = await agent.ask()
            await agent.tell(sweep.id, [float(x) for x in FINDS[sweep.id % 1000] if x <= sweep.endpoint])
        return (time.perf_counter() - start) / sweeps


def two_fsyncs(folder: str, pairs: int) -> float:
    with Path(folder, "floor").open("wb", buffering=0) as file:

        def write() -> None:
            for _ in range(2 * pairs):
                file.write(bytes(600))
                os.fsync(file.fileno())

        return seconds(write) / pairs


def megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    with tempfile.TemporaryDirectory(dir=".") as folder:
        asyncio.run(patrol(100, None))
        in_memory = asyncio.run(patrol(100_000, None))
        turns = [(asyncio.run(patrol(1000, f"{folder}/short")), two_fsyncs(folder, 1000)) for _ in range(7)]
        durable, floor = np.median(turns, axis=0)
        # Syncs are left out only to fill the folder sooner. A Mock would keep every call in memory.
        with mock.patch("os.fsync", lambda _: None):
            asyncio.run(patrol(100_000, f"{folder}/long"))
            early = megabytes()
            asyncio.run(patrol(900_000, f"{folder}/long"))
        restarts = [process(*FPPB, "agent", "--state", f"{folder}/long").seconds for _ in range(3)]
    rows = [
        ["ask and tell, in memory", f"{1 / in_memory:,.0f} pairs a second"],
        [
            "ask and tell, durable",
            f"{1 / durable:,.0f} pairs a second, {durable / floor:.1f}× two fsyncs of {5e5 * floor:.0f} µs",
        ],
        ["`fppb agent` started and stopped after 1,000,000 sweeps", f"{np.median(restarts):.1f} s"],
        ["peak memory after 100,000 and 1,000,000 sweeps", f"{early:.0f} MB and {megabytes():.0f} MB"],
    ]
    table(["live agent", ""], rows)


if __name__ == "__main__":
    main()
