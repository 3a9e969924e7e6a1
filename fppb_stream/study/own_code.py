"""The user's own code in a study: whether stored results are its results, and what its copies share."""

import pickle
import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from inspect import isroutine

import numpy as np

from fppb_stream.store.manifest import Manifest
from fppb_stream.support.fingerprint import Fingerprint

_NUMPYS, _PYTHONS = "np.random", "the module random"
UNREPEATABLE = (
    "events.process gave different events in two trials with one seed, so the policies may not all meet the "
    "same events; take its random numbers from rng, and create whatever it changes inside it"
)


class OwnCode:
    """The policies and functions that the user wrote, each under a name for messages."""

    def __init__(self, code: Mapping[str, object]):
        self._fingerprints = {name: Fingerprint(each) for name, each in code.items()}
        self.digests = {name: found.digest for name, found in self._fingerprints.items()}
        self.modules = {module for found in self._fingerprints.values() for module in found.modules}

    @property
    def outlined(self) -> bool:
        """Whether a study's identity already covers it."""
        return all(found.outlined for found in self._fingerprints.values())

    def why_stale(self, stored: Manifest) -> str | None:
        for name, found in self._fingerprints.items():
            if stored.code is not None and stored.code.get(name) != found.digest:
                return f"{name}, or something that it uses, has changed"
            if found.doubts:
                return f"there is no telling whether {name} would do the same ({min(found.doubts)})"
            if stored.code is None and not found.outlined:
                return f"the release that made them did not record all the code that {name} uses"
        return None

    def shared_state(self) -> dict[str, int | None]:
        """A snapshot of its class attributes and globals. One that changes outlives its replication."""
        return {
            name: _snapshot(value) for found in self._fingerprints.values() for name, value in _shared(found)
        }


def _shared(found: Fingerprint) -> Iterator[tuple[str, object]]:
    for kind in found.classes:
        yield from ((f"{kind.__name__}.{key}", value) for key, value in vars(kind).items() if key[:2] != "__")
    used = {name: space.get(key) for name, (space, key) in found.globals.items()}
    yield from used.items()
    yield _NUMPYS, np.random.get_state()
    if any(map(_draws_on_random, used.values())):  # or else it is a library's doing, as Dask uses it too
        yield _PYTHONS, random.getstate()


def _draws_on_random(value: object) -> bool:
    return value is random or (isroutine(value) and type(getattr(value, "__self__", None)) is random.Random)


def _snapshot(value: object) -> int | None:
    """None for code, and for whatever else cannot be pickled."""
    with suppress(Exception):
        return None if callable(value) else hash(pickle.dumps(value))
    return None


def leak_warning(name: str) -> str:
    if name in (_NUMPYS, _PYTHONS):
        return (
            f"your code draws from {name}, which the study does not seed, so the results may depend on "
            "--jobs and differ from run to run; draw from the rng that your policy or process is given"
        )
    return (
        f"{name} changed during the run, and every replication in a process shares it, so the results may "
        "depend on --jobs and on the order of the work; keep such state on self, and set it in start"
    )
