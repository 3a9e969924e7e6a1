"""A log, once read: rounds of events on a line, and an audit of how it was read."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fppb_stream.model.cycles import Calendar
from fppb_stream.model.detection import Detection, UnknownDetection
from fppb_stream.model.line import Line
from fppb_stream.model.periods import read_period
from fppb_stream.model.route import Route
from fppb_stream.model.setting import Setting
from fppb_stream.model.setting_options import SettingOptions
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support import limits
from fppb_stream.support.arrays import Dates, Floats, Ints, Mask, offsets_of
from fppb_stream.support.errors import InputError

ENOUGH_EVENTS = 3
"""If a group with so many makes no line, it is because they are all at one place."""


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
    weight: str | None = None
    """Its name for the column of weights, if the events have any."""
    pooled_by: str | None = None
    """What to give `--by`, if several lines seem to have been put on one. The first warning then says so."""
    no_shifts: str | None = None
    """Why the log's times cannot be cut into shifts, and what would mend that."""

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def skip(self, reason: str, rows: int) -> None:
        if rows:
            self.skipped[reason] = self.skipped.get(reason, 0) + rows

    def of_a_group(self) -> "Audit":
        """With the same terms, and nothing counted or said yet."""
        return replace(self, rows=0, events=0, skipped={}, notes=[], warnings=[])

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
    first_round: int = 1
    """The number that its first round has there."""

    def setting(self, options: SettingOptions, limit: float = 1.0) -> Setting:
        """On its line, and with the phases of its dates, or else of the numbers of its rounds."""
        calendar = self.calendar(options.cycle)
        setting = options.setting(self.line, calendar, limit)
        return setting if calendar else replace(setting, first_phase=setting.phase(self.first_round))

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
        period = self.audit.period
        sweeps = self.evidence
        if period in (None, "log") or not sweeps.size or not sweeps.dated:
            return None
        calendar = Calendar(read_period(str(period)), sweeps.dates[0].astype("datetime64[us]"))
        if cycle and not self.swept and calendar.round_at(sweeps.dates[-1]) != sweeps.rounds[-1]:
            raise InputError(
                "--cycle needs all the rounds of the log, in order; leave out --skip-empty, and any --where "
                "or --by that chooses rounds by their dates"
            )
        return calendar

    def digest(self) -> str:
        """Of the content, so that the same data have the same one in any form. Agents' folders store it."""
        content = hashlib.sha256(repr((self.line.start, self.line.end)).encode())
        for array in (self.offsets, self.positions, self.times, self.dates, self.endpoints):
            content.update(b"none" if array is None else np.ascontiguousarray(array).view(np.uint8).data)
        for extra in (self.unfiltered, self.starts, None if self.starts is None else self.periods):
            content.update(b"" if extra is None else extra.tobytes())
        content.update(b"" if self.route is None else self.route.digest())
        content.update(self.evidence.weights.tobytes() if self.evidence.weighted else b"")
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


def finds_in_order(
    sweeps: Ints, counts: Ints, total: int, audit: Audit, **columns: Floats | None
) -> dict[str, Any]:
    """The `offsets` of so many sweeps, and the columns of their finds, with a row for each of the `counts`.

    The finds of a sweep are in the order of the columns as given, and so not in that of the log's rows.
    """
    per_sweep = np.bincount(sweeps, counts, total).astype(np.int64)
    audit.events = int(per_sweep.sum())
    if audit.events > limits.LOG_EVENTS or per_sweep.max() > limits.EVENTS_PER_ROUND:
        raise InputError(
            f"the log has {audit.events:,} events, {per_sweep.max():,} in one round; the limits are "
            f"{limits.LOG_EVENTS:,} and {limits.EVENTS_PER_ROUND:,}, so check --count and --every"
        )
    given = {name: column for name, column in columns.items() if column is not None}
    if list(given) == ["times", "positions"]:  # complex numbers sort by each part in turn, and far faster
        keys = given["times"].astype(np.complex128)
        keys.imag = given["positions"]
        keys = keys if (counts == 1).all() else np.repeat(keys, counts)
        keys.sort()
        return {"offsets": offsets_of(per_sweep), "times": keys.real.copy(), "positions": keys.imag.copy()}
    order = np.lexsort([*reversed(given.values()), sweeps])
    order = np.repeat(order, counts[order])
    return {"offsets": offsets_of(per_sweep)} | {name: column[order] for name, column in given.items()}


def times_in(rounds: Ints, phases: Floats) -> Floats:
    """Rounding must not carry an event into the next round."""
    times: Floats = np.minimum(rounds + phases, np.nextafter(rounds + 1.0, 0))
    return times
