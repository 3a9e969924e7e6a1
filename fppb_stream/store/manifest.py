"""`manifest.json`, which says what a folder holds and marks it as ours."""

import hashlib
import json
import platform
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, PrivateAttr, ValidationError

from fppb_stream.model.line import Line
from fppb_stream.model.round_clock import RoundClock
from fppb_stream.model.setting import Setting
from fppb_stream.model.setting_options import SettingOptions
from fppb_stream.model.stretches import Team
from fppb_stream.store.atomic import write_whole
from fppb_stream.store.schemas import FORMAT
from fppb_stream.support.errors import InputError, quoted, suggest
from fppb_stream.support.paths import when_free
from fppb_stream.support.version import __version__

MANIFEST = "manifest.json"
REPORT = "report.html"
RUNS = Path("runs")
_LIBRARIES = ("numpy", "numba", "simpy", "pyarrow", "polars")


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, protected_namespaces=())


class VariantInfo(_Section):
    """The world of one variant. Places are in the line's units."""

    line: Line
    detection: Any
    parameters: dict[str, float]
    policies: dict[str, dict[str, Any]]
    """The values in force for each."""
    rounds: int = 0
    """A live agent has no horizon."""
    intensity: Any = None
    cumulative: Any = None
    assumed_detection: Any = None
    stops: list[float] | None = None
    team: Team = Team()
    lingering: bool = False
    mean_lifetime: float | None = None
    model_based: bool = False
    reactive: bool = False
    """Whether the events react to the searchers, so that each policy has events of its own."""
    own_clock: bool = False
    """Whether times are those of a user's own model, and not rounds."""
    changes_in_time: bool = False
    """Whether the intensity is known to."""
    covered_to: float | None = None
    unswept: list[tuple[float, float]] = []
    """The stretches that a replayed log of sweeps never swept."""
    unswept_share: float = 0.0
    """Their share of the line. With a cycle, it is the mean of the shares that each phase left unswept."""
    on_unswept_ground: list[str] = []
    """The policies whose results depend on what lies there, and which therefore get no verdict."""
    settings: dict[str, Any] = {}
    cycle: int | None = None
    first_phase: int = 0
    options: dict[str, Any] = {}
    """The other options of its setting that were given."""

    @property
    def keywords(self) -> dict[str, Any]:
        """The options of its setting."""
        team = {"searchers": self.team.count, "free_start": self.team.free_start, "loop": self.team.loop}
        own = self.model_dump(include={"line", "detection", "parameters", "stops"})
        if "respond_within" in self.options:
            del own["detection"]
        return {**own.pop("line"), **own, **team, "mean_lifetime": self.mean_lifetime or None, **self.options}

    @property
    def setting(self) -> Setting:
        setting = SettingOptions.of(self.keywords | {"cycle": self.cycle}).setting()
        return replace(setting, first_phase=self.first_phase)


class WarmStart(_Section):
    digest: str
    checksum: str
    rounds: int
    log: dict[str, Any]


class PrecisionInfo(_Section):
    half_width: float
    relative: bool
    reached: bool


class Manifest(_Section):
    """The keys that this version knows. It keeps the JSON as well, so that a rewrite loses no other key."""

    format: int
    first_format: int | None = None
    """That of an agent's folder before it was upgraded."""
    kind: Literal["simulation", "replay", "advice", "agent"]
    identity: str
    complete: bool = True
    scenario: dict[str, Any]
    """The keys of a scenario file, or the keywords of an agent."""
    current: float | None = None
    log: dict[str, Any] | None = None
    advice: dict[str, Any] = {}
    warm_start: WarmStart | None = None
    variants: dict[str, VariantInfo]
    versions: dict[str, str] = {}
    """Of what began the study."""
    later_versions: list[dict[str, str]] = []
    """Of each other installation that went on with it."""
    precision: PrecisionInfo | None = None
    code: dict[str, str] | None = None
    """The fingerprint of each of the user's policies and functions. Release 0.1 kept none."""
    warnings: list[str] = []
    """What anyone who reads the results should know."""
    _json: dict[str, Any] = PrivateAttr()

    @classmethod
    def parse(cls, data: dict[str, Any]) -> Self:
        first = next(iter(data["variants"].values()))  # the others hold only what differs from it
        variants = {label: first | variant for label, variant in data["variants"].items()}
        manifest = cls.model_validate(data | {"variants": variants})
        manifest._json = data
        return manifest

    def as_json(self) -> dict[str, Any]:
        return self._json

    def changed(self, **keys: Any) -> Self:
        return self.parse(self._json | keys)

    def resuming(self, old: "Manifest") -> Self:
        """With the format, versions and warnings of `old`, and its keys that this version does not know."""
        unknown = {key: value for key, value in old._json.items() if key not in Manifest.model_fields}
        variants = {
            label: variant | _unknown_keys(old._json["variants"].get(label, {}))
            for label, variant in self._json["variants"].items()
        }
        known = self.versions in (old.versions, *old.later_versions)
        later = old.later_versions + [self.versions] * (not known)
        versions = {"versions": old.versions} | ({"later_versions": later} if later else {})
        warnings = list(dict.fromkeys(old.warnings + self.warnings))
        kept = unknown | versions | ({"warnings": warnings} if warnings else {})
        return self.changed(**kept, format=old.format, variants=variants)

    @property
    def clock(self) -> RoundClock:
        """Only a live agent's can have a calendar."""
        return RoundClock.of(self.scenario if self.kind == "agent" else {})

    @property
    def first_policy(self) -> str:
        """Its label. A live agent has no other."""
        return next(iter(self.variant().policies))

    @property
    def replications(self) -> int:
        return int(self.scenario.get("replications", 1))

    def variant(self, label: str | None = None) -> VariantInfo:
        """By default the first."""
        if label is not None and label not in self.variants:
            hint = suggest(label, list(self.variants)[:20])
            raise InputError(f"the study has no variant {quoted(label)}; {hint}")
        return next(iter(self.variants.values())) if label is None else self.variants[label]


def _unknown_keys(variant: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in variant.items() if key not in VariantInfo.model_fields}


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()


def identity_of(*content: object) -> str:
    """What makes a study the same study. The salt never changes, so a later release finds the same folder."""
    return digest([*content, "0.1.0"])


def default_folder(name: str, identity: str) -> Path:
    safe = "".join(letter if letter.isalnum() else "-" for letter in name)[:48].strip("-")
    return RUNS / f"{safe or 'study'}-{identity[:8]}"


@cache
def installed_versions() -> dict[str, str]:
    libraries = {library: version(library) for library in _LIBRARIES}
    return {"fppb-stream": __version__, "python": platform.python_version(), **libraries}


def new_manifest(kind: str, identity: str, **content: Any) -> Manifest:
    versions = dict(installed_versions())
    return Manifest.parse(
        {"format": FORMAT, "kind": kind, "identity": identity, **content, "versions": versions}
    )


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_whole(folder / MANIFEST, json.dumps(manifest.as_json(), indent=1, allow_nan=False).encode())


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        why = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a study: {why}")
    try:
        manifest = json.loads(when_free(path.read_bytes))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not a study's: {error}") from None
    if isinstance(manifest, dict) and isinstance(manifest.get("format"), int) and manifest["format"] > FORMAT:
        raise InputError(
            f"{folder} is in format {manifest['format']}, newer than this fppb-stream {__version__} reads "
            f"(format {FORMAT}); upgrade fppb-stream to open it"
        )
    try:
        return Manifest.parse(manifest)
    except (ValidationError, LookupError, TypeError, AttributeError, StopIteration):
        raise InputError(f"{path} is damaged, or is not a study's") from None


def newest_study() -> Path:
    manifests = list(RUNS.glob(f"*/{MANIFEST}"))
    if not manifests:
        raise InputError(f"there is no study under {RUNS}/; name a study's folder, or make one with fppb run")
    return max(manifests, key=lambda path: path.stat().st_mtime_ns).parent
