"""A log, once read: rounds of events on a line, and an audit of how it was read."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fppb_stream.model.cycles import Calendar
from fppb_stream.model.detection import Detection, UnknownDetection
from fppb_stream.model.line import Line
from fppb_stream.model.periods import read_period
from fppb_stream.model.route import Route
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support import limits
from fppb_stream.support.arrays import Dates, Floats, Ints, Mask, offsets_of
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
    evidence: Sweeps
    """Its detection probabilities are not known here; `sweeps` fills them in."""
    audit: Audit
    swept: bool
    """Whether the log holds only what sweeps found, and not every event."""
    observers: Ints | None = None
    """A number for whoever made each sweep, by the log's `observer_column`."""
    observer_column: str | None = None
    route: Route | None = None
    """Where on the Earth the line is, if the log was placed on a route."""
    stored: bool = False
    """Whether it was read from a study's folder."""

    def sweeps(self, detection: Detection) -> Sweeps:
        """The evidence, with the probabilities of this detection function."""
        sweeps = self.evidence
        if not self.swept or isinstance(detection, UnknownDetection):
            return sweeps
        probabilities = np.where(sweeps.unfiltered, 1.0, detection(sweeps.planned))
        impossible = (probabilities == 0) & (sweeps.counts > 0)
        if impossible.any():
            raise InputError(
                f"the log has finds from a sweep to {self.line.describe(sweeps.ends[impossible][0])}, "
                "where the detection function is 0; check --detection, --start and --end"
            )
        return sweeps.replace(probabilities=probabilities)

    def covered_to(self, detection: Detection) -> float:
        """How far the log has evidence."""
        sweeps = self.sweeps(detection)
        reach = np.where(sweeps.ends < sweeps.starts, 1.0, sweeps.ends)  # across a loop's join
        farthest = float(reach[sweeps.probabilities > 0].max(initial=0))
        if not farthest:
            raise InputError("no sweep in the log could have found anything; check --swept and --detection")
        return farthest

    def calendar(self, cycle: object = None) -> Calendar | None:
        """Where its rounds have dates. For a `cycle`, a log of every event must have all its rounds."""
        period, sweeps = self.audit.period, self.evidence
        if period in (None, "log") or not sweeps.size or not sweeps.dated:
            return None
        calendar = Calendar(read_period(str(period)), sweeps.dates[0].astype("datetime64[us]"))
        if cycle and not self.swept and calendar.round_at(sweeps.dates[-1]) != sweeps.rounds[-1]:
            raise InputError("--cycle needs all the rounds of the log, in order; leave out --skip-empty")
        return calendar

    def digest(self) -> str:
        """Of the content, so that the same data have the same one in any form. Agents' folders store it."""
        content = hashlib.sha256(repr((self.line.start, self.line.end)).encode())
        for array in (self.offsets, self.positions, self.times, self.dates, self.endpoints):
            content.update(b"none" if array is None else np.ascontiguousarray(array).view(np.uint8).data)
        for extra in (self.unfiltered, self.starts, None if self.starts is None else self.periods):
            content.update(b"" if extra is None else extra.tobytes())
        content.update(b"" if self.route is None else self.route.digest())
        return content.hexdigest()

    # The evidence as `read_log` gives it to users. Each sweep is a round, and what is not known is None.

    @property
    def rounds(self) -> int:
        return self.evidence.size

    @property
    def offsets(self) -> Ints:
        return self.evidence.offsets

    @property
    def positions(self) -> Floats:
        return self.evidence.positions

    @property
    def times(self) -> Floats:
        return self.evidence.finders.astype(np.float64) if self.swept else self.evidence.times

    @property
    def dates(self) -> Dates | None:
        return self.evidence.dates if self.evidence.dated else None

    @property
    def endpoints(self) -> Floats | None:
        return self.evidence.ends if self.swept else None

    @property
    def starts(self) -> Floats | None:
        return None if self.evidence.from_the_start else self.evidence.starts

    @property
    def unfiltered(self) -> Mask | None:
        return self.evidence.unfiltered if self.swept and self.evidence.unfiltered.any() else None

    @property
    def periods(self) -> Ints | None:
        one_a_round = self.stored and (np.diff(self.evidence.rounds) == 1).all()
        return self.evidence.rounds if self.swept and not one_a_round else None

    @property
    def account(self) -> Audit:
        return self.audit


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
