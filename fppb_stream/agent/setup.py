"""What a live agent is set to do. A folder keeps its first setup, and a restart may not change it."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from fppb_stream.model.curve import CurveKey
from fppb_stream.model.detection import Detection
from fppb_stream.model.line import Line, Place
from fppb_stream.policies.base import Problem
from fppb_stream.policies.registry import DEFAULT, PolicySpec
from fppb_stream.store.manifest import Manifest, digest, new_manifest
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError
from fppb_stream.support.validation import explain


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    detection: CurveKey
    start: Place = 0.0
    end: Place = 1.0
    unit: str = ""
    parameters: dict[str, float] = {}
    stops: Annotated[list[Place], Field(min_length=1, max_length=limits.STOPS)] | None = None
    policy: Any = DEFAULT
    seed: Annotated[int, Field(ge=0)] = 0


class Setup:
    def __init__(self, given: Mapping[str, Any]):
        if "detection" not in given:
            raise InputError("a new agent needs its detection function, such as --detection 'exp(-f)'")
        try:
            self._keys = keys = _Keys.model_validate(given)
        except ValidationError as error:
            raise explain(error, _Keys) from None
        self.line, self.seed = Line(keys.start, keys.end, keys.unit), keys.seed
        stops = (
            np.unique([self.line.locate(stop, "one of the stops") for stop in keys.stops])
            if keys.stops
            else None
        )
        detection = Detection(keys.detection, self.line, keys.parameters, "detection")
        self.problem = Problem(self.line, detection, stops=stops)
        self.policy = PolicySpec.of(keys.policy)
        self.prototype = self.policy.prototype(self.problem)

    @classmethod
    def resumed(cls, manifest: Manifest, given: Mapping[str, Any], folder: object) -> "Setup":
        """What is left out is as it was."""
        stored = dict(manifest.scenario)
        own = "fingerprint" in stored["policy"]
        if own and "policy" not in given:
            raise InputError(
                f"the agent in {folder} runs your own {stored['policy']['name']}; pass it as policy"
            )
        before = cls(stored | {"policy": given["policy"]} if own else stored)
        now = cls(stored | dict(given))
        knots = np.union1d(before.problem.detection.knots, now.problem.detection.knots)
        same = {
            "line": (now.line.start, now.line.end) == (before.line.start, before.line.end),
            "unit": now.line.unit == before.line.unit or not before.line.unit,
            "detection function": np.allclose(
                now.problem.detection(knots), before.problem.detection(knots), 1e-12, 1e-15
            ),
            "set of stops": now._stops == before._stops,
            "policy": now.policy.name == stored["policy"]["name"] and now._settings == before._settings,
            "seed": now.seed == before.seed,
        }
        for what, agrees in same.items():
            if not agrees:
                raise InputError(
                    f"the agent in {folder} was started with another {what} (line {before.line.start:g} to "
                    f"{before.line.end:g}, detection {stored['detection']!r}, policy {before.policy.label}, "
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
        keys = self._keys.model_dump(exclude={"policy"}) | {"policy": self.policy.table()}
        info = {key: keys[key] for key in ("detection", "parameters", "stops")}
        info |= {"line": asdict(self.line), "policies": {self.policy.label: self._settings}}
        content = {"scenario": keys, "warm_start": warm_start, "variants": {"base": info}}
        return new_manifest("agent", digest(content), complete=False, **content)


def is_intact(manifest: Manifest) -> bool:
    stored = manifest.as_json()
    return manifest.identity == digest(
        {key: stored.get(key) for key in ("scenario", "warm_start", "variants")}
    )
