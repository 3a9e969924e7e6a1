"""The asyncio agent of a simulation: it consumes the searcher's messages one by one."""

import asyncio
from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np

from fppb_stream.agent.planner import Planner

Detected: TypeAlias = tuple[int, float]
"""A sweep and a position. There are many, and a plain tuple is the cheapest to make."""


class Finished(NamedTuple):
    sweep: int
    endpoint: float


class Question:
    """The agent answers it by setting the next endpoint."""

    endpoint: float | None = None


Message: TypeAlias = Detected | Finished | Question | None


async def consume(inbox: asyncio.Queue[Message], planner: Planner) -> None:
    """Runs until it is sent None."""
    found: defaultdict[int, list[float]] = defaultdict(list)
    while True:
        message = await inbox.get() if inbox.empty() else inbox.get_nowait()
        if type(message) is tuple:
            found[message[0]].append(message[1])
        elif isinstance(message, Finished):
            planner.tell(message.sweep, message.endpoint, np.array(found.pop(message.sweep, ()), np.float64))
        elif isinstance(message, Question):
            message.endpoint = planner.ask()
        else:
            return
