"""The bridge between SimPy, which owns time, and the asyncio agent."""

import asyncio
import math

import simpy

from fppb_stream.agent.consumer import Message, consume
from fppb_stream.agent.planner import Planner

QUEUE_SIZE = 256


class Clock:
    """Steps the simulation, passes its messages to the agent, and stands still while the agent decides."""

    def __init__(self, env: simpy.Environment, planner: Planner):
        self._env = env
        self._inbox: asyncio.Queue[Message] = asyncio.Queue(QUEUE_SIZE)
        self._loop = asyncio.get_running_loop()
        self._agent = self._loop.create_task(consume(self._inbox, planner))
        self._agent.add_done_callback(self._wake)
        self._awaited: asyncio.Future[float] | None = None
        self._decision: simpy.Event | None = None
        self.outbox: list[Message] = []

    def next_endpoint(self) -> simpy.Event:
        self._decision = self._env.event()
        return self._decision

    async def run(self, process: simpy.Process) -> None:
        """Until the process ends. An error on either side is raised here."""
        env, outbox, inbox, step = self._env, self.outbox, self._inbox, self._env.step
        running = [True]
        process.callbacks.append(lambda _: running.clear())
        while running:
            step()
            # A decision waits for all that happens at the same instant, such as a late report's arrival.
            deciding = self._decision is not None and env.peek() > env.now
            if deciding:
                question: asyncio.Future[float] = self._loop.create_future()
                outbox.append(question)
            if outbox:
                for message in outbox:
                    try:
                        inbox.put_nowait(message)
                    except asyncio.QueueFull:
                        await self._send(message)
                outbox.clear()
            if deciding and self._decision is not None:
                self._raise_failure()
                self._awaited = question
                try:
                    self._decision.succeed(await question)
                except asyncio.CancelledError:
                    self._raise_failure()
                    raise
                self._decision = None

    async def finish(self) -> None:
        while self._env.peek() < math.inf:
            self._env.step()
        for message in [*self.outbox, None]:
            await self._send(message)
        await self._agent

    async def close(self) -> None:
        self._agent.cancel()
        await asyncio.gather(self._agent, return_exceptions=True)

    async def _send(self, message: Message) -> None:
        """Waits for room in the queue, unless the agent has failed and will never make any."""
        sending = asyncio.ensure_future(self._inbox.put(message))
        try:
            await asyncio.wait([sending, self._agent], return_when=asyncio.FIRST_COMPLETED)
        finally:
            sending.cancel()
        self._raise_failure()

    def _wake(self, agent: "asyncio.Task[None]") -> None:
        if self._awaited is not None:
            self._awaited.cancel()

    def _raise_failure(self) -> None:
        if self._agent.done():
            self._agent.result()
