"""The bridge between SimPy, which owns time, and the asyncio agent."""

import asyncio
import math

import simpy

from fppb_stream.agent.consumer import Message, Question, consume
from fppb_stream.agent.planner import Planner

BUNDLE = 256
"""Messages go to the agent when it has a question, or when there are this many."""


class Clock:
    """Steps the simulation, passes its messages to the agent, and stands still while the agent decides."""

    def __init__(self, env: simpy.Environment, planner: Planner):
        self._env = env
        self._inbox: asyncio.Queue[list[Message]] = asyncio.Queue(1)
        self._agent = asyncio.create_task(consume(self._inbox, planner))
        self._halts: list[simpy.Event] = []
        """A decision that the searchers wait for, or the end of their work."""
        self._decision: simpy.Event | None = None
        self.outbox: list[Message] = []

    def next_plan(self) -> simpy.Event:
        """All who ask at one instant wait for the same decision."""
        if self._decision is None:
            self._decision = self._env.event()
            self._halts.append(self._decision)
        return self._decision

    async def run(self, until: simpy.Event) -> None:
        """An error on either side is raised here."""
        env, step, halts, outbox = self._env, self._env.step, self._halts, self.outbox
        until.callbacks.append(halts.append)
        while True:
            while not halts and len(outbox) < BUNDLE:
                step()
            if not halts:
                await self._flush()
            elif (halt := halts.pop()) is until:
                return
            else:
                # A decision waits for all that happens at the same instant, such as a late report's arrival.
                while env.peek() <= env.now:
                    step()
                outbox.append(question := Question())
                await self._flush()
                while question.plan is None:
                    await self._yield_to_agent()
                self._decision = None
                halt.succeed(question.plan)

    async def finish(self) -> None:
        while self._env.peek() < math.inf:
            self._env.step()
        self.outbox.append(None)
        await self._flush()
        await self._agent

    async def close(self) -> None:
        self._agent.cancel()
        await asyncio.gather(self._agent, return_exceptions=True)

    async def _flush(self) -> None:
        while self._inbox.full():
            await self._yield_to_agent()
        self._inbox.put_nowait(self.outbox.copy())
        self.outbox.clear()

    async def _yield_to_agent(self) -> None:
        """Let the agent run. Unlike a wait on the queue, this cannot hang on an agent that has failed."""
        if self._agent.done():
            self._agent.result()
        await asyncio.sleep(0)
