"""The way in to reading a log of any kind."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import ValidationError

from fppb_stream.model.line import read_place
from fppb_stream.reading.from_files import read_files
from fppb_stream.reading.from_study import read_stored
from fppb_stream.reading.groups import Groups
from fppb_stream.reading.history import History
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import Ends
from fppb_stream.support.errors import InputError
from fppb_stream.support.validation import explain

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def paths_of(log: Paths) -> list[Path]:
    """Patterns are expanded here, as Windows and scenario files have no shell to do it."""
    paths = []
    for path in map(Path, [log] if isinstance(log, str | os.PathLike) else log):
        paths += [path] if path.exists() else sorted(map(Path, glob.glob(str(path)))) or [path]  # noqa: PTH207
    if not paths:
        raise InputError("name at least one log")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("a log is named twice, which would count its events twice")
    return paths


def read_history(log: Paths, options: LogOptions, ends: Ends, *, prefer_events: bool) -> History:
    paths = paths_of(log)
    if not any(path.is_dir() for path in paths):
        return read_files(paths, options, ends)
    if len(paths) > 1:
        raise InputError("a study's folder cannot be read together with other logs")
    return read_stored(paths[0], options, ends, prefer_events)


def read_groups(log: Paths, options: LogOptions, ends: Ends) -> Groups:
    raise InputError("--by cannot be read yet")


def read_log(
    log: Paths, *, start: float | str | None = None, end: float | str | None = None, **flags: Any
) -> History:
    """Read files, or a study's folder, as `fppb advise` does. The keywords are that command's flags."""
    try:
        options = LogOptions.model_validate(flags)
    except ValidationError as error:
        raise explain(error, LogOptions) from None
    ends = Ends(*(None if place is None else read_place(place) for place in (start, end)))
    return read_history(log, options, ends, prefer_events=False)
