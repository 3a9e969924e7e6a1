"""The scenario that a log and the flags of `replay` or `advise` describe."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fppb_stream.model.periods import read_period
from fppb_stream.model.setting_options import DECLARED, split_options
from fppb_stream.model.stretches import Team
from fppb_stream.policies.registry import DEFAULT
from fppb_stream.reading.from_study import stored_variant
from fppb_stream.reading.sources import Log, Source, sources_of
from fppb_stream.scenario.dotted_keys import with_values
from fppb_stream.scenario.scenario import Scenario
from fppb_stream.store.manifest import VariantInfo
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.paths import from_home

_USUAL_ROUNDS = {"1d": "1h", "1y": "1mo"}  # for a cycle that is no whole number of days


def log_scenario(log: Log, **keywords: Any) -> Scenario:
    """A study's folder knows its own detection function, stops, team and cycle, unless they are given."""
    sources = sources_of(log)
    given, flags = split_options(keywords)
    own = own_variant(sources, flags.get("where"))
    if not given.keys() & {"detection", "respond_within"}:
        given |= _own_detection(own, given)
    if own:
        inherited = own.keywords
        given = {name: inherited[name] for name in ("searchers", "free_start", "loop", "stops")} | given
        if own.cycle and "cycle" not in keywords and not flags.get("every"):
            given["cycle"] = own.cycle
        given["parameters"] = own.parameters | given.get("parameters", {})
    elif not any(map(flags.get, ("every", "swept", "sweeps", "sweeps_sheet"))) and (
        every := _USUAL_ROUNDS.get(str(given.get("cycle")))
    ):
        flags["every"] = every
    if not own and given.get("cycle") and _is_part_of_a_day(flags.get("every")):
        flags["day_starts"] = flags.get("day_starts") or "00:00"  # so that the shifts keep to local time
    team = Team(given.get("searchers", 1), given.get("free_start", False), given.get("loop", False))
    given |= {"searchers": team.count, "free_start": team.free_start, "loop": team.loop}
    first = sources[0]
    data = {
        "name": first.resolve().name.partition(".")[0] if isinstance(first, Path) else first.name,
        "parameters": given.get("parameters", {}),
        "events": {"log": sources, **flags, **_lifetime(given.get("mean_lifetime"))},
        "policies": [DEFAULT, "fixed"],
    }
    keys = {help.key: given.get(name) for name, help in DECLARED.items() if help.key}
    return Scenario(with_values(data, keys))


def _is_part_of_a_day(every: object) -> bool:
    period = read_period(str(every or "1d"))
    return period.unit == "s" and period.size < 86_400 and 86_400 % period.size == 0


def _own_detection(own: VariantInfo | None, given: dict[str, Any]) -> dict[str, Any]:
    if not own:
        raise InputError(
            "say how detection fades with --detection: 'exp(-1.5*f)', for one, finds 22% of the events "
            "when the whole line is swept (f is the fraction swept); or give --speed and --respond-within"
        )
    if given.keys() & {"start", "end"}:
        raise InputError("--start and --end change the study's line, so give --detection for the new one too")
    return {"detection": own.detection}


def own_variant(sources: Sequence[Source], where: str | None) -> VariantInfo | None:
    """The world of the study that is to be read as a log, if it is one."""
    if missing := [path for path in sources if isinstance(path, Path) and not from_home(path).exists()]:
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
