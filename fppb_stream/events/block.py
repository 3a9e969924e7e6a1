"""What every source of events gives: consecutive rounds in blocks small enough to stay in the cache."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from fppb_stream.model.detection import Detection
from fppb_stream.model.seeds import Seeds
from fppb_stream.model.steepness import Steepness
from fppb_stream.support.arrays import Floats, Ints, group_of

BLOCK_EVENTS = 1 << 16
BLOCK_ROUNDS = 1 << 14


@dataclass(frozen=True)
class Block:
    """The events of some rounds, in order of birth."""

    first_round: int
    first_event: int
    offsets: Ints
    """Round `first_round + i` has the events from `offsets[i]` up to `offsets[i + 1]`."""
    positions: Floats
    marks: Floats
    """Uniform numbers. A sweep that passes an event finds it if its mark is under the sweep's probability."""
    times: Floats
    """When each was born. Empty unless the source was asked for them."""
    expires: Floats | None = None
    delays: Floats | None = None
    """How late each searcher's report of each round will be."""

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    @property
    def rounds(self) -> range:
        return range(self.first_round, self.first_round + self.size)

    def birth_rounds(self) -> Ints:
        return self.first_round + group_of(self.offsets)


class Source(Protocol):
    @property
    def mean_count(self) -> float:
        """About how many events a round has."""

    def blocks(self, seeds: Seeds, timed: bool) -> Iterator[Block]:
        """One replication's events. Whether they are `timed` changes nothing else about them."""

    def steepness(self, detection: Detection) -> Steepness: ...


def block_size(events_per_round: float) -> int:
    return int(min(max(BLOCK_EVENTS / max(events_per_round, 1.0), 1), BLOCK_ROUNDS))
