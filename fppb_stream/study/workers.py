"""Who performs the tasks: a thread of this process, a pool of processes, or a Dask cluster."""

import ctypes
import math
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import loky

from fppb_stream.study.pickling import Unpicklable, call_packed, pack
from fppb_stream.study.tasks import Task, perform
from fppb_stream.support.errors import RunError

_ATTEMPTS = 3
_WORTH_A_POOL = 2.0  # seconds of work; starting the workers takes about one
_PATIENCE = 0.5  # seconds that the user's code, whose speed cannot be guessed, runs before a pool joins in
_STOP_PAUSE = 0.05
_STOP_TRIES = 6


@dataclass
class Coordinator:
    """What the workers report to."""

    staging: Callable[[str], Path]
    publish: Callable[[Task, Path, set[str]], None]
    """Takes a finished task, its folder, and the names of the shared state that it changed."""
    advance: Callable[[float], None]
    """Takes rough seconds of work done."""
    check: Callable[[], None]
    """To be called often. It raises if the run is to stop."""
    tell: Callable[[str], None]
    modules: set[str]
    """The user's own, that the tasks need."""


class Workers(Protocol):
    size: int

    def work(self, tasks: Sequence[Task], coordinator: Coordinator) -> None: ...

    def close(self) -> None: ...


class LocalWorkers:
    def __init__(self, jobs: int | None):
        self.size = jobs or loky.cpu_count()
        self._size_was_chosen = jobs is not None
        self._prints_to_stderr = sys.stdout is sys.stderr
        self._pool: Any = None
        self._pool_size = 0
        self._thread: TaskThread | None = None

    def work(self, tasks: Sequence[Task], coordinator: Coordinator) -> None:
        left = dict.fromkeys(tasks)
        for _ in range(_ATTEMPTS):
            try:
                self._drive(left, coordinator)
                return
            except BrokenExecutor as error:
                self.close()
                cause = str(error).splitlines()[0]
            except Unpicklable as error:
                if self._size_was_chosen:
                    raise
                coordinator.tell(f"running on one core, since {error}")
                self.close()
                self.size = 1
        raise RunError(f"worker processes died {_ATTEMPTS} times ({cause}); --jobs 1 runs without them")

    def close(self) -> None:
        if self._thread is not None:
            self._thread.stop()
            self._thread = None
        self._close_pool()

    def _drive(self, left: dict[Task, None], coordinator: Coordinator) -> None:
        """Takes each task out of `left` once it is published."""
        waiting = deque(left)
        pool_at = time.monotonic() + self._wait_for_pool(list(left))
        running: dict[Future[set[str]], tuple[Task, Path]] = {}
        while left:
            pooled = time.monotonic() >= pool_at
            busy = self._thread is not None and not self._thread.future.done()
            # The pool has work queued, so that no process waits for this one, unless the thread has a core.
            room = (self.size if busy else 2 * self.size) if pooled else 1
            while waiting and len(running) < room:
                task = waiting.popleft()
                folder = coordinator.staging(task.stem)
                if pooled:
                    future = self._submit(pack(task, coordinator.modules, remote=False), folder, len(left))
                else:
                    self._thread = TaskThread(task, folder, coordinator.advance)
                    future = self._thread.future
                running[future] = task, folder
            coordinator.check()
            for future in wait(running, timeout=0.1, return_when=FIRST_COMPLETED).done:
                task, folder = running.pop(future)
                coordinator.publish(task, folder, future.result())
                del left[task]
                if self._thread is None or future is not self._thread.future:
                    coordinator.advance(task.seconds)

    def _wait_for_pool(self, tasks: Sequence[Task]) -> float:
        if self.size == 1 or len(tasks) < 2:
            return math.inf
        if self._size_was_chosen or self._pool or sum(task.seconds for task in tasks) > _WORTH_A_POOL:
            return 0.0
        return _PATIENCE if any(task.code for task in tasks) else math.inf

    def _submit(self, packed: bytes, folder: Path, tasks_left: int) -> Future[set[str]]:
        if self._pool_size < (size := min(self.size, tasks_left)):  # only ever at the start of `work`
            self._close_pool()
            self._pool = loky.ProcessPoolExecutor(
                size, initializer=_start_worker, initargs=(os.getpid(), self._prints_to_stderr), timeout=60
            )
            self._pool_size = size
        with _interrupts_held():
            future: Future[set[str]] = self._pool.submit(call_packed, perform, packed, folder)
        return future

    def _close_pool(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None
            self._pool_size = 0


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker started meanwhile inherits the mask, so Ctrl-C cannot catch it still importing."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parent: int, prints_to_stderr: bool) -> None:
    """A worker prints where its parent does, leaves Ctrl-C to it, and does not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if prints_to_stderr:
        sys.stdout = sys.stderr
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere the parent's id never changes, and the pool's timeout serves
        threading.Thread(target=watch, daemon=True).start()


class TaskThread:
    """A thread has no event loop of its own running, as the caller's may in a notebook."""

    def __init__(self, task: Task, folder: Path, advance: Callable[[float], None]):
        """`advance` takes rough seconds of work done."""
        self.future: Future[set[str]] = Future()
        self._task = task
        self._advance = advance
        self._stopped = False
        self._thread = threading.Thread(
            target=copy_context().run, args=(self._run, folder), name="fppb", daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        """A thread that is asleep, or deep in native code, is left to meet its interrupt when it returns."""
        self._stopped = True
        for _ in range(_STOP_TRIES):
            self._thread.join(_STOP_PAUSE)
            if not self._thread.is_alive():
                return
            ident = ctypes.c_ulong(self._thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(KeyboardInterrupt))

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
