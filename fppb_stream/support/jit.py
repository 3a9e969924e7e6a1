"""Compilation with Numba, behind a cache that cannot go stale.

Numba checks only the file that a function is written in, so it would keep a loop compiled against an old
version of a rule in another file. The cache folder is therefore named after all the compiled source.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
import platformdirs

F = TypeVar("F", bound=Callable[..., Any])
Record: TypeAlias = Any
"""One row of a structured array. Compiled code reads its fields as attributes, Python by name."""


def kernel(function: F) -> F:
    """Compile a function that allocates nothing, so that Numba need count no references in it."""
    folder = _cache_folder()
    compiler: Any = numba  # its type stubs leave out these settings
    usual, compiler.config.CACHE_DIR = compiler.config.CACHE_DIR, folder
    try:
        return cast(F, compiler.njit(cache=bool(folder), error_model="numpy", _nrt=False)(function))
    finally:
        compiler.config.CACHE_DIR = usual


def specialised(template: F, name: str, **rules: Callable[..., Any]) -> F:
    """Compile a copy of `template` in which the named globals are these kernels.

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


@cache
def _cache_folder() -> str:
    """The first writable home for the cache, or "" to compile afresh in each process."""
    package = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        source = path.read_bytes()
        if b"support.jit import" in source or path == Path(__file__):
            digest.update(source)
    homes = [os.environ.get("NUMBA_CACHE_DIR"), package / "__pycache__", platformdirs.user_cache_dir("fppb")]
    for home in filter(None, homes):
        folder = Path(home) / f"kernels-{digest.hexdigest()[:12]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return ""
