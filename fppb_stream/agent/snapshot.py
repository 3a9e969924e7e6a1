"""A cache of what a live agent had learnt from its archive, so that a restart need not go through it again.

It holds plain bytes, under a hash of themselves, the archive's parts, the setup and the code. So one that is
damaged, stale or another folder's is passed over, and made again.
"""

import hashlib
import json
import platform
import struct
import zlib
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from fppb_stream.store.atomic import write_whole
from fppb_stream.store.manifest import installed_versions
from fppb_stream.support.cache import PACKAGE

SNAPSHOT = "snapshot.bin"
_COUNTS = struct.Struct("<qqqq")
_HASH_BYTES = 32


class Snapshot(NamedTuple):
    plans: int
    sweeps: int
    detections: int
    states: bytes
    """The records of the built-in policies, end to end."""


def write_snapshot(folder: Path, identity: str, parts: Sequence[str], snapshot: Snapshot) -> None:
    """`parts` names those that it stands for. An agent does without it, so a failure is no error."""
    content = _COUNTS.pack(len(parts), *snapshot[:3]) + zlib.compress(snapshot.states, 1)
    with suppress(OSError):
        write_whole(folder / SNAPSHOT, _hash(identity, parts, content) + content)


def read_snapshot(folder: Path, identity: str, parts: Sequence[str]) -> tuple[int, Snapshot] | None:
    """If it is sound: how many of these parts it stands for, and itself."""
    try:
        stored = (folder / SNAPSHOT).read_bytes()
        count, plans, sweeps, detections = _COUNTS.unpack_from(stored, _HASH_BYTES)
    except (OSError, struct.error):
        return None
    content = stored[_HASH_BYTES:]
    if stored[:_HASH_BYTES] != _hash(identity, parts[:count], content):
        return None
    return count, Snapshot(plans, sweeps, detections, zlib.decompress(content[_COUNTS.size :]))


def _hash(identity: str, parts: Sequence[str], content: bytes) -> bytes:
    return hashlib.sha256(_code() + json.dumps([identity, *parts]).encode() + content).digest()


@cache
def _code() -> bytes:
    digest = hashlib.sha256(json.dumps([platform.machine(), installed_versions()]).encode())
    for package in ("agent", "policies", "model", "support"):
        for path in sorted((PACKAGE / package).rglob("[!.]*.py")):
            digest.update(path.read_bytes())
    return digest.digest()
