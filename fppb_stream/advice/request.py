"""What `advise` is asked: the scenario of its log and flags, and the options that are its own."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from pydantic import TypeAdapter

from fppb_stream.model.detection import UNKNOWN
from fppb_stream.policies.registry import DEFAULT
from fppb_stream.reading.sources import Log, Source, sources_of
from fppb_stream.scenario.dotted_keys import with_values
from fppb_stream.scenario.from_log import log_scenario, own_variant
from fppb_stream.scenario.scenario import Scenario
from fppb_stream.scenario.schema import DurationKey
from fppb_stream.store.manifest import Manifest, VariantInfo, read_manifest
from fppb_stream.support.errors import InputError

ASSUMED = "exp(-1.5*f)"
"""The detection function of the figures, if it is neither given nor shown by the log."""
Current: TypeAlias = float | str | Sequence[Sequence[float | str]] | None


class Request(NamedTuple):
    scenario: Scenario
    detection_given: bool
    """If not, the scenario's is `ASSUMED`."""
    current: Current
    export: Path | None


def request_for(
    log: Log, *, current: Current, policy: Any, seed: int, export: str | Path | None, **flags: Any
) -> Request:
    """A study's folder brings its own detection function and lifetime, and an agent's its own policy too."""
    if current is not None and flags.get("by") and flags.get("group") is None:
        raise InputError("--current is a place on one line, and --by makes several; choose one with --group")
    sources = sources_of(log)
    own, manifest = own_variant(sources, flags.get("where")), _manifest_of(sources[0])
    detection = flags.get("detection")
    if detection is None and own and manifest and manifest.advice.get("detection_source", "given") == "given":
        detection = own.detection
    given = detection is not None and not (isinstance(detection, str) and detection.strip() == UNKNOWN)
    if not given:
        flags["detection"] = ASSUMED
    if own and manifest and flags.get("mean_lifetime") is None:
        flags["mean_lifetime"] = _mean_lifetime(manifest, own) or None
    policies = [_usual_policy(manifest) if policy is None else policy]
    scenario = log_scenario(sources, **flags).replace(policies=policies, seed=seed)
    return Request(scenario, given, current, None if export is None else Path(export))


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
