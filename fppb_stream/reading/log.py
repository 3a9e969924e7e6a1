"""The way in to reading a log of any kind."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from fppb_stream.model.line import read_place
from fppb_stream.reading.every_event import read_every_event
from fppb_stream.reading.frames import Frame
from fppb_stream.reading.groups import WHOLE, Groups
from fppb_stream.reading.history import History
from fppb_stream.reading.located import Located
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import Ends
from fppb_stream.reading.rounds import read_clock
from fppb_stream.reading.rows import load_rows
from fppb_stream.reading.sources import Log, Source, sources_of
from fppb_stream.reading.swept import borrow, read_swept, to_borrow
from fppb_stream.reading.where import filtering
from fppb_stream.support.errors import InputError, Question
from fppb_stream.support.validation import explain


def read_history(log: Log, options: LogOptions, ends: Ends, *, prefer_events: bool) -> History:
    sources = sources_of(log)
    if study := _study_among(sources):
        from fppb_stream.reading.from_study import read_stored

        return read_stored(study, options, ends, prefer_events)
    if not options.by:
        return _read_files(sources, options, ends).histories[WHOLE]
    if options.group is None:
        raise InputError(
            "--by makes a log for each group, and only one can be used here; choose it with --group"
        )
    return _read_files(sources, options, ends).only(options.group)


def read_groups(log: Log, options: LogOptions, ends: Ends) -> Groups:
    """Every group of `options.by`, from one reading of the files."""
    sources = sources_of(log)
    if study := _study_among(sources):
        raise InputError(f"--by is for files, and {study} is a study; --where chooses one of its variants")
    return _read_files(sources, options, ends)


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


def _read_files(sources: Sequence[Source], options: LogOptions, ends: Ends) -> Groups:
    """If they leave something open, the likeliest answer is tried, so that all is asked at once."""
    questions: list[str] = []
    answers: dict[str, Any] = {}
    while True:
        try:
            groups = _read_rows(sources, _answered(options, answers), ends)
        except Question as question:
            if question.answers.keys() <= answers.keys():
                break
            questions.append(str(question))
            answers |= question.answers
            if not all(isinstance(source, Frame) or source.is_file() for source in sources):
                break  # a pipe can be read only once
        except InputError:
            if not questions:
                raise
            break
        else:
            if not questions:
                return groups
            break
    if len(questions) > 1:
        questions.insert(0, f"the log leaves {len(questions)} things open:")
    raise Question("\n- ".join(questions), **answers)


def _answered(options: LogOptions, answers: dict[str, Any]) -> LogOptions:
    derived = {"derive": [*(options.derive or ()), answers["derive"]]} if "derive" in answers else {}
    return options.model_copy(update=answers | derived)


def _read_rows(sources: Sequence[Source], options: LogOptions, ends: Ends) -> Groups:
    """A history for each group. Without `--by` there is one."""
    rows = load_rows(sources, options)
    clock = None
    if to_borrow(rows):
        clock = read_clock(rows, options)
        borrow(rows, clock)
    shifts = None
    if options.where and rows.of_sweeps and options.has_shifts:
        clock = clock or read_clock(rows, options)
        rows.check_any()
        shifts = clock.place(np.ones_like(rows.kept), rows.kept)[0]
    other_finds = filtering.apply(rows, options, shifts)
    if options.route:  # so that it is fitted to the rows between --since and --until
        clock = clock or read_clock(rows, options)
    log = Located(rows, options, ends)
    if rows.of_sweeps:
        return read_swept(log, options, other_finds, clock)
    return read_every_event(log, options, clock)
