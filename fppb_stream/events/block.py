"""What every source of events gives: consecutive rounds in blocks small enough to stay in the cache."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Protocol

import numpy as np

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
    following: "Block | None" = None
    """The next block, whose first events are born while this one's last sweep is out."""

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    @property
    def rounds(self) -> range:
        return range(self.first_round, self.first_round + self.size)

    def birth_rounds(self) -> Ints:
        return self.first_round + group_of(self.offsets)

    def met_by_sweeps(self) -> "Block":
        """Lingering events, each in the round of the first sweep that can meet it: the one out at its birth.

        No sweep is out in the first round, whose events wait for sweep 1.
        """
        skipped = 0 if self.first_round == 1 else int(self.offsets[1])
        following = self.following or self
        added = int(following.offsets[1]) if self.following else 0

        def shifted(name: str) -> Floats:
            return np.append(getattr(self, name)[skipped:], getattr(following, name)[:added])

        ends = np.append(self.offsets[2:], self.offsets[-1] + added)
        return Block(
            first_round=self.first_round,
            first_event=self.first_event + skipped,
            offsets=np.append(0, ends - skipped),
            positions=shifted("positions"),
            marks=shifted("marks"),
            times=shifted("times"),
            expires=shifted("expires"),
        )


def looking_ahead(blocks: Iterable[Block]) -> Iterator[Block]:
    """Each block with its `following`."""
    for block, following in pairwise(chain(blocks, [None])):
        assert block is not None
        yield replace(block, following=following)


class Source(Protocol):
    @property
    def mean_count(self) -> float:
        """About how many events a round has."""

    def blocks(self, seeds: Seeds, timed: bool) -> Iterator[Block]:
        """One replication's events. Whether they are `timed` changes nothing else about them."""

    def steepness(self, detection: Detection) -> Steepness: ...


def block_size(events_per_round: float) -> int:
    return int(min(max(BLOCK_EVENTS / max(events_per_round, 1.0), 1), BLOCK_ROUNDS))
