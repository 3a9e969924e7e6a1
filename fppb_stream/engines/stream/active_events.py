"""The events that lie on the line, waiting for a sweep."""

from collections import defaultdict
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fppb_stream.model.random import hash_uniform
from fppb_stream.support.jit import kernel

Event: TypeAlias = tuple[float, int, float, float]
"""Position, number, mark and expiry: a plain tuple, which sorts along the line."""

_LYING = np.dtype([("position", "f8"), ("event", "i8"), ("mark", "f8"), ("expires", "f8"), ("key", "u8")])


class ActiveEvents:
    """The paper's model: only sweep r can find the events of round r."""

    def __init__(self) -> None:
        self.born: defaultdict[int, list[Event]] = defaultdict(list)

    def found_by(self, sweep: int, endpoint: float, probability: float) -> list[Event]:
        """The events that pass this sweep's filter, in the order that it comes to them."""
        events = self.born.pop(sweep, ())
        return sorted([event for event in events if event[0] <= endpoint and event[2] < probability])


class LingeringEvents(ActiveEvents):
    """An event stays until it is found or expires, and each pass has a fresh mark."""

    def __init__(self) -> None:
        super().__init__()
        self._lying = np.empty(0, _LYING)

    def found_by(self, sweep: int, endpoint: float, probability: float) -> list[Event]:
        # Later marks are made from the first, so they are the same whatever the policy does.
        fresh = np.array(
            [(*event, int(event[2] * 2**53) << 11) for event in self.born.pop(sweep, ())], _LYING
        )
        lying = np.concatenate([self._lying, fresh], dtype=_LYING)
        found = np.empty(len(lying), np.bool_)
        _pass_over(lying, sweep, endpoint, probability, found)
        self._lying = lying[~found & (lying["expires"] > sweep + 1)]
        return sorted(event[:4] for event in lying[found].tolist())


@kernel
def _pass_over(
    lying: NDArray[np.void], sweep: int, endpoint: float, probability: float, found: NDArray[np.bool_]
) -> None:
    for at in range(len(lying)):
        event = lying[at]
        passed = sweep + (event["position"] / endpoint if event["position"] > 0 else 0.0)
        found[at] = (
            event["position"] <= endpoint and event["mark"] < probability and passed < event["expires"]
        )
        event["key"] += np.uint64(1)
        event["mark"] = hash_uniform(event["key"])
