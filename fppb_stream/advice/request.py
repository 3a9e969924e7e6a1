"""What `advise` is asked, and where its detection function comes from."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeAlias

from pydantic import TypeAdapter

from fppb_stream.advice.estimate import LineEstimate
from fppb_stream.advice.names import checked_names
from fppb_stream.model.detection import UNKNOWN, Detection
from fppb_stream.model.detection_fit import DetectionFit, fit_detection
from fppb_stream.model.line import Line
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.setting_options import SettingOptions
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.policies.registry import DEFAULT
from fppb_stream.reading.history import History
from fppb_stream.reading.sources import Log, Source, sources_of
from fppb_stream.scenario.dotted_keys import with_values
from fppb_stream.scenario.from_log import log_scenario, own_variant
from fppb_stream.scenario.scenario import Scenario, keys_of
from fppb_stream.scenario.schema import DurationKey, Keys
from fppb_stream.store.manifest import Manifest, VariantInfo, read_manifest
from fppb_stream.support.errors import InputError, quoted

ASSUMED = "exp(-1.5*f)"
"""The detection function of the figures, if it is neither given nor shown by the log."""

Current: TypeAlias = float | str | os.PathLike[str] | Sequence[Sequence[float | str]] | None


@dataclass(frozen=True)
class Request:
    scenario: Scenario
    detection_source: Literal["given", "fitted", "assumed", "speed"]
    """With `speed` every event is found in the end, and the plan is the one for which they wait least."""
    current: Current = None
    export: Path | None = None
    forecast: bool = False
    budget: int | None = None
    fit: DetectionFit | None = None
    names: dict[str, str] = field(default_factory=dict)
    ignores_cycle: bool = False
    """Whether the log is a folder with a cycle that the advice cannot follow."""

    @property
    def keys(self) -> Keys:
        return keys_of(self.scenario)

    @cached_property
    def options(self) -> SettingOptions:
        return self.keys.options

    def fitted_to(self, logs: Sequence[tuple[Sweeps, Line]], with_doubt: bool = True) -> "Request":
        """If detection was not given, and the sweeps show how it fades. Several lines share one curve."""
        if self.detection_source not in ("assumed", "fitted"):
            return self
        made = [
            (sweeps.chosen(~sweeps.unfiltered), line) for sweeps, line in logs if not sweeps.unfiltered.all()
        ]
        rng = Seeds(self.keys.seed, 0).generator(Stream.RESAMPLING) if with_doubt else None
        fit = fit_detection(made, self._mean_lifetime, rng) if made else None
        return replace(self, detection_source="fitted" if fit else "assumed", fit=fit)

    @property
    def _mean_lifetime(self) -> float | None:
        return self.keys.events.lifetime.average if self.keys.events.lifetime else None

    def detection_on(self, line: Line) -> Detection:
        return Detection(self.fit.points(line), line) if self.fit else self.options.detection_on(line)

    def written(self, line: Line) -> Any:
        """The detection function, as a formula or a table of points."""
        if self.fit:
            return self.fit.points(line)
        spec = self.options.detection_spec
        return self.detection_on(line).as_points() if callable(spec) else spec

    def estimate(self, history: History, options: SettingOptions, group: str | None = None) -> LineEstimate:
        setting = history.setting(options)
        setting = replace(
            setting,
            detection=self.detection_on(setting.line),
            mean_lifetime=self._mean_lifetime,
            least_wait=self.detection_source == "speed",
        )
        history.covered_to(setting.detection)  # which refuses a log that has no evidence
        return LineEstimate(
            history.sweeps(setting.detection), setting, self.fit, history=history, group=group
        )


def request_for(
    log: Log,
    *,
    current: Current = None,
    policy: Any = None,
    seed: int = 0,
    export: str | Path | None = None,
    forecast: bool = False,
    budget: int | None = None,
    title: str | None = None,
    call_searchers: str | None = None,
    call_events: str | None = None,
    **flags: Any,
) -> Request:
    """A study's folder brings its detection function, lifetime and cycle, and an agent's its policy."""
    sources = sources_of(log)
    own = own_variant(sources, flags.get("where"))
    manifest = _manifest_of(sources[0])
    if own and manifest:
        flags = _inherited(manifest, own, flags)
    source = _detection_source(flags)
    if source != "given":
        flags |= {"detection": ASSUMED} if source == "assumed" else {"detection": "1", "cover_all": True}
    policies = [_usual_policy(manifest) if policy is None else policy]
    scenario = log_scenario(sources, **flags).replace(policies=policies, seed=seed)
    cycle = keys_of(scenario).cycle
    if cycle and flags.get("mean_lifetime"):
        raise InputError("a roster cannot allow for events that linger; leave out --cycle or --mean-lifetime")
    if not isinstance(forecast, bool):
        raise InputError(f"forecast is {quoted(forecast)}; it should be True or False")
    if budget is not None and (isinstance(budget, bool) or not isinstance(budget, int) or budget < 1):
        raise InputError(f"--budget is {quoted(budget)}; it is a whole number of sweeps, from 1 up")
    if budget and not cycle:
        raise InputError(
            "--budget shares sweeps among the rounds of a cycle; add --cycle, such as --cycle 1w"
        )
    names = checked_names({"title": title, "call_searchers": call_searchers, "call_events": call_events})
    export = None if export is None else Path(export)
    request = Request(scenario, source, current, export, forecast or bool(cycle), budget, names=names)
    return replace(request, ignores_cycle=bool(own and own.cycle and not cycle))


def _inherited(manifest: Manifest, own: VariantInfo, flags: dict[str, Any]) -> dict[str, Any]:
    inherited = {"mean_lifetime": _mean_lifetime(manifest, own) or None}
    if manifest.advice.get("detection_source", "given") == "given" and not flags.get("respond_within"):
        inherited["detection"] = own.detection
    if inherited["mean_lifetime"] or flags.get("mean_lifetime"):
        inherited["cycle"] = None  # a roster cannot allow for a lifetime
    elif manifest.kind == "agent":
        inherited["cycle"] = manifest.scenario.get("cycle")  # as it was written, which suits any --every
    return inherited | {name: value for name, value in flags.items() if value is not None}


def _detection_source(flags: dict[str, Any]) -> Literal["given", "assumed", "speed"]:
    detection = flags.get("detection")
    unknown = detection is None or (isinstance(detection, str) and detection.strip() == UNKNOWN)
    if flags.get("respond_within") or not unknown:
        return "given"
    return "assumed" if flags.get("speed") is None else "speed"


def _manifest_of(source: Source) -> Manifest | None:
    return read_manifest(source) if isinstance(source, Path) and source.is_dir() else None


def _mean_lifetime(manifest: Manifest, own: VariantInfo) -> float | None:
    if own.mean_lifetime or not own.lingering:
        return own.mean_lifetime
    # Release 0.1 kept it only in the scenario.
    changes = {key: value for key, value in own.settings.items() if key.startswith("events")}
    written = with_values(manifest.scenario, changes)["events"]["lifetime"]
    return float(TypeAdapter(DurationKey).validate_python(written).average)


def _usual_policy(manifest: Manifest | None) -> Any:
    """A live agent's own, unless that is a Python object."""
    own = manifest.scenario["policy"] if manifest and manifest.kind == "agent" else DEFAULT
    return DEFAULT if "fingerprint" in own else own
