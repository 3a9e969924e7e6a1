"""What a live agent has learnt. Going through its records again rebuilds that exactly.

A policy cannot take back a report. So when a told sweep changes, the learner returns to a checkpoint from
before that sweep and goes on from there, as if the sweep had always been as it now is.
"""

import copy
import hashlib
import json
import math
import platform
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fppb_stream.agent.compiling import Compiler
from fppb_stream.agent.planner import Planner
from fppb_stream.agent.records import Records
from fppb_stream.agent.setup import Setup
from fppb_stream.model.seeds import Seeds
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.policies.base import Policy, Problem
from fppb_stream.policies.compiled import CompiledPolicy
from fppb_stream.policies.registry import DEFAULT, PolicySpec
from fppb_stream.store.archive import Part
from fppb_stream.store.atomic import write_whole
from fppb_stream.store.folder import sweeps_in
from fppb_stream.store.journal import SweepRecord
from fppb_stream.store.manifest import installed_versions
from fppb_stream.store.warm_start import in_agents_rounds
from fppb_stream.support.cache import PACKAGE

SNAPSHOT = "snapshot.bin"
"""A cache of the checkpoint at the start of the journal, which spares a restart the archive."""
_HASH_BYTES = 32


class Checkpoint(NamedTuple):
    closed: int
    """It has learnt from so many closed sweeps."""
    plans: int
    states: bytes
    """The records of the built-in policies, end to end and compressed. With a cycle they are large."""
    own: Planner | None = None
    """A copy of the planner, if the policy is a user's."""


class Learner:
    def __init__(self, setup: Setup, warm: Sweeps | None, records: Records, folder: Path | None):
        self._setup = setup
        self._line = setup.line
        self._warm = warm
        self._records = records
        self._snapshot = folder / SNAPSHOT if folder and setup.built_in else None
        self._saved: str | None = None
        """The token of the journal that the snapshot is for."""
        self._origin = records.progress.origin
        self._prototypes = _prototypes(setup, setup.problem_from(self._origin))
        kind = tuple(type(prototype) for prototype, _ in self._prototypes)
        self._compiler = Compiler(setup.problem, kind, self._rehearse)
        self._checkpoints = self._read_snapshot()
        self._planners: list[Planner] = []
        """The agent's own, and after it perhaps one that listens in, to say which plan looks best."""
        self._current = False
        self._catch_up(self._origin)

    def run_ahead(self, origin: float | None) -> None:
        """Before a `choose` or a `learn`. Unless `committed` follows, the learner is rebuilt."""
        self._catch_up(origin)
        self._current = False

    def committed(self) -> None:
        """The records now have what it chose or learnt."""
        self._current = True

    def choose(self, round: int) -> tuple[float, ...]:
        """The start and end of each stretch of the next plan, in the line's units."""
        with self._compiler.for_work(plans=1):
            plan = self._planners[0].ask_plan(round)
        return tuple(self._line.position(plan).ravel("F").tolist())

    def learn(self, told: SweepRecord) -> None:
        with self._compiler.for_work(sweeps=1, finds=len(told.finds)):
            self._tell(told)

    def forget_from(self, order: int) -> None:
        """The closed sweep with this `order` is about to change."""
        self._current = False
        self._checkpoints = [checkpoint for checkpoint in self._checkpoints if checkpoint.closed <= order]

    def best_stretches(self, round: int, origin: float | None) -> list[dict[str, float]]:
        self._catch_up(origin)
        with self._compiler.for_work(plans=1):
            plan = self._planners[-1].leading_plan(round)
        return [] if plan is None else plan.as_json(self._line)

    def save_snapshot(self) -> None:
        """Only when the journal has just begun. An agent does without one, so a failure is no error."""
        token, progress, _ = self._records.head
        undated = self._setup.clock.dated and progress.origin is None
        if not self._setup.built_in or self._saved == token or undated or not (progress.closed or self._warm):
            return
        self._catch_up(progress.origin)
        self._take_checkpoint(progress.closed)
        if self._snapshot:
            content = self._packed_states()
            with suppress(OSError):
                write_whole(self._snapshot, _hash(token, content) + content)
        self._saved = token

    def _read_snapshot(self) -> list[Checkpoint]:
        """One that is damaged, stale, another folder's or of other code is passed over."""
        token, progress, _ = self._records.head
        if not self._snapshot or not self._snapshot.is_file() or self._records.amended():
            return []
        stored = self._snapshot.read_bytes()
        content = stored[_HASH_BYTES:]
        if stored[:_HASH_BYTES] != _hash(token, content):
            return []
        self._saved = token
        return [Checkpoint(progress.closed, progress.plans, content)]

    def _catch_up(self, origin: float | None) -> None:
        if origin != self._origin:  # the first request has said when round 1 is
            self._current = False
            self._checkpoints = []
            self._prototypes = _prototypes(self._setup, self._setup.problem_from(origin))
            self._origin = origin
        if self._current:
            return
        records = self._records
        progress = records.progress
        closed = self._resume(self._checkpoints[-1]) if self._checkpoints else self._begin()
        sweeps = progress.closed - closed
        finds = sweeps * progress.detections // max(progress.closed, 1)
        with self._compiler.for_work(progress.plans - self._planners[0].asked, sweeps, finds):
            for part in records.archived(closed):
                self._restore(part)
            for record in records.closed_lately(closed):
                if (progress.closed - record.order).bit_count() == 1:  # 1, 2, 4, 8... before the end
                    self._take_checkpoint(record.order)
                if record.state == "told":
                    self._plan_until(record.plans_made, record.plan_rounds)
                    self._tell(record)
            self._plan_until(progress.plans, records.plan_rounds)
        self._current = True

    def _new_planners(self) -> list[Planner]:
        return [Planner(*each, Seeds(self._setup.seed, 1), self._setup.label) for each in self._prototypes]

    def _begin(self) -> int:
        self._planners = self._new_planners()
        if self._warm:
            warm = in_agents_rounds(self._warm, self._setup.clock, self._origin)
            with self._compiler.for_work(sweeps=warm.size, finds=len(warm.positions)):
                for planner in self._planners:
                    planner.warm_up(warm.shifted(-int(warm.rounds[0])), int(warm.rounds[-1]))
            self._take_checkpoint(0)
        return 0

    def _resume(self, checkpoint: Checkpoint) -> int:
        self._planners = self._planners or self._new_planners()
        if checkpoint.own:
            self._planners[0] = _copy_of(checkpoint.own)
        self._planners[0].asked = checkpoint.plans
        states = self._states()
        left = memoryview(pa.decompress(checkpoint.states, sum(map(len, states)), asbytes=True))
        for state in states:
            state[:] = left[: len(state)]
            left = left[len(state) :]
        return checkpoint.closed

    def _take_checkpoint(self, closed: int) -> None:
        """Of those that are about equally old, only the oldest is kept, so there are never many."""
        if self._checkpoints and self._checkpoints[-1].closed >= closed:
            return
        try:
            own = None if self._setup.built_in else _copy_of(self._planners[0])
        except Exception:  # a user's policy may hold what cannot be copied, and then it begins afresh
            return
        newest = Checkpoint(closed, self._planners[0].asked, self._packed_states(), own)
        newest_first = [newest, *reversed(self._checkpoints)]
        by_age = {(closed - each.closed).bit_length(): each for each in newest_first}
        self._checkpoints = list(reversed(by_age.values()))

    def _packed_states(self) -> bytes:
        return bytes(pa.compress(b"".join(self._states()), asbytes=True))

    def _states(self) -> list[memoryview]:
        policies = [planner.policy for planner in self._planners]
        return [p.state.base.view(np.uint8).data for p in policies if isinstance(p, CompiledPolicy)]

    def _plan_until(self, plans: int, rounds: Sequence[int]) -> None:
        """Choose again until so many plans are made. `rounds` are those of the last few."""
        planner = self._planners[0]
        for round in rounds[len(rounds) - (plans - planner.asked) :]:
            planner.ask_plan(round)

    def _tell(self, told: SweepRecord) -> None:
        places = self._line.fraction([told.start, told.endpoint, *(find.position for find in told.finds)])
        start, endpoint = places[:2].tolist()
        positions = places[2:]
        positions.sort()
        probability = math.nan if told.probability is None else told.probability
        length = None if told.planned_length is None else told.planned_length / self._line.length
        for planner in self._planners:
            planner.tell(told.plan, endpoint, positions, start, probability, round=told.round, length=length)

    def _restore(self, part: Part) -> None:
        """As `_plan_until` and `_tell` for each of its sweeps, but far quicker."""
        if not part.ledger.height:
            return
        planner, *listeners = self._planners
        sweeps = sweeps_in(part.rounds, part.detections, self._line)
        rounds = part.rounds["round"].to_numpy(writable=True)
        plans = part.ledger["plan"].to_numpy(writable=True)
        made = part.ledger["plans_made"].to_numpy(writable=True)
        plan_rounds = part.ledger["plan_rounds"].explode().drop_nulls().to_numpy(writable=True)
        still_to_make = plan_rounds[len(plan_rounds) - (made[-1] - planner.asked) :]
        planner.restore(plans, made, sweeps, rounds=rounds, plan_rounds=still_to_make)
        for listener in listeners:
            listener.listen(plans, sweeps, rounds=rounds)

    def _rehearse(self) -> None:
        for prototype, problem in self._prototypes if self._setup.built_in else self._prototypes[1:]:
            planner = Planner(prototype, problem, Seeds(0, 1))
            starts, ends = planner.ask_plan(1)
            planner.tell(1, float(ends[0]), ends[:1].copy(), float(starts[0]), round=1)
            planner.warm_up(Sweeps.of_every_event(np.arange(2), np.zeros(1)))
            planner.leading_plan(2)


def _prototypes(setup: Setup, problem: Problem) -> list[tuple[Policy, Problem]]:
    prototype = setup.prototype if problem is setup.problem else setup.policy.prototype(problem)
    if isinstance(prototype, CompiledPolicy) and hasattr(prototype, "leading_plan"):
        return [(prototype, problem)]
    heard = problem if problem.knows_detection else replace(problem, cycle=None, first_phase=0)
    return [(prototype, problem), (PolicySpec(DEFAULT).prototype(heard), heard)]


def _copy_of(planner: Planner) -> Planner:
    return copy.deepcopy(planner, {id(planner.problem): planner.problem})


def _hash(token: str, content: bytes) -> bytes:
    return hashlib.sha256(_code() + token.encode() + content).digest()


@cache
def _code() -> bytes:
    digest = hashlib.sha256(json.dumps([platform.machine(), installed_versions()]).encode())
    for package in ("agent", "policies", "model", "support"):
        for path in sorted((PACKAGE / package).rglob("[!.]*.py")):
            digest.update(path.read_bytes())
    return digest.digest()
