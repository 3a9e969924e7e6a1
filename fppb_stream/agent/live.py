"""The agent that a field team runs: ask for a sweep, tell what it found."""

import threading
from collections.abc import AsyncIterable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from fppb_stream.agent.dispatcher import Dispatcher
from fppb_stream.agent.replies import Status, Sweep
from fppb_stream.agent.report_checks import gathered, listed
from fppb_stream.agent.state import open_agent
from fppb_stream.agent.warm_log import read_warm_log
from fppb_stream.model.curve import CurveSpec
from fppb_stream.model.setting_options import split_options, takes_setting
from fppb_stream.reading.history import History
from fppb_stream.reading.sources import Log
from fppb_stream.support.errors import RunError
from fppb_stream.support.validation import plain_data

__all__ = ["Agent", "Status", "Sweep", "SyncAgent"]


class _LiveAgent:
    @takes_setting
    def __init__(
        self,
        detection: CurveSpec | None = None,
        *,
        policy: Any = None,
        seed: int | None = None,
        state: str | Path | None = None,
        warm_start: History | Log | None = None,
        **setting: Any,
    ):
        if stray := split_options(setting)[1]:
            raise TypeError(f"{type(self).__name__} got an unexpected keyword argument {min(stray)!r}")
        keys = setting | {"detection": detection, "policy": policy, "seed": seed}
        self._given = plain_data({key: value for key, value in keys.items() if value is not None})
        self._folder = None if state is None else Path(state).absolute()
        self._log: History | None = None
        if warm_start is not None:
            self._log, self._given = read_warm_log(warm_start, self._given)
        self._open: tuple[Dispatcher, ExitStack] | None = None
        self._closed = False
        self._turn = threading.RLock()

    def pending(self) -> list[Sweep]:
        """The sweeps that are out."""
        with self._turn:
            return self._dispatcher().pending()

    def status(self) -> Status:
        with self._turn:
            return self._dispatcher().status()

    def _dispatcher(self) -> Dispatcher:
        if self._closed:
            raise RunError("the agent is closed")
        if self._open is None:
            with ExitStack() as held:
                dispatcher = open_agent(self._folder, self._given, self._log, held)
                self._open = dispatcher, held.pop_all()
        return self._open[0]

    def _enter(self) -> Self:
        with self._turn:
            self._closed = False
            self._dispatcher()
        return self

    def _close(self) -> None:
        with self._turn:
            was, self._open, self._closed = self._open, None, True
            if was:
                was[1].close()

    def _ask(self) -> Sweep:
        with self._turn:
            return self._dispatcher().ask()

    def _check_known(self, sweep: int) -> None:
        with self._turn:
            self._dispatcher().check_known(sweep)

    def _tell(self, sweep: int, found: list[float], start: float | None, endpoint: float | None) -> bool:
        with self._turn:
            return self._dispatcher().tell(sweep, found, start, endpoint)

    def _cancel(self, sweep: int) -> bool:
        with self._turn:
            return self._dispatcher().cancel(sweep)


class Agent(_LiveAgent):
    """Places are in the line's units. With a `state` folder, whatever a call returns is already on the disk.

    A keyword that is left out is as the folder has it, or else has its usual default. Each call takes effect
    in one step with no `await` inside it, so tasks may share an agent, and cancelling one changes nothing.
    """

    async def __aenter__(self) -> Self:
        return self._enter()

    async def __aexit__(self, *error: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Move the journal's results into the folder's tables, and give the folder up."""
        self._close()

    async def ask(self) -> Sweep:
        """The next sweep. For a team, successive calls hand out the stretches of one plan."""
        return self._ask()

    async def tell(
        self,
        sweep: int,
        positions: Iterable[float] | AsyncIterable[float],
        *,
        start: float | None = None,
        endpoint: float | None = None,
    ) -> bool:
        """Give a sweep's finds, and its `start` or `endpoint` if not as asked. False if it is a repeat."""
        self._check_known(sweep)  # before a stream is used up
        return self._tell(sweep, await gathered(positions), start, endpoint)

    async def cancel(self, sweep: int) -> bool:
        """Give up a sweep that will have no result. False if it is a repeat."""
        return self._cancel(sweep)


class SyncAgent(_LiveAgent):
    """`Agent`, with no `await`. It needs no event loop, so it suits a notebook. Threads may share it."""

    def __enter__(self) -> Self:
        return self._enter()

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Move the journal's results into the folder's tables, and give the folder up."""
        self._close()

    def ask(self) -> Sweep:
        """The next sweep. For a team, successive calls hand out the stretches of one plan."""
        return self._ask()

    def tell(
        self,
        sweep: int,
        positions: Iterable[float],
        *,
        start: float | None = None,
        endpoint: float | None = None,
    ) -> bool:
        """Give a sweep's finds, and its `start` or `endpoint` if not as asked. False if it is a repeat."""
        self._check_known(sweep)
        return self._tell(sweep, listed(positions), start, endpoint)

    def cancel(self, sweep: int) -> bool:
        """Give up a sweep that will have no result. False if it is a repeat."""
        return self._cancel(sweep)
