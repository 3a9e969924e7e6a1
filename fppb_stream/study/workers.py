"""Who performs the tasks: a thread of this process, a pool of processes, or a Dask cluster."""

import ctypes
import math
import os
import signal
import sys
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import loky

from fppb_stream.store.atomic import sync
from fppb_stream.study.pickling import Unpicklable, call_packed, pack
from fppb_stream.study.tasks import Parts, Task, perform, perform_remotely
from fppb_stream.support.errors import InputError, RunError, missing_extra
from fppb_stream.support.version import __version__

_ATTEMPTS = 3
_WORTH_A_POOL = 2.0  # seconds of work; starting the workers takes about one
_PATIENCE = 0.5  # seconds that the user's code, whose speed cannot be guessed, runs before a pool joins in
_STOP_PAUSE = 0.05
_STOP_TRIES = 6
_CONNECT_SECONDS = 10
_WORKERS_SECONDS = 60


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


class DaskWorkers:
    """Parts come back over the wire, so no disk need be shared."""

    def __init__(self, address: str):
        try:
            import distributed
        except ImportError:
            raise missing_extra("--cluster", "cluster") from None
        self._address = address
        try:
            self._client: Any = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--cluster {address} cannot be reached ({error}); is `dask scheduler` running?"
            ) from None
        self.size = max(sum(self._client.nthreads().values()), 1)

    def work(self, tasks: Sequence[Task], coordinator: Coordinator) -> None:
        import distributed

        if not tasks:  # nor then is there any need of workers
            return
        waiting = iter(tasks)
        running: dict[Any, Task] = {}
        try:
            while True:
                if not running or not any(future.done() for future in running):
                    self._await_workers()
                for task in islice(waiting, max(3 * self.size - len(running), 0)):
                    packed = pack(task, coordinator.modules, remote=True)
                    with warnings.catch_warnings(action="ignore"):  # of a long log's size
                        key = f"fppb-{uuid.uuid4().hex}"
                        running[self._client.submit(_perform_on_cluster, packed, __version__, key=key)] = task
                if not running:
                    return
                coordinator.check()
                with suppress(TimeoutError), self._client.as_current():
                    distributed.wait(list(running), timeout=0.5, return_when="FIRST_COMPLETED")
                for future in [future for future in running if future.done()]:
                    _deliver(running.pop(future), coordinator, *future.result())
        except (distributed.KilledWorker, distributed.comm.core.CommClosedError, CancelledError) as error:
            raise RunError(f"the cluster at {self._address} failed: {error}") from None

    def close(self) -> None:
        self._client.close()

    def _await_workers(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=_WORKERS_SECONDS)
        except TimeoutError:
            raise RunError(
                f"the cluster has no workers; start some with: dask worker {self._address}"
            ) from None
        self.size = max(sum(self._client.nthreads().values()), 1)


def _perform_on_cluster(packed: bytes, version: str) -> tuple[Parts, set[str]]:
    if version != __version__:
        raise RunError(f"a worker has fppb-stream {__version__} and this machine {version}; install the same")
    return call_packed(perform_remotely, packed)


def _deliver(task: Task, coordinator: Coordinator, parts: Parts, changed: set[str]) -> None:
    folder = coordinator.staging(task.stem)
    for (table, name), content in parts.items():
        (folder / table).mkdir(parents=True, exist_ok=True)
        (folder / table / name).write_bytes(content)
        sync(folder / table / name)
    coordinator.publish(task, folder, changed)
    coordinator.advance(task.seconds)


Workers: TypeAlias = LocalWorkers | DaskWorkers
