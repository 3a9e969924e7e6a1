"""The same tasks on Dask distributed. Parts come back over the wire, so no disk need be shared."""

import uuid
import warnings
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import Any

from fppb_stream.store.atomic import sync
from fppb_stream.study.pickling import call_packed, pack
from fppb_stream.study.tasks import Parts, Task, perform_remotely
from fppb_stream.study.workers import Coordinator
from fppb_stream.support.errors import InputError, RunError, missing_extra
from fppb_stream.support.version import __version__

_CONNECT_SECONDS = 10
_WORKERS_SECONDS = 60


class DaskWorkers:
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
                        running[self._client.submit(_perform, packed, __version__, key=key)] = task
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


def _perform(packed: bytes, version: str) -> tuple[Parts, set[str]]:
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
