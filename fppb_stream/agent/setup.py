"""What a live agent is set to do. A folder keeps its first setup, and a restart may not change it."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, StrictBool, StrictInt, ValidationError

from fppb_stream.model.curve import checked_spec
from fppb_stream.model.detection import UNKNOWN, Detection
from fppb_stream.model.line import Line, Place
from fppb_stream.model.stretches import Team
from fppb_stream.policies.base import Problem, UnknownDetection
from fppb_stream.policies.registry import DEFAULT, PolicySpec
from fppb_stream.store.manifest import Manifest, digest, new_manifest
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.validation import explain

_LATER_KEYS = {"free_start", "searchers", "loop", "mean_lifetime"}
"""They are stored only where they are used."""


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    detection: Annotated[Any, PlainValidator(lambda spec: spec if callable(spec) else checked_spec(spec))]
    start: Place = 0.0
    end: Place = 1.0
    unit: str = ""
    parameters: dict[str, float] = {}
    stops: Annotated[list[Place], Field(min_length=1, max_length=limits.STOPS)] | None = None
    free_start: StrictBool = False
    searchers: StrictInt = 1
    loop: StrictBool = False
    mean_lifetime: Annotated[float, Field(ge=1e-9, le=1e12, strict=True)] | None = None
    policy: Any = DEFAULT
    seed: Annotated[int, Field(ge=0)] = 0


class Setup:
    def __init__(self, given: Mapping[str, Any]):
        if "detection" not in given:
            raise InputError(
                "a new agent needs its detection function, such as --detection 'exp(-f)'; "
                f"with --detection {UNKNOWN}, it learns the function as it goes"
            )
        try:
            self._keys = keys = _Keys.model_validate(given)
        except ValidationError as error:
            raise explain(error, _Keys) from None
        self.line, self.seed = Line(keys.start, keys.end, keys.unit), keys.seed
        self.team = Team(keys.searchers, keys.free_start, keys.loop)
        stops = (
            np.unique([self.line.locate(stop, "one of the stops") for stop in keys.stops])
            if keys.stops
            else None
        )
        self.team.check_stops(stops)
        if callable(keys.detection):  # the agent goes by what its folder can keep
            keys.detection = Detection(keys.detection, self.line, keys.parameters, "detection").as_points()
        detection = _detection(keys, self.line)
        self.problem = Problem(
            self.line, detection, stops=stops, team=self.team, mean_lifetime=keys.mean_lifetime
        )
        self.policy = PolicySpec.of(keys.policy)
        self.prototype, self.label = self.policy.prototype(self.problem), self.policy.label
        self.built_in = self.policy.code is None

    @classmethod
    def resumed(cls, manifest: Manifest, given: Mapping[str, Any], folder: object) -> "Setup":
        """What is left out is as it was."""
        stored, label = dict(manifest.scenario), next(iter(manifest.variant().policies))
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
            "policy": _is_policy(now.policy, stored["policy"]) and now._settings == before._settings,
            "seed": now.seed == before.seed,
        }
        for what, agrees in same.items():
            if not agrees:
                later = "".join(f"{key} {stored[key]}, " for key in stored if key in _LATER_KEYS)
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
        keys = self._keys.model_dump(exclude={"policy", *_LATER_KEYS}) | {"policy": self.policy.table()}
        keys |= self._keys.model_dump(include=_LATER_KEYS, exclude_defaults=True)
        info: dict[str, Any] = {"line": asdict(self.line), "team": asdict(self.team)}
        info |= {key: keys.get(key) for key in ("detection", "parameters", "stops", "mean_lifetime")}
        info |= {"lingering": "mean_lifetime" in keys, "policies": {self.label: self._settings}}
        content = {"scenario": keys, "warm_start": warm_start, "variants": {"base": info}}
        return new_manifest("agent", digest(content), complete=False, **content)


def _detection(keys: _Keys, line: Line) -> Detection:
    if keys.detection == UNKNOWN and UNKNOWN not in keys.parameters:
        return UnknownDetection()
    return Detection(keys.detection, line, keys.parameters, "detection")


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
