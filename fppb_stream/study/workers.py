"""Who performs the tasks: a thread of this process, a pool of processes, or a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, Protocol

import loky

from fppb_stream.study.tasks import Task, perform
from fppb_stream.support.errors import RunError

_ATTEMPTS = 3
_WORTH_A_POOL = 2.0  # seconds of work; starting the workers takes about one


class Cancelled(Exception):
    """The caller no longer waits for the run."""


@dataclass
class Coordinator:
    """What the workers report to."""

    staging: Callable[[str], Path]
    publish: Callable[[Path], None]
    advance: Callable[[float], None]
    """Takes rough seconds of work done."""
    stop: threading.Event = field(default_factory=threading.Event)

    def check(self) -> None:
        if self.stop.is_set():
            raise Cancelled


class Workers(Protocol):
    size: int

    def work(self, tasks: Sequence[Task], coordinator: Coordinator) -> None: ...

    def close(self) -> None: ...


class LocalWorkers:
    def __init__(self, jobs: int | None):
        self._chosen, self.size = jobs is not None, jobs or loky.cpu_count()
        self._pool: Any = None

    def work(self, tasks: Sequence[Task], coordinator: Coordinator) -> None:
        worthwhile = self._chosen or self._pool or sum(task.seconds for task in tasks) > _WORTH_A_POOL
        if self.size > 1 and len(tasks) > 1 and worthwhile:
            self._in_processes(list(tasks), coordinator)
        else:
            _in_a_thread(tasks, coordinator)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None

    def _in_processes(self, left: list[Task], coordinator: Coordinator) -> None:
        done: set[str] = set()

        def submit(task: Task, folder: Path) -> Future[None]:
            with _interrupts_held():
                future: Future[None] = self._pool.submit(perform, task, folder)
            return future

        def finished(task: Task) -> None:
            done.add(task.stem)
            coordinator.advance(task.seconds)

        for _ in range(_ATTEMPTS):
            size = min(self.size, len(left))
            self._pool = self._pool or loky.ProcessPoolExecutor(
                size, initializer=_serve, initargs=(os.getpid(),), timeout=60
            )
            try:
                _drive(left, submit, finished, coordinator, ahead=2 * size)
                return
            except BrokenExecutor as error:
                self.close()
                left, cause = [task for task in left if task.stem not in done], str(error).splitlines()[0]
        raise RunError(f"worker processes died {_ATTEMPTS} times ({cause}); --jobs 1 runs without them")


def _in_a_thread(tasks: Sequence[Task], coordinator: Coordinator) -> None:
    """A thread has no event loop of its own running, as the caller's may in a notebook."""
    abandoned = threading.Event()
    thread: Executor = ThreadPoolExecutor(1, "fppb")

    def submit(task: Task, folder: Path) -> Future[None]:
        def advance(share: float) -> None:
            if abandoned.is_set():
                raise Cancelled
            coordinator.advance(share * task.seconds)

        return thread.submit(perform, task, folder, advance)

    try:
        _drive(tasks, submit, lambda task: None, coordinator, ahead=2)
    finally:
        abandoned.set()
        thread.shutdown(cancel_futures=True)


def _drive(
    tasks: Sequence[Task],
    submit: Callable[[Task, Path], Future[None]],
    finished: Callable[[Task], None],
    coordinator: Coordinator,
    ahead: int,
) -> None:
    waiting = iter(tasks)
    running: dict[Future[None], tuple[Task, Path]] = {}
    while True:
        for task in islice(waiting, ahead - len(running)):
            folder = coordinator.staging(task.stem)
            running[submit(task, folder)] = task, folder
        if not running:
            return
        coordinator.check()
        for future in wait(running, timeout=0.1, return_when=FIRST_COMPLETED).done:
            future.result()
            task, folder = running.pop(future)
            coordinator.publish(folder)
            finished(task)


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


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere the parent's id never changes, and the pool's timeout serves
        threading.Thread(target=watch, daemon=True).start()
