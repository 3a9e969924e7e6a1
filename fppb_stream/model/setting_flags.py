"""The options of a setting. Each line here is a flag, a key of a scenario, a keyword and a stored value.

Nothing heavy is imported, so that `fppb --help` stays quick. `setting_options.py` checks the values.
"""

from typing import Annotated, Any

from fppb_stream.support.flags import Help


class SettingFlags:
    detection: Annotated[
        Any,
        Help(
            "FORMULA",
            "The chance of finding each event, by the length or fraction f swept.",
            "searcher.detection",
        ),
    ] = None
    start: Annotated[Any, Help("A", "Where sweeps set out: a number, 06:00 or 112+450.", "line.start")] = None
    end: Annotated[Any, Help("B", "The far end of the line.", "line.end")] = None
    unit: Annotated[str, Help("TEXT", "The line's unit, for tables and charts.", "line.unit")] = ""
    stops: Annotated[
        Any,
        Help(
            "A,B,...", "The only places where a sweep may end, or with a free start begin.", "searcher.stops"
        ),
    ] = None
    searchers: Annotated[
        int,
        Help(
            "N", "How many go out each round (default 1). More than one have a free start.", "searcher.count"
        ),
    ] = 1
    free_start: Annotated[bool, Help(None, "A sweep may begin anywhere.", "searcher.free_start")] = False
    loop: Annotated[
        bool, Help(None, "The line's end joins its start: a ring road, or the 24 hours.", "line.loop")
    ] = False
    mean_lifetime: Annotated[
        float | None, Help("ROUNDS", "How long an event lies there, on average, if it is not found.")
    ] = None
    cycle: Annotated[
        Any, Help("1d|1w|1y|N", "Events may repeat every day, week, year or N rounds.", "cycle")
    ] = None
    speed: Annotated[
        float | None,
        Help("V", "Units of the line an hour, to and fro on each stretch.", "searcher.speed"),
    ] = None
    respond_within: Annotated[
        str | None,
        Help(
            "TIME",
            "With --speed, in place of --detection: the time in which to reach an event.",
            "searcher.respond_within",
        ),
    ] = None
    cover_all: Annotated[
        bool, Help(None, "Leave no part of the line out.", "searcher.cover_all", advice_only=True)
    ] = False
    min_length: Annotated[
        float | None, Help("L", "The least length of a stretch.", "searcher.min_length", advice_only=True)
    ] = None
    max_length: Annotated[
        float | None, Help("L", "The greatest length of a stretch.", "searcher.max_length", advice_only=True)
    ] = None
