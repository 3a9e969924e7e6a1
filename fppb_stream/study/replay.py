"""A replay is a run whose events come from a log."""

from collections.abc import Sequence
from typing import Any, cast

from fppb_stream.events.reading.log import Paths, paths_of
from fppb_stream.events.reading.stored import stored_searcher
from fppb_stream.model.curve import CurveSpec
from fppb_stream.model.errors import InputError
from fppb_stream.policies.registry import DEFAULT
from fppb_stream.scenario.scenario import Scenario
from fppb_stream.study.run import RunOptions, run
from fppb_stream.study.study import Study


def log_scenario(
    log: Paths,
    *,
    detection: CurveSpec | None = None,
    start: float | str | None = None,
    end: float | str | None = None,
    unit: str | None = None,
    stops: Sequence[float | str] | None = None,
    parameters: dict[str, float] | None = None,
    **flags: Any,
) -> Scenario:
    """The scenario that the flags of `replay` and `advise` describe. A study knows its own searcher."""
    paths = paths_of(log)
    if missing := [path for path in paths if not path.expanduser().exists()]:
        raise InputError(f"there is no file {missing[0]}")
    own = stored_searcher(paths[0], flags.get("where")) if paths[0].is_dir() else {}
    if detection is None and not own:
        raise InputError(
            "say how detection fades with --detection: 'exp(-1.5*f)', for one, finds 22% of the events "
            "when the whole line is swept (f is the fraction swept)"
        )
    if detection is None and (start, end) != (None, None):
        raise InputError("--start and --end change the study's line, so give --detection for the new one too")
    searcher = {
        "detection": own.get("detection") if detection is None else detection,
        "stops": stops or own.get("stops"),
    }
    data = {
        "name": paths[0].resolve().name.partition(".")[0],
        "line": {"start": start, "end": end, "unit": unit or ""},
        "parameters": own.get("parameters", {}) | (parameters or {}),
        "events": {"log": paths, **flags},
        "searcher": searcher,
        "policies": [DEFAULT, "fixed"],
    }
    return Scenario(data)


def replay(log: Paths, **flags: Any) -> Study:
    """Put a recorded log before some policies. The keywords are the flags of `fppb replay`."""
    options = {key: flags.pop(key) for key in list(flags) if key in RunOptions.__annotations__}
    return run(log_scenario(log, **flags), **cast(RunOptions, options))
