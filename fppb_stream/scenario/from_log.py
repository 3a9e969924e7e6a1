"""The scenario that a log and the flags of `replay` or `advise` describe."""

from collections.abc import Sequence
from typing import Any

from fppb_stream.model.curve import CurveSpec
from fppb_stream.policies.registry import DEFAULT
from fppb_stream.reading.from_study import stored_variant
from fppb_stream.reading.log import Paths, paths_of
from fppb_stream.scenario.scenario import Scenario
from fppb_stream.support.errors import InputError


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
    """A study's folder knows its own searcher."""
    paths = paths_of(log)
    if missing := [path for path in paths if not path.expanduser().exists()]:
        raise InputError(f"there is no file {missing[0]}")
    own = stored_variant(paths[0], flags.get("where")) if paths[0].is_dir() else None
    if detection is None and not own:
        raise InputError(
            "say how detection fades with --detection: 'exp(-1.5*f)', for one, finds 22% of the events "
            "when the whole line is swept (f is the fraction swept)"
        )
    if detection is None and (start, end) != (None, None):
        raise InputError("--start and --end change the study's line, so give --detection for the new one too")
    searcher = {
        "detection": own.detection if own and detection is None else detection,
        "stops": stops or (own and own.stops),
    }
    data = {
        "name": paths[0].resolve().name.partition(".")[0],
        "line": {"start": start, "end": end, "unit": unit or ""},
        "parameters": (own.parameters if own else {}) | (parameters or {}),
        "events": {"log": paths, **flags},
        "searcher": searcher,
        "policies": [DEFAULT, "fixed"],
    }
    return Scenario(data)
