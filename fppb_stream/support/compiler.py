"""Numba, behind a cache that cannot go stale and that mends itself.

Numba checks only the file that a function is written in, so it would keep a loop compiled against an old
version of a rule in another file. The cache folder is therefore named after all the compiled source.

Numba has no public way to mend its cache or to do without reference counts. So this file, and `_numba_type_`
in jit.py, use its private parts: pyproject.toml bounds its version, and test_jit.py checks each.
"""

import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

from fppb_stream.support.cache import PACKAGE, cache_folder

_settings = threading.Lock()


class _MendingCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that cannot be replaced
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


def dispatcher(function: Callable[..., Any]) -> Any:
    """Numba's form of a function that allocates nothing, so that it need count no references."""
    compiler: Any = numba  # its type stubs leave out these settings
    inline = getattr(function, "inlined", False)
    compiled = compiler.njit(error_model="numpy", _nrt=False, forceinline=inline)(function)
    if folder := _kernels_folder():
        with _settings:
            usual = compiler.config.CACHE_DIR
            compiler.config.CACHE_DIR = str(folder)
            try:
                compiled._cache = _MendingCache(function)
            finally:
                compiler.config.CACHE_DIR = usual
    return compiled


@cache
def _kernels_folder() -> Path | None:
    digest = hashlib.sha256()
    for path in sorted(PACKAGE.rglob("[!.]*.py")):
        source = path.read_bytes()
        if b"support.jit import" in source:  # as this file does, by this very line
            digest.update(source)
    return cache_folder(f"kernels-{digest.hexdigest()[:12]}")
