"""`manifest.json`, which says what a folder holds and marks it as ours."""

import hashlib
import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeAlias

from fppb_stream.logs.files import write_whole
from fppb_stream.logs.parts import EMPTY_PART, encode
from fppb_stream.logs.schemas import FORMAT, SCHEMAS
from fppb_stream.model.errors import InputError
from fppb_stream.model.version import __version__

Manifest: TypeAlias = dict[str, Any]
MANIFEST = "manifest.json"
REPORT = "report.html"
RUNS = Path("runs")
_KINDS = ("simulation", "replay", "advice", "agent")
_LIBRARIES = ("numpy", "numba", "simpy", "pyarrow", "polars")


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()


def default_folder(name: str, identity: str) -> Path:
    safe = "".join(letter if letter.isalnum() else "-" for letter in name)[:48].strip("-")
    return RUNS / f"{safe or 'study'}-{identity[:8]}"


def new_manifest(kind: str, identity: str, **content: Any) -> Manifest:
    versions = {"fppb-stream": __version__, "python": platform.python_version()}
    versions |= {library: version(library) for library in _LIBRARIES}
    return {"format": FORMAT, "kind": kind, "identity": identity, **content, "versions": versions}


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_whole(folder / MANIFEST, json.dumps(manifest, indent=1, allow_nan=False).encode())


def make_tables(folder: Path) -> None:
    for table in SCHEMAS:
        (folder / table).mkdir(exist_ok=True)
        if not (folder / table / EMPTY_PART).exists():
            write_whole(folder / table / EMPTY_PART, encode(table, []))


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        why = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a study: {why}")
    try:
        manifest = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not a study's: {error}") from None
    ours = isinstance(manifest, dict) and isinstance(manifest.get("format"), int)
    if ours and manifest["format"] > FORMAT:
        raise InputError(
            f"{folder} is in format {manifest['format']}, newer than this fppb-stream {__version__} reads "
            f"(format {FORMAT}); upgrade fppb-stream to open it"
        )
    if not (ours and manifest.get("kind") in _KINDS and {"identity", "scenario"} <= manifest.keys()):
        raise InputError(f"{path} is damaged, or is not a study's")
    return dict(manifest)


def newest_study() -> Path:
    manifests = list(RUNS.glob(f"*/{MANIFEST}"))
    if not manifests:
        raise InputError(f"there is no study under {RUNS}/; name a study's folder, or make one with fppb run")
    return max(manifests, key=lambda path: path.stat().st_mtime_ns).parent
