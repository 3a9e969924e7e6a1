"""What a user passes as a log, as a list of files, folders and frames."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import polars as pl

from fppb_stream.reading.frames import Frame, is_frame
from fppb_stream.store.folder import Folder
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.shipped import or_shipped


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


_OneLog: TypeAlias = str | os.PathLike[str] | Folder | Frame | pl.LazyFrame | ArrowStream
Log: TypeAlias = _OneLog | Iterable[_OneLog]
Source: TypeAlias = Path | Frame


def sources_of(log: Log) -> list[Source]:
    several = isinstance(log, Iterable) and not isinstance(log, str | bytes | dict) and not is_frame(log)
    sources = [source for one in (log if several else [log]) for source in _expanded(one)]  # type: ignore[union-attr]
    if not sources:
        raise InputError("name at least one log")
    paths = [source.resolve() for source in sources if isinstance(source, Path)]
    if len(set(paths)) < len(paths):
        raise InputError("a log is named twice, which would count its events twice")
    return sources


def _expanded(log: object) -> Iterable[Source]:
    """Patterns are expanded here, as Windows and scenario files have no shell to do it."""
    if is_frame(log):
        return [Frame.of(log)]
    if isinstance(log, Folder):
        return [log._home]
    if not isinstance(log, str | os.PathLike):
        raise InputError(
            f"{quoted(log)} is not a log; give a path, a study, or a Polars, pandas or PyArrow table"
        )
    path = or_shipped(Path(log))
    return [path] if path.exists() else sorted(map(Path, glob.glob(str(path)))) or [path]  # noqa: PTH207
