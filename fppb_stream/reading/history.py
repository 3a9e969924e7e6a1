"""A log, once read: rounds of events on a line, and an audit of how it was read."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fppb_stream.model.detection import Detection
from fppb_stream.model.line import Line
from fppb_stream.model.route import Route
from fppb_stream.model.stretches import lengths
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats, Ints, Mask, offsets_of
from fppb_stream.support.errors import InputError


@dataclass
class Audit:
    """Every row is either used or counted under a reason for skipping it."""

    rows: int = 0
    events: int = 0
    skipped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    period: str | None = None
    """The length of a round, such as `1d`, if the log has dates; `log` if the whole log is one round."""
    clock: bool = False
    """Whether the positions were times of day, read as hours."""
    heading: str | None = None
    """The file's name for the column of positions."""

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def skip(self, reason: str, rows: int) -> None:
        if rows:
            self.skipped[reason] = self.skipped.get(reason, 0) + rows

    def as_json(self) -> dict[str, Any]:
        return vars(self).copy()


@dataclass(frozen=True, eq=False)
class History:
    line: Line
    offsets: Ints
    """Round i + 1 has the events from `offsets[i]` up to `offsets[i + 1]`."""
    positions: Floats
    """As fractions of the line."""
    times: Floats
    """In rounds: those of round r lie in [r - 1, r), in order."""
    dates: NDArray[np.datetime64] | None
    endpoints: Floats | None
    """Where each round's sweep ended, if the log holds only what sweeps found. None if it has every event."""
    audit: Audit
    unfiltered: Mask | None = None
    """Among sweeps, the rounds that stem from a log of every event, and so missed nothing."""
    starts: Floats | None = None
    """Where each sweep began. None if all set out from the start of the line."""
    periods: Ints | None = None
    """The period in which each sweep was made, from 0 and with gaps. A team's sweeps share one."""
    observers: Ints | None = None
    """A number for whoever made each sweep, by the log's `observer_column`."""
    observer_column: str | None = None
    route: Route | None = None
    """Where on the Earth the line is, if the log was placed on a route."""

    @property
    def rounds(self) -> int:
        return len(self.offsets) - 1

    @property
    def account(self) -> Audit:
        """The name that `read_log`'s result first gave its audit."""
        return self.audit

    def sweeps(self, detection: Detection) -> Sweeps:
        """A log of every event is the same as sweeps of the whole line that miss nothing."""
        if self.endpoints is None:
            ones = np.ones(self.rounds)
            return Sweeps(ones, ones.copy(), self.offsets, self.positions, unfiltered=ones > 0)
        probabilities = detection(
            self.endpoints if self.starts is None else lengths(self.starts, self.endpoints)
        )
        if self.unfiltered is not None:
            probabilities = np.where(self.unfiltered, 1.0, probabilities)
        impossible = (probabilities == 0) & (np.diff(self.offsets) > 0)
        if impossible.any():
            raise InputError(
                f"the log has finds from a sweep to {self.line.describe(self.endpoints[impossible][0])}, "
                "where the detection function is 0; check --detection, --start and --end"
            )
        return Sweeps(
            self.endpoints,
            probabilities,
            self.offsets,
            self.positions,
            self.starts,
            self.periods,
            self.unfiltered,
        )

    def covered_to(self, detection: Detection) -> float:
        """How far the log has evidence."""
        sweeps = self.sweeps(detection)
        reach = np.where(sweeps.endpoints < sweeps.every_start, 1.0, sweeps.endpoints)  # across a loop's join
        farthest = float(reach[sweeps.probabilities > 0].max(initial=0))
        if not farthest:
            raise InputError("no sweep in the log could have found anything; check --swept and --detection")
        return farthest

    def digest(self) -> str:
        """Of the content, so that the same data have the same one in any form. Agents' folders store it."""
        content = hashlib.sha256(repr((self.line.start, self.line.end)).encode())
        for array in (self.offsets, self.positions, self.times, self.dates, self.endpoints):
            content.update(b"none" if array is None else np.ascontiguousarray(array).view(np.uint8).data)
        for extra in (self.unfiltered, self.starts, None if self.starts is None else self.periods):
            content.update(b"" if extra is None else extra.tobytes())
        content.update(b"" if self.route is None else self.route.digest())
        return content.hexdigest()


def in_rounds(
    rounds: Ints, phases: Floats, positions: Floats, counts: Ints, total: int, audit: Audit
) -> tuple[Ints, Floats, Floats]:
    """A history's offsets, positions and times, in an order that does not depend on that of the rows."""
    per_round = np.bincount(rounds, counts, total).astype(np.int64)
    audit.events = int(per_round.sum())
    if audit.events > limits.LOG_EVENTS or per_round.max() > limits.EVENTS_PER_ROUND:
        raise InputError(
            f"the log has {audit.events:,} events, {per_round.max():,} in one round; the limits are "
            f"{limits.LOG_EVENTS:,} and {limits.EVENTS_PER_ROUND:,}, so check --count and --every"
        )
    times = np.minimum(rounds + phases, np.nextafter(rounds + 1.0, 0))
    keys = times.astype(np.complex128)  # complex numbers sort by one part and then the other
    keys.imag = positions
    keys = keys if (counts == 1).all() else np.repeat(keys, counts)
    keys.sort()
    return offsets_of(per_round), keys.imag.copy(), keys.real.copy()
