"""Tasks on their way to another process, and errors on their way back."""

import marshal
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar

import cloudpickle

from fppb_stream.study.tasks import Task
from fppb_stream.support.errors import InputError, RunError
from fppb_stream.support.paths import is_one_of
from fppb_stream.support.user_code import culprit

T = TypeVar("T")
_CACHED = type(lru_cache(print))
_IMPORTED_AT = time.time()


class Unpicklable(InputError):
    """The user's code cannot leave this process."""


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle drops its file's name, which a traceback needs
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, _CACHED):  # it would go by name, which a worker cannot find in a script
            copied = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
            if value.__module__ in copied or "<" in value.__qualname__:
                return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _dumps(value: object) -> bytes:
    stream = BytesIO()
    _Pickler(stream).dump(value)
    return stream.getvalue()


def pack(task: Task, modules: Iterable[str], remote: bool) -> bytes:
    """Of the user's `modules`, those that a worker could not import as they are here travel with the task."""
    loaded = [sys.modules[name] for name in modules if name in sys.modules and name != "__main__"]
    if copied := [module for module in loaded if remote or not _is_on_path(module)]:
        with suppress(Exception), _by_value(copied):
            return _dumps(task)
    try:
        return _dumps(task)
    except Exception as error:
        for name, code in task.code.items():
            try:
                _dumps(code)
            except Exception:
                found = culprit(code, getattr(code, "__name__", type(code).__name__), _dumps)
                raise Unpicklable(
                    f"{name} cannot be pickled for other processes, because of {found} ({error}); "
                    "create that where it is first used, as in a policy's start method, or use --jobs 1"
                ) from None
        raise


def _is_on_path(module: ModuleType) -> bool:
    """Whether a new process would find its file, and that has not been edited since this one began."""
    file = Path(getattr(module, "__file__", None) or "")
    stem = module.__name__.replace(".", "/")
    places = (Path(home, stem + ending) for home in sys.path for ending in (".py", "/__init__.py"))
    return is_one_of(file, places) and file.stat().st_mtime < _IMPORTED_AT


@contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    added = [m for m in modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def call_packed(function: Callable[..., T], packed: bytes, *arguments: object) -> T:
    """In a worker. An error that would not arrive whole is sent as a `RunError` that tells of it."""
    try:
        return function(cloudpickle.loads(packed), *arguments)
    except (Exception, SystemExit) as error:
        notes = getattr(error, "__notes__", [])
        arrives = False
        with suppress(Exception):
            arrives = getattr(cloudpickle.loads(cloudpickle.dumps(error)), "__notes__", []) == notes
        if arrives:
            raise
        stand_in = RunError(f"{type(error).__name__}: {error}")
        stand_in.__notes__ = notes
        raise stand_in from error
