"""What a live agent is set to do. A folder keeps its first setup, and a restart may not change it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationError

from fppb_stream.model.detection import UNKNOWN
from fppb_stream.model.round_clock import CALENDAR_KEYS, RoundClock
from fppb_stream.model.setting_options import SettingOptions
from fppb_stream.policies.base import Problem
from fppb_stream.policies.registry import DEFAULT, PolicySpec
from fppb_stream.reading.options import LogOptions
from fppb_stream.store.manifest import Manifest, digest, new_manifest
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.validation import explain

_FIRST_KEYS = {"detection", "start", "end", "unit", "parameters", "stops", "seed"}
"""They are always stored, and the others only where they are used."""


class _Keys(SettingOptions):
    policy: Any = DEFAULT
    seed: Annotated[int, Field(ge=0)] = 0
    every: Any = None
    day_starts: Any = None
    timezone: Any = None


class Setup:
    def __init__(self, given: Mapping[str, Any]):
        if not given.keys() & {"detection", "respond_within"}:
            raise InputError(
                "a new agent needs its detection function, such as --detection 'exp(-f)'; "
                f"with --detection {UNKNOWN}, it learns the function as it goes"
            )
        keys = _Keys.of({"start": 0.0, "end": 1.0, **given})
        keys.check_for_policies()
        if callable(keys.detection):  # the agent goes by what its folder can keep
            keys = keys.model_copy(
                update={"detection": keys.detection_on(keys.line(), "detection").as_points()}
            )
        calendar = _calendar_keys(given)
        self._keys = keys.model_copy(update=calendar)
        self.clock = RoundClock(**calendar)
        self.problem = self._problem_from(None)
        self.line = self.problem.line
        self.team = self.problem.team
        self.seed = keys.seed
        self.policy = PolicySpec.of(keys.policy)
        self.prototype = self.policy.prototype(self.problem)
        self.label = self.policy.label
        self.built_in = self.policy.code is None

    def problem_from(self, origin: float | None) -> Problem:
        """With a calendar, the phase of round 1 is known only once that round has begun."""
        return self._problem_from(origin) if self.problem.cycle and self.clock.dated else self.problem

    def _problem_from(self, origin: float | None) -> Problem:
        return Problem.of(self._keys.setting(calendar=self.clock.calendar(origin), section=""))

    @classmethod
    def resumed(cls, manifest: Manifest, given: Mapping[str, Any], folder: object) -> "Setup":
        """What is left out is as it was."""
        stored = dict(manifest.scenario)
        label = manifest.first_policy
        own = "fingerprint" in stored["policy"]
        if own and "policy" not in given:
            raise InputError(f"the agent in {folder} runs your own {label}; pass it as policy")
        before = cls(stored | {"policy": given["policy"]} if own else stored)
        before.label = label
        now = cls(stored | dict(given)) if given else before
        same = {
            "line": (now.line.start, now.line.end) == (before.line.start, before.line.end),
            "unit": now.line.unit == before.line.unit or not before.line.unit,
            "detection function": _detect_alike(now.problem, before.problem),
            "set of stops": now._stops == before._stops,
            "team": now.team == before.team,
            "mean lifetime": now.problem.mean_lifetime == before.problem.mean_lifetime,
            "calendar": now.clock == before.clock,
            "cycle": now.problem.cycle == before.problem.cycle,
            "policy": _is_policy(now.policy, stored["policy"]) and now._settings == before._settings,
            "seed": now.seed == before.seed,
        }
        for what, agrees in same.items():
            if not agrees:
                later = "".join(
                    f"{key} {stored[key]}, " for key in stored if key not in {"policy", *_FIRST_KEYS}
                )
                raise InputError(
                    f"the agent in {folder} was started with another {what} (line {before.line.start:g} to "
                    f"{before.line.end:g}, detection {quoted(stored['detection'])}, {later}policy {label}, "
                    f"seed {before.seed}); start it as before, or use a new folder"
                )
        return before

    @property
    def _stops(self) -> list[float] | None:
        return None if self.problem.stops is None else self.problem.stops.tolist()

    @property
    def _settings(self) -> dict[str, Any]:
        return self.policy.settings(self.prototype)

    def manifest(self, warm_start: dict[str, Any] | None) -> Manifest:
        keys = self._keys.model_dump(exclude={"policy"}, exclude_defaults=True)
        keys |= self._keys.model_dump(include=_FIRST_KEYS) | {"policy": self.policy.table()}
        info = self._keys.stored(replace(self.problem, first_phase=0))
        info |= {"policies": {self.label: self._settings}}
        content = {"scenario": keys, "warm_start": warm_start, "variants": {"base": info}}
        return new_manifest("agent", digest(content), complete=False, **content)


def _calendar_keys(given: Mapping[str, Any]) -> dict[str, Any]:
    """They are checked as those for a log are."""
    try:
        options = LogOptions(**{key: given.get(key) for key in CALENDAR_KEYS})
    except ValidationError as error:
        raise explain(error, LogOptions) from None
    if options.day_starts and not RoundClock(options.every).dated:
        raise InputError(
            "--day-starts says when the rounds of a calendar begin; add --every, such as --every 8h"
        )
    return {key: getattr(options, key) for key in CALENDAR_KEYS}


def _detect_alike(one: Problem, other: Problem) -> bool:
    if not (one.knows_detection and other.knows_detection):
        return one.knows_detection == other.knows_detection
    knots = np.union1d(one.detection.knots, other.detection.knots)
    return np.allclose(one.detection(knots), other.detection(knots), 1e-12, 1e-15)


def _is_policy(policy: PolicySpec, stored: Mapping[str, Any]) -> bool:
    """A user's class may be edited, and may come from Python or from `--policy`, but keeps its keys."""
    table = policy.table()
    named = table["name"].rpartition(".")[2] == stored["name"].rpartition(".")[2]
    if not ("." in policy.name and "." in stored["name"]):
        return bool(named)
    keys = (table.keys() | stored.keys()) - {"name", "label", "fingerprint"}
    return bool(named) and all(table.get(key) == stored.get(key) for key in keys)


def is_intact(manifest: Manifest) -> bool:
    stored = manifest.as_json()
    return manifest.identity == digest(
        {key: stored.get(key) for key in ("scenario", "warm_start", "variants")}
    )
