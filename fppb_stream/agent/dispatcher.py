"""An open live agent: it hands out the stretches of each plan, and takes in their results."""

import numbers
import time

from fppb_stream.agent.archive import in_batches
from fppb_stream.agent.learner import Learner
from fppb_stream.agent.records import Records, Told
from fppb_stream.agent.replies import Status, Sweep
from fppb_stream.agent.report_checks import checked, number
from fppb_stream.agent.setup import Setup
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.store.journal import Entry, Op, place_in_plan
from fppb_stream.support.errors import InputError, quoted


class Dispatcher:
    """A request may be cut short at any line, by an error or a signal. Only the records are then trusted,
    and the learner is rebuilt from them."""

    def __init__(self, setup: Setup, warm: Sweeps | None, records: Records):
        self._setup, self._warm, self._records = setup, warm, records
        self._searchers = setup.team.count
        self._learner: Learner | None = None
        self._ready()

    def ask(self) -> Sweep:
        learner, records = self._take_learner(), self._records
        sweep, plan = records.latest + 1, records.rest_of_plan
        if not len(plan):  # the numbers of any searchers who stayed at home are passed over
            sweep, plan = records.plans() * self._searchers + 1, learner.choose()
        start = plan.item(0) if self._setup.team.free_start else None
        entry = Entry(Op.ASK, sweep, 0, time.time_ns() // 1000, plan.item(1), 0.0, start, plan[2:])
        self._commit(entry, learner)
        return self._sweep(entry)

    def tell(self, sweep: int, found: list[float], start: float | None, endpoint: float | None) -> bool:
        self.check_known(sweep)
        records, asked = self._records, self._records.pending.get(sweep)
        earlier = Told(records.start_of(asked), asked.endpoint, b"") if asked else records.told(sweep)
        if earlier is None:
            or_else = " or never handed out" * (self._searchers > 1)
            raise InputError(f"sweep {sweep} was cancelled{or_else}, so it can have no result")
        began = earlier.start if start is None else number(start, "start")
        ended = earlier.endpoint if endpoint is None else number(endpoint, "endpoint")
        positions, probability = checked(self._setup.problem, began, ended, found)
        if asked is None:
            if earlier != Told.of(began, ended, positions):
                raise InputError(f"sweep {sweep} was already told, with a different result")
            return False
        start = began if self._setup.team.free_start else None
        entry = Entry(Op.TELL, int(sweep), records.latest, asked.date, ended, probability, start, positions)
        learner = self._take_learner()
        learner.learn(entry)
        self._commit(entry, learner)
        return True

    def cancel(self, sweep: int) -> bool:
        self.check_known(sweep)
        if sweep in self._records.pending:
            self._commit(Entry(Op.CANCEL, int(sweep)), self._take_learner())
            return True
        if self._records.told(sweep):
            raise InputError(f"sweep {sweep} was already told, so it cannot be cancelled")
        return False

    def pending(self) -> list[Sweep]:
        self._ready()
        return [self._sweep(entry) for entry in self._records.pending.values()]

    def status(self) -> Status:
        learner = self._ready()
        stretches = learner.best_stretches()
        endpoint = stretches[0]["end"] if stretches and not self._setup.team.free_start else None
        status = Status(learner.sweeps, learner.detections, len(self._records.pending), endpoint)
        return status._having(best_stretches=stretches)

    def settle(self) -> None:
        """Make ready to close, leaving what the next start needs to be quick."""
        self._records.settle()
        if self._learner:
            self._records.offer(self._learner.snapshot)

    def check_known(self, sweep: object) -> None:
        self._ready()
        if isinstance(sweep, bool) or not isinstance(sweep, numbers.Integral):
            raise InputError(f"sweep is {quoted(sweep)}; it should be the number that ask gave")
        if not 1 <= int(sweep) <= (latest := self._records.latest):
            hint = f"the latest is {latest}" if latest else "ask for one first"
            raise InputError(f"unknown sweep {quoted(int(sweep))}; {hint}")

    def _sweep(self, asked: Entry) -> Sweep:
        sweep = Sweep(asked.sweep, asked.endpoint)._having(start=self._records.start_of(asked))
        if self._searchers == 1:
            return sweep
        plan, searcher = place_in_plan(asked.sweep, self._searchers)
        return sweep._having(round=plan, searcher=searcher, remaining=len(asked.positions) // 2)

    def _ready(self) -> Learner:
        if self._learner is None or not self._records.loaded:
            self._learner = None
            self._learner = self._restored()
        return self._learner

    def _restored(self) -> Learner:
        learner = Learner(self._setup)
        snapshot, later = self._records.load()
        if snapshot:
            learner.resume(snapshot)
        elif self._warm:
            learner.warm_up(self._warm)
        for results in in_batches(later):
            learner.restore(results)
        learner.catch_up(self._records.plans())
        return learner

    def _take_learner(self) -> Learner:
        """If `_commit` never gives it back, the learner may be ahead of the records, and so is rebuilt."""
        learner, self._learner = self._ready(), None
        return learner

    def _commit(self, entry: Entry, learner: Learner) -> None:
        self._records.commit(entry)
        self._learner = learner
        self._records.offer(learner.snapshot)
