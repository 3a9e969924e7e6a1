"""Kernels: functions that are compiled when first called, or run as plain Python where the job is small."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FunctionType
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])
Record: TypeAlias = Any
"""One row of a structured array. Kernels read its fields as attributes, other code by name."""

_interpreting = ContextVar("interpreting", default=False)


class _Kernel:
    def __init__(self, function: Callable[..., Any]):
        functools.update_wrapper(self, function)
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        if _interpreting.get():
            return self._function(*[_Fields(a) if isinstance(a, np.void) else a for a in arguments])
        return self._compiled(*arguments)

    def __reduce__(self) -> str:
        return self._function.__qualname__

    @functools.cached_property
    def _compiled(self) -> Any:
        from fppb_stream.support.compiler import dispatcher

        return dispatcher(self._function)

    @property
    def _numba_type_(self) -> Any:
        """What Numba asks of a global, when one kernel calls another."""
        return self._compiled._numba_type_


class _Fields:
    """A record whose fields are attributes, as they are in compiled code."""

    def __init__(self, row: Record):
        vars(self)["_row"] = row

    def __getattr__(self, name: str) -> Any:
        """Only for the first reading of a field since it was set."""
        value = self._row[name]
        vars(self)[name] = value = _Fields(value) if isinstance(value, np.void) else value
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        self._row[name] = value
        vars(self).pop(name, None)

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    __setitem__ = __setattr__


def kernel(function: F) -> F:
    """Mark a function for Numba. It must allocate nothing, and take its arguments by position."""
    return cast(F, _Kernel(function))


def inlined(function: F) -> F:
    """A kernel that is compiled into its callers, as passing it its arrays would cost more than its work."""
    vars(function)["inlined"] = True
    return kernel(function)


@contextmanager
def interpreted(when: bool = True) -> Iterator[None]:
    """Run kernels as plain Python: some hundred times slower, but with no Numba to import or to wait for."""
    token = _interpreting.set(when)
    try:
        with np.errstate(all="ignore" if when else None):  # compiled code overflows and divides in silence
            yield
    finally:
        _interpreting.reset(token)


def specialised(template: F, name: str, **rules: Callable[..., Any]) -> F:
    """A kernel from a copy of `template` in which the named globals are these kernels.

    Numba cannot cache a function that takes kernels as arguments or holds them in a closure.
    """
    copy = FunctionType(template.__code__, {**template.__globals__, **rules})
    copy.__qualname__ = f"{template.__qualname__}_{name}"
    return kernel(cast(F, copy))


def record(dtype: np.dtype[np.void], **values: Any) -> Record:
    """A zeroed record with some fields set. An array fills the front of its field."""
    row = np.zeros(1, dtype)[0]
    for name, value in values.items():
        if np.ndim(value):
            row[name][: len(value)] = value
        else:
            row[name] = value
    return row
