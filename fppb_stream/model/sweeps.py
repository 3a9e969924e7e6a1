"""Finished sweeps, and what each found."""

from typing import NamedTuple

import numpy as np

from fppb_stream.model.stretches import lengths
from fppb_stream.support.arrays import Floats, Ints, Mask, group_of, offsets_of


class Sweeps(NamedTuple):
    """Sweep i found `positions[offsets[i]:offsets[i + 1]]`."""

    endpoints: Floats
    probabilities: Floats
    offsets: Ints
    positions: Floats
    starts: Floats | None = None
    """None if all set out from the start of the line."""
    rounds: Ints | None = None
    """The round in which each was made, from 0 and in order. None if there was one in every round."""
    unfiltered: Mask | None = None
    """Those that stand for a round in a log of every event, and so missed nothing, however brief."""

    @property
    def every_start(self) -> Floats:
        return np.zeros(len(self.endpoints)) if self.starts is None else self.starts

    @property
    def every_round(self) -> Ints:
        return np.arange(len(self.endpoints)) if self.rounds is None else self.rounds

    @property
    def every_unfiltered(self) -> Mask:
        return np.zeros(len(self.endpoints), np.bool_) if self.unfiltered is None else self.unfiltered

    @property
    def outings(self) -> Ints:
        """Each sweep's round, counting only the rounds in which someone was out."""
        return np.cumsum(np.diff(self.every_round, prepend=self.every_round[:1]) != 0)

    @property
    def lengths(self) -> Floats:
        return lengths(self.every_start, self.endpoints)

    def chosen(self, kept: Mask) -> "Sweeps":
        return Sweeps(
            self.endpoints[kept],
            self.probabilities[kept],
            offsets_of(np.diff(self.offsets)[kept]),
            self.positions[kept[group_of(self.offsets)]],
            None if self.starts is None else self.starts[kept],
            None if self.rounds is None else self.rounds[kept],
            None if self.unfiltered is None else self.unfiltered[kept],
        )

    def joined(self, later: "Sweeps") -> "Sweeps":
        """These, and then others whose rounds follow on."""
        starts = np.append(self.every_start, later.every_start)
        rounds = np.append(self.every_round, later.every_round + self.every_round.max(initial=-1) + 1)
        unfiltered = np.append(self.every_unfiltered, later.every_unfiltered)
        return Sweeps(
            np.append(self.endpoints, later.endpoints),
            np.append(self.probabilities, later.probabilities),
            np.append(self.offsets, later.offsets[1:] + len(self.positions)),
            np.append(self.positions, later.positions),
            None if self.starts is None and later.starts is None else starts,
            None if self.rounds is None and later.rounds is None else rounds,
            unfiltered if unfiltered.any() else None,
        )
