"""The scenario that a log and the flags of `replay` or `advise` describe."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fppb_stream.model.curve import CurveSpec
from fppb_stream.model.stretches import Team
from fppb_stream.policies.registry import DEFAULT
from fppb_stream.reading.from_study import stored_variant
from fppb_stream.reading.sources import Log, Source, sources_of
from fppb_stream.scenario.scenario import Scenario
from fppb_stream.store.manifest import VariantInfo
from fppb_stream.support.errors import InputError, quoted


def log_scenario(
    log: Log,
    *,
    detection: CurveSpec | None = None,
    start: float | str | None = None,
    end: float | str | None = None,
    unit: str | None = None,
    stops: Sequence[float | str] | None = None,
    free_start: bool | None = None,
    searchers: int | None = None,
    loop: bool | None = None,
    mean_lifetime: float | None = None,
    parameters: dict[str, float] | None = None,
    **flags: Any,
) -> Scenario:
    """A study's folder knows its own detection function, stops and team, unless they are given."""
    sources = sources_of(log)
    own = own_variant(sources, flags.get("where"))
    if detection is None and not own:
        raise InputError(
            "say how detection fades with --detection: 'exp(-1.5*f)', for one, finds 22% of the events "
            "when the whole line is swept (f is the fraction swept)"
        )
    if detection is None and (start, end) != (None, None):
        raise InputError("--start and --end change the study's line, so give --detection for the new one too")
    usual = own.team if own else Team()
    team = Team(
        usual.count if searchers is None else searchers,
        usual.free_start if free_start is None else free_start,
        usual.loop if loop is None else loop,
    )
    searcher = {
        "detection": own.detection if own and detection is None else detection,
        "stops": stops or (own and own.stops),
    }
    first = sources[0]
    data = {
        "name": first.resolve().name.partition(".")[0] if isinstance(first, Path) else first.name,
        "line": {"start": start, "end": end, "unit": unit or ""} | ({"loop": True} if team.loop else {}),
        "parameters": (own.parameters if own else {}) | (parameters or {}),
        "events": {"log": sources, **flags, **_lifetime(mean_lifetime)},
        "searcher": searcher | ({"free_start": True, "count": team.count} if team.free_start else {}),
        "policies": [DEFAULT, "fixed"],
    }
    return Scenario(data)


def own_variant(sources: Sequence[Source], where: str | None) -> VariantInfo | None:
    """The world of the study that is to be read as a log, if it is one."""
    if missing := [path for path in sources if isinstance(path, Path) and not path.expanduser().exists()]:
        raise InputError(f"there is no file {missing[0]}")
    return stored_variant(sources[0], where) if isinstance(sources[0], Path) and sources[0].is_dir() else None


def _lifetime(mean: float | None) -> dict[str, Any]:
    if mean is None:
        return {}
    if isinstance(mean, bool | str) or not 1e-9 <= mean <= 1e12:
        raise InputError(
            f"--mean-lifetime is a number of rounds above 0, such as 1.5, and not {quoted(mean)}"
        )
    return {"lifetime": {"distribution": "exponential", "mean": float(mean)}}
