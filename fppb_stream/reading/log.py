"""The way in to reading a log of any kind."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fppb_stream.model.line import read_place
from fppb_stream.reading.from_files import read_files
from fppb_stream.reading.groups import WHOLE, Groups
from fppb_stream.reading.history import History
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import Ends
from fppb_stream.reading.sources import Log, Source, sources_of
from fppb_stream.support.errors import InputError
from fppb_stream.support.validation import explain


def read_history(log: Log, options: LogOptions, ends: Ends, *, prefer_events: bool) -> History:
    sources = sources_of(log)
    if study := _study_among(sources):
        from fppb_stream.reading.from_study import read_stored

        return read_stored(study, options, ends, prefer_events)
    if not options.by:
        return read_files(sources, options, ends).histories[WHOLE]
    if options.group is None:
        raise InputError(
            "--by makes a log for each group, and only one can be used here; choose it with --group"
        )
    return read_files(sources, options, ends).only(options.group)


def read_groups(log: Log, options: LogOptions, ends: Ends) -> Groups:
    """Every group of `options.by`, from one reading of the files."""
    sources = sources_of(log)
    if study := _study_among(sources):
        raise InputError(f"--by is for files, and {study} is a study; --where chooses one of its variants")
    return read_files(sources, options, ends)


def _study_among(sources: list[Source]) -> Path | None:
    folders = [source for source in sources if isinstance(source, Path) and source.is_dir()]
    if folders and len(sources) > 1:
        raise InputError("a study's folder cannot be read together with other logs")
    return folders[0] if folders else None


def read_log(
    log: Log,
    *,
    start: float | str | None = None,
    end: float | str | None = None,
    loop: bool = False,
    unit: str | None = None,
    **flags: Any,
) -> History:
    """Read files, frames or a study, as `fppb advise` does. The keywords are that command's flags."""
    try:
        options = LogOptions.model_validate(flags)
    except ValidationError as error:
        raise explain(error, LogOptions) from None
    first, last = (None if place is None else read_place(place) for place in (start, end))
    return read_history(log, options, Ends(first, last, bool(loop), unit or ""), prefer_events=False)
