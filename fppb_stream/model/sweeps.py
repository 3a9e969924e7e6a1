"""The evidence: finished sweeps, and what each found."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from fppb_stream.model.stretches import lengths
from fppb_stream.support.arrays import Dates, Floats, Ints, Mask, group_of, offsets_of

_OF_SWEEPS = "rounds", "dates", "starts", "ends", "planned", "probabilities", "unfiltered"
_OF_FINDS = "times", "positions", "weights"


def typical_weight(weights: Floats) -> float:
    """In units of this, the weights add up to the effective number of finds."""
    return float(weights @ weights / weights.sum()) if weights.any() else 1.0


@dataclass(frozen=True, eq=False)
class Sweeps:
    """Columns with a row for each sweep, and columns with a row for each find. Places are fractions."""

    rounds: Ints
    """From 0 and in order, with gaps where nobody was out. A team's sweeps share one."""
    dates: Dates
    """When the round began, or NaT."""
    starts: Floats
    ends: Floats
    planned: Floats
    """The length that decides its detection probability. That is its own, unless it broke off."""
    probabilities: Floats
    """NaN where the detection function is not known."""
    unfiltered: Mask
    """Those that stand for a round in a log of every event, and so missed nothing, however brief."""

    offsets: Ints
    """Sweep i made the finds from `offsets[i]` up to `offsets[i + 1]`."""
    times: Floats
    """In rounds: those of round r lie in [r, r + 1)."""
    positions: Floats
    weights: Floats
    """How much each matters."""

    @classmethod
    def of(cls, ends: Floats, offsets: Ints, positions: Floats, **columns: Any) -> Self:
        """A column that is left out is as in the paper's case: one sweep a round, from the line's start."""
        size = len(ends)
        usual = {
            "rounds": np.arange(size),
            "dates": np.broadcast_to(np.datetime64("NaT", "us"), size),
            "starts": np.zeros(size),
            "probabilities": np.full(size, np.nan),
            "unfiltered": np.zeros(size, np.bool_),
            "weights": np.broadcast_to(1.0, len(positions)),
        }
        columns = usual | {name: column for name, column in columns.items() if column is not None}
        if "planned" not in columns:
            columns["planned"] = lengths(columns["starts"], ends)
        if "times" not in columns:
            columns["times"] = np.repeat(columns["rounds"] + 0.0, np.diff(offsets))
        return cls(ends=ends, offsets=offsets, positions=positions, **columns)

    @classmethod
    def of_every_event(cls, offsets: Ints, positions: Floats, **columns: Any) -> Self:
        """A log of every event is the same as sweeps of the whole line that miss nothing."""
        ones = np.ones(len(offsets) - 1)
        return cls.of(ones, offsets, positions, probabilities=ones.copy(), unfiltered=ones > 0, **columns)

    @property
    def size(self) -> int:
        return len(self.ends)

    @property
    def counts(self) -> Ints:
        """How many finds each sweep made."""
        return np.diff(self.offsets)

    @property
    def finders(self) -> Ints:
        """The sweep of each find."""
        return group_of(self.offsets)

    @property
    def lengths(self) -> Floats:
        return lengths(self.starts, self.ends)

    @property
    def dated(self) -> bool:
        return not np.isnat(self.dates).any()

    @cached_property
    def weighted(self) -> bool:
        """Whether some finds count for more than others, apart from those that count for nothing."""
        return bool((self.weights != np.sign(self.weights)).any())

    @property
    def typical_weight(self) -> float:
        return typical_weight(self.weights) if self.weighted else 1.0

    @cached_property
    def from_the_start(self) -> bool:
        """Whether all of them set out from the start of the line."""
        return not self.starts.any()

    @cached_property
    def outings(self) -> Ints:
        """Each sweep's plan, from 0. Sweeps from one start are no team, even if they share a round."""
        if self.from_the_start:
            return np.arange(self.size)
        return np.cumsum(np.diff(self.rounds, prepend=self.rounds[:1]) != 0)

    def replace(self, **columns: Any) -> Self:
        return type(self)(**{field.name: getattr(self, field.name) for field in fields(self)} | columns)

    def chosen(self, kept: Mask) -> Self:
        """Only these sweeps, with their finds."""
        found = np.repeat(kept, self.counts)
        columns = {name: getattr(self, name)[kept] for name in _OF_SWEEPS}
        columns |= {name: getattr(self, name)[found] for name in _OF_FINDS}
        return self.replace(**columns, offsets=offsets_of(self.counts[kept]))

    def with_finds(self, kept: Mask) -> Self:
        """All the sweeps, with only these of their finds."""
        counts = np.bincount(self.finders[kept], minlength=self.size)
        columns = {name: getattr(self, name)[kept] for name in _OF_FINDS}
        return self.replace(**columns, offsets=offsets_of(counts))

    def shifted(self, rounds: int) -> Self:
        """So many rounds later."""
        return self.replace(rounds=self.rounds + rounds, times=self.times + rounds)

    def in_rounds(self, rounds: Ints) -> Self:
        """Each sweep moved to another round, and all put in the order of those."""
        moved = self.replace(rounds=rounds, times=self.times + (rounds - self.rounds)[self.finders])
        order = np.argsort(rounds, kind="stable")
        found = np.argsort(rounds[self.finders], kind="stable")
        columns = {name: getattr(moved, name)[order] for name in _OF_SWEEPS}
        columns |= {name: getattr(moved, name)[found] for name in _OF_FINDS}
        return self.replace(**columns, offsets=offsets_of(self.counts[order]))

    def joined(self, later: Self) -> Self:
        """These, and then others whose rounds follow on."""
        later = later.shifted(int(self.rounds.max(initial=-1)) + 1)
        names = *_OF_SWEEPS, *_OF_FINDS
        columns = {name: np.append(getattr(self, name), getattr(later, name)) for name in names}
        return self.replace(**columns, offsets=offsets_of(np.append(self.counts, later.counts)))
