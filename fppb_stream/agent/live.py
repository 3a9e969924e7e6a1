"""The agent that a field team runs: ask for a sweep, tell what it found."""

import asyncio
import logging
import threading
import weakref
from collections import Counter
from collections.abc import AsyncIterable, AsyncIterator, Callable, Coroutine, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from datetime import date
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeAlias, TypeVar

from fppb_stream.agent import checks, protocol
from fppb_stream.agent.dispatcher import Dispatcher
from fppb_stream.agent.opening import open_agent, read_warm_log
from fppb_stream.agent.protocol import Reply, Request
from fppb_stream.agent.replies import Status, Sweep
from fppb_stream.model.curve import CurveSpec
from fppb_stream.model.setting_options import split_options, takes_setting
from fppb_stream.reading.history import History
from fppb_stream.reading.sources import Log
from fppb_stream.store.journal import Find
from fppb_stream.support.errors import InputError, RunError
from fppb_stream.support.validation import plain_data

__all__ = ["Agent", "Status", "Sweep", "SyncAgent"]

T = TypeVar("T")
P = ParamSpec("P")
Time: TypeAlias = str | date | float | None
"""ISO 8601 or a `datetime`, or a number on a clock of one's own."""
Label: TypeAlias = str | int | None


class _LiveAgent:
    @takes_setting
    def __init__(
        self,
        detection: CurveSpec | None = None,
        *,
        every: str | float | None = None,
        day_starts: str | None = None,
        timezone: str | None = None,
        policy: Any = None,
        seed: int | None = None,
        state: str | Path | None = None,
        warm_start: History | Log | None = None,
        **setting: Any,
    ):
        if stray := split_options(setting)[1]:
            raise TypeError(f"{type(self).__name__} got an unexpected keyword argument {min(stray)!r}")
        keys = setting | {"detection": detection, "policy": policy, "seed": seed}
        keys |= {"every": every, "day_starts": day_starts, "timezone": timezone}
        self._given = plain_data({key: value for key, value in keys.items() if value is not None})
        self._folder = None if state is None else Path(state).absolute()
        self._log: History | None = None
        if warm_start is not None:
            self._log, self._given = read_warm_log(warm_start, self._given, live=True)
        self._open: tuple[Dispatcher, weakref.finalize[[], _LiveAgent]] | None = None
        self._closed = False
        self._turn = threading.RLock()

    def pending(self) -> list[Sweep]:
        """The sweeps that are out."""
        with self._turn:
            return self._dispatcher().pending()

    def status(self, *, time: Time = None) -> Status:
        """With a cycle, the best plan is that for `time`, or else for the round after the latest plan's."""
        with self._turn:
            return self._dispatcher().status(time)

    def _dispatcher(self) -> Dispatcher:
        if self._closed:
            raise RunError("the agent is closed")
        if self._open is None:
            with ExitStack() as held:
                dispatcher = open_agent(self._folder, self._given, self._log, held)
                # An agent that is dropped, as by a notebook's cell that is run again, gives up its folder.
                self._open = dispatcher, weakref.finalize(self, held.pop_all().close)
        return self._open[0]

    def _enter(self) -> Self:
        with self._turn:
            self._closed = False
            self._dispatcher()
        return self

    def _call(self, request: Callable[..., T], *arguments: Any) -> T:
        with self._turn:
            return request(self._dispatcher(), *arguments)

    def _stream(self, sweep: int, start: object, endpoint: object, replace: object) -> "_Stream":
        """A correction is whole or nothing, so its stream keeps nothing on the way."""

        def keep(finds: list[Find]) -> None:
            if not replace:
                self._call(Dispatcher.keep_streamed, sweep, finds, start, endpoint)

        self._call(Dispatcher.get, sweep)  # an unknown sweep is refused before its stream is used up
        return _Stream(keep)

    def _tell(
        self, sweep: int, positions: object, start: object, endpoint: object, replace: object, *more: object
    ) -> bool:
        if not isinstance(positions, Iterator):
            found = None if positions is None else checks.listed(positions)
            return self._call(Dispatcher.tell, sweep, found, start, endpoint, replace, *more)
        with self._stream(sweep, start, endpoint, replace) as stream:
            for position in positions:
                stream.add(position)
            return self._call(Dispatcher.tell, sweep, stream.all(), start, endpoint, replace, *more)

    def _consume(
        self, request: Request, on_reply: Callable[[Reply], object] | None, replies: list[Reply]
    ) -> None:
        if isinstance(request, str | bytes) and not request.strip():
            return
        reply = self._call(protocol.answer, request)
        if on_reply:
            on_reply(reply)
            return
        replies.append(reply)
        if "error" in reply:
            logging.getLogger("fppb_stream").warning("request %d: %s", len(replies), reply["error"])


class _Stream:
    """The positions of one `tell`, as they arrive. If it fails, the good ones stay with the pending sweep."""

    def __init__(self, keep: Callable[[list[Find]], None]):
        self._keep = keep
        self._seen: Counter[float] = Counter()
        self._unkept: list[Find] = []
        self._count = 0
        self._mistake: InputError | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *details: object) -> None:
        if error:
            self.keep()
        self._unkept = []

    def add(self, value: object) -> bool:
        """Whether it is the first since they were last kept."""
        self._count += 1
        checks.check_count(self._count)
        try:
            position = checks.number(value, "a position")
        except InputError as error:
            self._mistake = self._mistake or error
            return False
        self._seen[position] += 1
        self._unkept.append(Find(position, streamed=self._seen[position]))
        return len(self._unkept) == 1

    def keep(self) -> None:
        with suppress(InputError, RunError, OSError):  # `tell` reports these
            if self._unkept:
                self._keep(self._unkept)
            self._unkept = []

    def all(self) -> list[float]:
        if self._mistake:
            raise self._mistake
        return list(self._seen.elements())


class SyncAgent(_LiveAgent):
    """`Agent`, with no `await`. It needs no event loop, so it suits a notebook. Threads may share it."""

    def __enter__(self) -> Self:
        return self._enter()

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Give the folder up."""
        with self._turn:
            self._closed = True
            if self._open and self._open[1].alive:
                dispatcher, release = self._open
                try:
                    dispatcher.settle()
                finally:
                    release()
            self._open = None

    def ask(self, *, key: Label = None, time: Time = None) -> Sweep:
        """The next sweep, or the one that this `key` got before. A team's come one stretch at a time."""
        return self._call(Dispatcher.ask, key, time)

    def detect(
        self,
        sweep: int,
        position: float,
        *,
        id: Label = None,
        attributes: Mapping[str, Any] | None = None,
        time: Time = None,
    ) -> bool:
        """Give one find, before or after its sweep is told. False if the sweep has had this `id`."""
        return self._call(Dispatcher.detect, sweep, position, id, attributes, time)

    def tell(
        self,
        sweep: int,
        positions: Iterable[float] | None = None,
        *,
        start: float | None = None,
        endpoint: float | None = None,
        replace: bool = False,
        aborted: bool | None = None,
        time: Time = None,
    ) -> bool:
        """End a sweep with any further finds, or `replace` all its finds. False if it is a repeat.

        Give its `start` or `endpoint` if not as asked, and say if it was `aborted` there.
        """
        return self._tell(sweep, positions, start, endpoint, replace, aborted, time)

    def record(
        self,
        start: float | None = None,
        endpoint: float | None = None,
        positions: Iterable[float] = (),
        *,
        key: Label = None,
        time: Time = None,
    ) -> Sweep:
        """Give a finished sweep that nobody asked for. By default it set out from the line's start."""
        return self._call(Dispatcher.record, start, endpoint, checks.listed(positions), key, time)

    def cancel(self, sweep: int, *, time: Time = None) -> bool:
        """Give up a sweep that will have no result. False if it is a repeat."""
        return self._call(Dispatcher.cancel, sweep, time)

    def answer(self, request: Request) -> Reply:
        """The reply to one request of JSON Lines, given as a dict or as its text."""
        return self._call(protocol.answer, request)

    def consume(
        self, requests: Iterable[Request], on_reply: Callable[[Reply], object] | None = None
    ) -> list[Reply]:
        """Answer a stream of requests. A bad one gets an `error`, and stops nothing.

        The replies are returned, and the errors logged as they come, unless `on_reply` takes each instead.
        """
        replies: list[Reply] = []
        for request in checks.iterable(requests, "requests"):
            self._consume(request, on_reply, replies)
        return replies


def _awaitable(
    method: Callable[Concatenate[Any, P], T],
) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]:
    @wraps(method)
    async def awaitable(self: Any, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return method(self, *arguments, **keywords)

    awaitable.__qualname__ = f"Agent.{method.__name__}"
    return awaitable


class Agent(_LiveAgent):
    """Places are in the line's units. With a `state` folder, whatever a call returns is already on the disk.

    A keyword that is left out is as the folder has it, or else has its usual default. Each request takes
    effect in one step with no `await` inside it, so tasks may share an agent.
    """

    async def __aenter__(self) -> Self:
        return self._enter()

    async def __aexit__(self, *error: object) -> None:
        await self.close()

    close = _awaitable(SyncAgent.close)
    ask = _awaitable(SyncAgent.ask)
    detect = _awaitable(SyncAgent.detect)
    cancel = _awaitable(SyncAgent.cancel)
    answer = _awaitable(SyncAgent.answer)

    async def tell(
        self,
        sweep: int,
        positions: Iterable[float] | AsyncIterable[float] | None = None,
        *,
        start: float | None = None,
        endpoint: float | None = None,
        replace: bool = False,
        aborted: bool | None = None,
        time: Time = None,
    ) -> bool:
        """End a sweep with any further finds, or `replace` all its finds. False if it is a repeat.

        Give its `start` or `endpoint` if not as asked, and say if it was `aborted` there.
        """
        if not isinstance(positions, AsyncIterable):
            return self._tell(sweep, positions, start, endpoint, replace, aborted, time)
        with self._stream(sweep, start, endpoint, replace) as stream:
            async for position in positions:
                if stream.add(position):
                    asyncio.get_running_loop().call_soon(stream.keep)  # which runs when the stream next waits
            return self._call(Dispatcher.tell, sweep, stream.all(), start, endpoint, replace, aborted, time)

    async def record(
        self,
        start: float | None = None,
        endpoint: float | None = None,
        positions: Iterable[float] | AsyncIterable[float] = (),
        *,
        key: Label = None,
        time: Time = None,
    ) -> Sweep:
        """Give a finished sweep that nobody asked for. By default it set out from the line's start."""
        found = []
        async for position in _each(positions):
            found.append(checks.number(position, "a position"))
            checks.check_count(len(found))
        return self._call(Dispatcher.record, start, endpoint, found, key, time)

    async def consume(
        self,
        requests: AsyncIterable[Request] | Iterable[Request],
        on_reply: Callable[[Reply], object] | None = None,
    ) -> list[Reply]:
        """Answer a stream of requests. A bad one gets an `error`, and stops nothing.

        The replies are returned, and the errors logged as they come, unless `on_reply` takes each instead.
        """
        replies: list[Reply] = []
        async for request in _each(requests, "requests"):
            self._consume(request, on_reply, replies)
            await asyncio.sleep(0)  # a stream that is always ready must not starve the other tasks
        return replies


async def _each(values: object, what: str = "positions") -> AsyncIterator[Any]:
    if isinstance(values, AsyncIterable):
        async for value in values:
            yield value
    else:
        for value in checks.iterable(values, what):
            yield value
