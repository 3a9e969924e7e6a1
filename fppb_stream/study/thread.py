"""A task in a thread of this process, which can be stopped even in the middle of a slow policy."""

import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from contextvars import copy_context
from pathlib import Path

from fppb_stream.study.tasks import Task, perform

_PAUSE = 0.05
_TRIES = 6


class TaskThread:
    """A thread has no event loop of its own running, as the caller's may in a notebook."""

    def __init__(self, task: Task, folder: Path, advance: Callable[[float], None]):
        """`advance` takes rough seconds of work done."""
        self.future: Future[set[str]] = Future()
        self._task, self._advance, self._stopped = task, advance, False
        self._thread = threading.Thread(
            target=copy_context().run, args=(self._run, folder), name="fppb", daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        """A thread that is asleep, or deep in native code, is left to meet its interrupt when it returns."""
        self._stopped = True
        for _ in range(_TRIES):
            self._thread.join(_PAUSE)
            if not self._thread.is_alive():
                return
            ident, interrupt = ctypes.c_ulong(self._thread.ident or 0), ctypes.py_object(KeyboardInterrupt)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, interrupt)

    def _run(self, folder: Path) -> None:
        with suppress(KeyboardInterrupt):
            try:
                self.future.set_result(perform(self._task, folder, self._on_block))
            except BaseException as error:
                if not self._stopped:
                    self.future.set_exception(error)

    def _on_block(self, share: float) -> None:
        if self._stopped:
            raise KeyboardInterrupt
        self._advance(share * self._task.seconds)
