"""What a round of paper-1 costs at the least, and what it costs as a plain script."""

import asyncio
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import simpy


def draw(rounds: int) -> None:
    """NumPy only drawing the random numbers, in blocks: a count a round, two uniforms an event."""
    rng = np.random.default_rng(0)
    for _ in range(rounds // 5_000):
        events = int(rng.poisson(10, 5_000).sum())
        rng.random(events)
        rng.random(events)


def plumbing(rounds: int, events: int = 10) -> None:
    """An empty SimPy timeout for each event, and one asyncio queue round trip a round."""

    def tick(env: simpy.Environment) -> Iterator[simpy.Event]:
        while True:
            yield env.timeout(1 / events)

    async def echo(requests: asyncio.Queue[int], replies: asyncio.Queue[int]) -> None:
        while True:
            await replies.put(await requests.get())

    async def drive() -> None:
        env, requests, replies = simpy.Environment(), asyncio.Queue[int](), asyncio.Queue[int]()
        env.process(tick(env))
        agent = asyncio.create_task(echo(requests, replies))
        for round_ in range(rounds):
            for _ in range(events):
                env.step()
            await requests.put(round_)
            await replies.get()
        agent.cancel()

    asyncio.run(drive())


def plain_script(rounds: int) -> None:
    """CIF-UCB on paper-1 as a SimPy and NumPy user would write it, with no logs and no asyncio."""
    env, rng, ground = simpy.Environment(), np.random.default_rng(0), list[float]()
    scale = 6 * 20 * math.log(50_000)

    def emit() -> Iterator[Any]:
        while True:
            yield env.timeout(rng.exponential(0.1))
            ground.append(1 - math.sqrt(rng.random()))

    def search() -> Iterator[Any]:
        edges, exposure, count, seen = np.array([0.0, 1.0]), np.full(1, 1e-9), np.zeros(1), list[float]()
        for _ in range(rounds):
            yield env.timeout(1)
            radius = scale / exposure + np.sqrt(scale / exposure)
            cell = int(np.argmax(np.exp(-edges[1:]) * (count / exposure + radius) + 20 * np.diff(edges)))
            left, right = edges[cell : cell + 2]
            found = np.sort([x for x in ground if x <= right and rng.random() < math.exp(-right)])
            ground.clear()
            seen.extend(found)
            exposure[: cell + 1] += math.exp(-right)
            count[: cell + 1] += np.searchsorted(found, edges[1 : cell + 2], side="right")
            if 20 * (right - left) >= radius[cell]:
                middle = (left + right) / 2
                count = np.insert(count, cell, count[cell] - sum(middle < x <= right for x in seen))
                edges, exposure = (
                    np.insert(edges, cell + 1, middle),
                    np.insert(exposure, cell, exposure[cell]),
                )

    env.process(emit())
    env.run(env.process(search()))
