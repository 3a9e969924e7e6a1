"""An open live agent: what each request means, and what it does to the records."""

import hashlib
import numbers
import struct
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from time import time_ns

from fppb_stream.agent import checks, records
from fppb_stream.agent.learner import Learner
from fppb_stream.agent.replies import Status, Sweep
from fppb_stream.agent.setup import Setup
from fppb_stream.model.round_clock import Moment
from fppb_stream.store.journal import Entry, Find, Progress, SweepRecord
from fppb_stream.support.errors import InputError, quoted


class Dispatcher:
    """A request may be cut short at any line, by an error or a signal. Only the records are then trusted."""

    def __init__(self, setup: Setup, kept: records.Records, learner: Learner):
        self._setup = setup
        self._problem = setup.problem
        self._clock = setup.clock
        self._searchers = setup.team.count
        self._records = kept
        self._learner = learner

    def ask(self, key: object = None, time: object = None) -> Sweep:
        progress = self._progress()
        key = checks.label(key, "key")
        moment = self._clock.read(time)
        if earlier := self._records.with_key(key):
            if not earlier.plan:
                raise InputError(f"key {quoted(key)} was already used, to record sweep {earlier.sweep}")
            return self._reply(earlier)
        round, progress = self._in_round(moment, progress, is_new=not progress.rest_of_plan)
        self._learner.run_ahead(progress.origin)
        if not progress.rest_of_plan or round != progress.round:
            # The numbers of any searchers who stayed at home are passed over.
            latest = progress.latest + -progress.latest % self._searchers
            plan = self._learner.choose(round)
            progress = progress.replace(
                latest=latest, plans=progress.plans + 1, round=round, handed_out=0, rest_of_plan=plan
            )
        start, endpoint = progress.rest_of_plan[:2]
        rest = progress.rest_of_plan[2:]
        place = progress.handed_out + 1
        progress = progress.replace(latest=progress.latest + 1, handed_out=place, rest_of_plan=rest)
        record = self._new_sweep(progress.latest, round, start, endpoint, moment)
        record = record.replace(key=key, plan=progress.plans, place=place, remaining=len(rest) // 2)
        self._records.commit(Entry(progress, record))
        self._learner.committed()
        self._trim_if_long()
        return self._reply(record)

    def detect(
        self, sweep: int, position: object, id: object = None, attributes: object = None, time: object = None
    ) -> bool:
        record = self._uncancelled(sweep)
        moment = self._clock.read(time)
        position = checks.number(position, "position")
        find = Find(
            position, checks.label(id, "id"), checks.attributes_text(attributes), moment.date, moment.time
        )
        if find.id is not None and (earlier := self._records.known_finds(record).get(find.id)):
            if (earlier.position, earlier.attributes) != (find.position, find.attributes):
                raise InputError(
                    f"id {quoted(find.id)} already names another find of sweep {sweep}, "
                    f"at {earlier.position!r}; a correction is a tell with replace"
                )
            return False
        self._check_finds(self._walked(record), [position])
        self._add_finds(record, [find])
        return True

    def keep_streamed(self, sweep: int, finds: Sequence[Find], start: object, endpoint: object) -> None:
        """Keep what a stream has brought for a pending sweep. A bad find is left for `tell` to refuse."""
        record = self._uncancelled(sweep)
        if record.state != "pending":
            return
        walked = self._walked(record, start, endpoint)
        known = self._records.known_finds(record)
        good = []
        for find in finds:
            with suppress(InputError):
                self._check_finds(walked, [find.position])
                good.append(find)
        if new := [find for find in good if find.identity not in known]:
            self._add_finds(record, new)

    def tell(
        self,
        sweep: int,
        positions: Sequence[float] | None = None,
        start: object = None,
        endpoint: object = None,
        replace: object = None,
        aborted: object = None,
        time: object = None,
    ) -> bool:
        earlier = self._uncancelled(sweep)
        moment = self._clock.read(time)
        replace = checks.switch(replace, "replace")
        record = self._walked(earlier, start, endpoint, checks.switch(aborted, "aborted"))
        self._check_finds(record, positions or [])
        if earlier.state == "told" and not replace:
            if not _is_repeat(earlier, record, positions):
                raise InputError(
                    f"sweep {sweep} was already told, with a different result; add replace to correct it, "
                    "or send a late find with detect"
                )
            return False
        record = _with_finds(record, positions, bool(replace))
        checks.check_count(len(record.finds))
        if earlier.finds:
            self._check_earlier_finds(record)
        if earlier.state == "told":
            return self._correct(earlier, record, moment)
        if not record.timed_by and time is not None:
            record = self._dated_by(moment, record)
        self._finish(record, positions or [], moment, self._records.progress)
        return True

    def record(
        self,
        start: object = None,
        endpoint: object = None,
        positions: Sequence[float] = (),
        key: object = None,
        time: object = None,
    ) -> Sweep:
        progress = self._progress()
        key = checks.label(key, "key")
        moment = self._clock.read(time)
        start = self._setup.line.start if start is None else checks.number(start, "start")
        endpoint = checks.number(endpoint, "endpoint")
        if earlier := self._records.with_key(key):
            first = earlier.first_start, earlier.first_endpoint, earlier.digest
            if earlier.plan or first != (start, endpoint, _digest(positions)):
                raise InputError(
                    f"key {quoted(key)} was already used for sweep {earlier.sweep}, which differs"
                )
            return self._reply(earlier)
        has_room = progress.rest_of_plan or 0 < self._records.last_searcher(progress.round) < self._searchers
        round, progress = self._in_round(moment, progress, is_new=not has_room)
        progress = progress.replace(
            latest=progress.latest + 1, round=round if progress.origin is None else progress.round
        )
        record = self._new_sweep(progress.latest, round, start, endpoint, moment)
        record = self._walked(record.replace(key=key))
        self._check_finds(record, positions)
        self._finish(_with_finds(record, positions, replace=False), positions, moment, progress)
        return self._reply(record)

    def cancel(self, sweep: int, time: object = None) -> bool:
        record = self.get(sweep)
        self._clock.read(time)
        if record and record.state == "told":
            raise InputError(f"sweep {sweep} was already told, so it cannot be cancelled")
        if not record or record.state == "cancelled":
            return False
        record = record.replace(state="cancelled", finds=[], withdrawn=record.finds)
        self._records.close_sweep(record, self._records.progress)
        self._trim_if_long()
        return True

    def pending(self) -> list[Sweep]:
        self._progress()
        sweeps = []
        for record in self._records.pending.values():
            found = {"positions": [find.position for find in record.finds]} if record.finds else {}
            sweeps.append(self._reply(record)._with(**found))
        return sweeps

    def status(self, time: object = None) -> Status:
        """With a cycle, the best plan is that for `time`, or else for the round after the latest plan's."""
        progress = self._progress()
        moment = self._clock.read(time)
        round = progress.round + 1
        if time is not None and self._clock.every:
            round, progress = self._in_round(moment, progress, is_new=True)
        stretches = self._learner.best_stretches(round, progress.origin)
        endpoint = stretches[0]["end"] if stretches and not self._setup.team.free_start else None
        status = Status(progress.sweeps, progress.detections, len(self._records.pending), endpoint)
        return status._with(best_stretches=stretches)

    def settle(self) -> None:
        """Make ready to close, leaving what the next start needs to be quick."""
        self._progress()
        with suppress(PermissionError):  # on Windows, a reader has a file open, which loses nothing
            if not self._records.is_trimmed:
                self._records.trim()
            self._learner.save_snapshot()

    def get(self, sweep: object) -> SweepRecord | None:
        """None for a number that was passed over, or that an older release cancelled."""
        latest = self._progress().latest
        if isinstance(sweep, bool) or not isinstance(sweep, (int, numbers.Integral)):
            raise InputError(f"sweep is {quoted(sweep)}; it should be the number that ask gave")
        if not 1 <= int(sweep) <= latest:
            hint = f"the latest is {latest}" if latest else "ask for one first"
            raise InputError(f"unknown sweep {quoted(int(sweep))}; {hint}")
        return self._records.get(int(sweep))

    def _progress(self) -> Progress:
        if not self._records.loaded:
            self._records.load()
        return self._records.progress

    def _uncancelled(self, sweep: int) -> SweepRecord:
        record = self.get(sweep)
        if not record or record.state == "cancelled":
            or_else = " or never handed out" * (not record and self._searchers > 1)
            raise InputError(f"sweep {sweep} was cancelled{or_else}, so it can have no result")
        if record.state == "told" and record.digest is None:  # an older release kept none
            return record.replace(digest=_digest(_positions(record)))
        return record

    def _in_round(self, moment: Moment, progress: Progress, is_new: bool) -> tuple[int, Progress]:
        """The calendar's round or, until one is in use, the latest round or a new one."""
        if progress.origin is None and not self._clock.can_place(moment):
            return progress.round + is_new, progress
        origin = (
            self._clock.origin_at(moment, progress.round + 1) if progress.origin is None else progress.origin
        )
        return self._clock.round_at(moment, origin), progress.replace(origin=origin)

    def _new_sweep(
        self, sweep: int, round: int, start: float, endpoint: float, moment: Moment
    ) -> SweepRecord:
        searcher = self._records.last_searcher(round) + 1
        return _at(moment, SweepRecord.new(sweep, round, searcher, start, endpoint, time_ns() // 1000))

    def _dated_by(self, moment: Moment, record: SweepRecord) -> SweepRecord:
        """A sweep that was asked for with no time takes that of its tell, which may be in another round."""
        if (origin := self._records.progress.origin) is not None:
            round = self._clock.round_at(moment, origin)
            if round != record.round:
                searcher = self._records.last_searcher(round) + 1
                record = record.replace(round=round, searcher=searcher, time=float(round))
        return _at(moment, record)

    def _walked(
        self, record: SweepRecord, start: object = None, endpoint: object = None, aborted: bool | None = None
    ) -> SweepRecord:
        """With the stretch that it covered, and its detection probability. What is left out is as it was."""
        if aborted and endpoint is None and record.state == "pending":
            raise InputError("an aborted sweep needs the endpoint at which it broke off")
        start = record.start if start is None else checks.number(start, "start")
        endpoint = record.endpoint if endpoint is None else checks.number(endpoint, "endpoint")
        length = checks.length_of(self._problem, start, endpoint)
        planned_length = None
        if aborted or (aborted is None and record.planned_length is not None):
            planned = checks.length_of(self._problem, record.first_start, record.first_endpoint)
            if length > planned + 1e-9:
                raise InputError(
                    f"a sweep from {start!r} to {endpoint!r} is longer than the one planned, from "
                    f"{record.first_start!r} to {record.first_endpoint!r}, so it was not aborted"
                )
            length = planned
            planned_length = planned * self._setup.line.length
        probability = float(self._problem.detection.at(length)) if self._problem.knows_detection else None
        return record.replace(
            start=start, endpoint=endpoint, probability=probability, planned_length=planned_length
        )

    def _check_finds(self, record: SweepRecord, positions: Sequence[float]) -> None:
        checks.check_finds(self._problem, record.start, record.endpoint, record.probability, positions)

    def _check_earlier_finds(self, record: SweepRecord) -> None:
        try:
            self._check_finds(record, [find.position for find in record.finds])
        except InputError as error:
            cause = str(error).partition(";")[0]
            raise InputError(
                f"sweep {record.sweep} already has a find that does not fit: {cause}; "
                "to withdraw it, tell all the sweep's positions with replace"
            ) from None

    def _add_finds(self, record: SweepRecord, finds: list[Find]) -> None:
        checks.check_count(len(record.finds) + len(finds))
        if record.state == "told":
            self._learner.forget_from(record.order)
        self._records.add_finds(record, finds)
        self._trim_if_long()

    def _finish(
        self, record: SweepRecord, positions: Sequence[float], moment: Moment, progress: Progress
    ) -> None:
        in_rounds = None if record.timed_by == "time" else max(record.round, progress.round) + 1.0
        record = record.replace(
            state="told",
            digest=_digest(positions),
            reported=in_rounds if moment.time is None else moment.time,
            reported_date=moment.date,
        )
        self._learner.run_ahead(progress.origin)
        self._learner.learn(record)
        self._records.close_sweep(record, progress)
        self._learner.committed()
        self._trim_if_long()

    def _correct(self, earlier: SweepRecord, record: SweepRecord, moment: Moment) -> bool:
        if _stretch(record) == _stretch(earlier) and _positions(record) == _positions(earlier):
            return False
        record = record.replace(
            reported=earlier.reported if moment.time is None else moment.time,
            reported_date=earlier.reported_date if moment.date is None else moment.date,
        )
        progress = self._records.progress
        detections = progress.detections + len(record.finds) - len(earlier.finds)
        self._learner.forget_from(record.order)
        self._records.commit(Entry(progress.replace(detections=detections), record))
        self._trim_if_long()
        return True

    def _trim_if_long(self) -> None:
        if self._records.records_since_trim >= records.JOURNAL_RECORDS:
            with suppress(OSError):  # the journal still holds everything, and the next trim will take it
                self._records.trim()
                self._learner.save_snapshot()

    def _reply(self, record: SweepRecord) -> Sweep:
        sweep = Sweep(record.sweep, record.first_endpoint)._with(start=record.first_start)
        if self._searchers > 1:
            return sweep._with(round=record.first_round, searcher=record.place, remaining=record.remaining)
        return sweep._with(round=record.first_round) if self._clock.every else sweep


def _at(moment: Moment, record: SweepRecord) -> SweepRecord:
    if moment.date is not None:
        return record.replace(date=moment.date, timed_by="date")
    if moment.time is not None:
        return record.replace(time=moment.time, timed_by="time")
    return record


def _with_finds(record: SweepRecord, positions: Sequence[float] | None, replace: bool) -> SweepRecord:
    """A position stands for a find already there, if this is a correction or a stream brought that find."""
    if positions is None:
        return record
    if not record.finds:
        return record.replace(finds=[Find(position) for position in positions])
    unmatched = Counter(positions)
    kept = []
    withdrawn = list(record.withdrawn)
    for find in record.finds:
        if (replace or find.streamed) and unmatched[find.position]:
            unmatched[find.position] -= 1
            kept.append(find)
        else:
            (withdrawn if replace else kept).append(find)
    return record.replace(
        finds=kept + [Find(position) for position in unmatched.elements()], withdrawn=withdrawn
    )


def _is_repeat(earlier: SweepRecord, record: SweepRecord, positions: Sequence[float] | None) -> bool:
    same_finds = positions is None or _digest(positions) in (earlier.digest, _digest(_positions(earlier)))
    return same_finds and _stretch(record) == _stretch(earlier)


def _stretch(record: SweepRecord) -> tuple[float, float, float | None]:
    return record.start, record.endpoint, record.planned_length


def _positions(record: SweepRecord) -> list[float]:
    return sorted(find.position for find in record.finds)


def _digest(positions: Sequence[float]) -> int:
    content = struct.pack(f"<{len(positions)}d", *sorted(positions))
    return int.from_bytes(hashlib.blake2b(content, digest_size=8).digest(), "little", signed=True)
