"""The asyncio agent of a simulation: it consumes the searchers' messages as they come."""

import asyncio
from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np

from fppb_stream.agent.planner import Planner
from fppb_stream.support.arrays import Floats

Detected: TypeAlias = tuple[int, int, float]
"""A round, a searcher and a position. There are many, and a plain tuple is the cheapest to make."""


class Finished(NamedTuple):
    round: int
    searcher: int
    start: float
    end: float


class Question:
    """The agent answers it by setting the starts and ends of the next plan."""

    plan: tuple[Floats, Floats] | None = None


Message: TypeAlias = Detected | Finished | Question | None


async def consume(inbox: asyncio.Queue[list[Message]], planner: Planner) -> None:
    """Runs until it is sent None."""
    found: defaultdict[tuple[int, int], list[float]] = defaultdict(list)
    while True:
        for message in await inbox.get():
            if type(message) is tuple:
                found[message[:2]].append(message[2])
            elif isinstance(message, Finished):
                positions = np.array(found.pop(message[:2], ()), np.float64)
                planner.tell(message.round, message.end, positions, message.start)
            elif isinstance(message, Question):
                message.plan = planner.ask_plan()
            else:
                return
