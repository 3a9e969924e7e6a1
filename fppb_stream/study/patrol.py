"""A patrol in one's own SimPy model, made of the stream engine's parts. It closes into a study."""

import logging
import math
import numbers
import shutil
import tempfile
import uuid
import weakref
from array import array
from collections import deque
from collections.abc import Iterable
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import simpy
from simpy.events import ProcessGenerator

from fppb_stream.agent.consumer import Columns, Consumer, Flush, Logbook, Message, Question
from fppb_stream.agent.opening import WarmLog, read_warm_log
from fppb_stream.agent.planner import Planner
from fppb_stream.agent.setup import Setup
from fppb_stream.engines.reactive import LiveEmitter, PatrolView
from fppb_stream.engines.scoring import checkpoints
from fppb_stream.engines.searchers import Ground, Searcher
from fppb_stream.events.process import emitted_places
from fppb_stream.model.curve import CurveSpec
from fppb_stream.model.detection import UNKNOWN
from fppb_stream.model.seeds import Seeds
from fppb_stream.model.setting_options import DECLARED, split_options, takes_setting
from fppb_stream.policies.cif_ucb import CifUcb
from fppb_stream.reading.history import History
from fppb_stream.reading.sources import Log
from fppb_stream.scenario.dotted_keys import with_values
from fppb_stream.store.atomic import is_vacant
from fppb_stream.store.manifest import MANIFEST, Manifest, default_folder, new_manifest, read_manifest
from fppb_stream.store.parts import PartWriter, list_parts, stem_of
from fppb_stream.store.schemas import SCHEMAS, to_batch
from fppb_stream.store.writer import claim
from fppb_stream.study.study import Study
from fppb_stream.support.errors import InputError, RunError, quoted
from fppb_stream.support.formatting import count
from fppb_stream.support.validation import plain_data

_PLANS_AT_A_TIME = 1024
_EVENTS_AT_A_TIME = 1 << 16
_NOT_OF_AN_AGENT = {
    "state": "a Patrol keeps no state from run to run; name its study's folder with out",
    "day_starts": "a model's clock has no dates, so a Patrol takes no day_starts",
    "timezone": "a model's clock has no dates, so a Patrol takes no timezone",
}


class Patrol(PatrolView):
    """Searchers and their agent, in a SimPy environment of your own. It takes the keywords of `Agent`.

    Places are in the line's units, and times are on the environment's clock. Each plan is a round, unless
    `every` says how long a round is. `assumed_detection` is what the policy is told, if not the truth.
    """

    @takes_setting
    def __init__(
        self,
        env: simpy.Environment,
        detection: CurveSpec | None = None,
        *,
        assumed_detection: CurveSpec | None = None,
        every: float | None = None,
        policy: Any = None,
        seed: int | None = None,
        warm_start: History | Log | None = None,
        out: str | Path | None = None,
        overwrite: bool = False,
        **setting: Any,
    ):
        if not isinstance(env, simpy.Environment):
            raise InputError(f"a Patrol's first argument is your simpy.Environment, not {quoted(env)}")
        for name in split_options(setting)[1]:
            if name in _NOT_OF_AN_AGENT:
                raise InputError(_NOT_OF_AN_AGENT[name])
            raise TypeError(f"Patrol got an unexpected keyword argument {name!r}")
        keys = setting | {"detection": detection, "policy": policy, "seed": seed}
        keys = plain_data({key: value for key, value in keys.items() if value is not None})
        log = None
        if warm_start is not None:
            log, keys = read_warm_log(warm_start, keys)
        truth, told = _setups(keys, plain_data(assumed_detection))
        super().__init__(env, truth.line)

        seeds = Seeds(told.seed, 1)
        self._planner = _RoundPlanner(told, seeds, env, every)
        self._record = _Record(truth, told, out, overwrite)
        if log:
            self._record.warm_start = WarmLog(log, told)
            self._planner.warm_up(self._record.warm_start.sweeps)
        self._ground = Ground(env, truth.problem.detection, truth.team.loop)
        self._emitter = LiveEmitter(self._ground, truth.line, seeds)
        self._agent = Consumer(self._planner, Logbook(truth.line, _expected, self._write))
        self._to_go_out: deque[Searcher] = deque()
        self._closed = False
        self._study: Study | None = None

    def emit(self, position: float | Iterable[float], lifetime: float | None = None) -> None:
        """Lay down an event now, or several. With no lifetime, the next plan has one chance at it."""
        self._check_open()
        places = emitted_places(position, "the model", self._env.now)
        lifetimes = None if lifetime is None else repeat(_length_of_time(lifetime, "lifetime", math.inf))
        self._emitter.emit(places, self._planner.asked + 1, lifetimes)

    def sweep(self, duration: float | None = None, *, speed: float | None = None) -> simpy.Process:
        """Sweep the next stretch that the policy gives, in this time or at this speed; by default in 1.

        The value of the process is the list of what it found. An interrupt aborts it where it has got to.
        """
        self._check_open()
        if duration is not None and speed is not None:
            raise InputError("give a sweep its duration or its speed, and not both")
        duration = _length_of_time(1 if duration is None else duration, "duration")
        if speed is not None and not (_is_real(speed) and speed > 0):
            raise InputError(f"speed is {quoted(speed)}; it should be a number above 0")
        if not self._to_go_out:
            self._make_plan()
        searcher = self._to_go_out.popleft()
        if speed is not None:
            duration = searcher.length * self._line.length / speed
        return self._env.process(self._sweep(searcher, duration))

    def close(self) -> Study:
        """Abort the sweeps that are out, and store the study."""
        if not self._closed:
            self._closed = True
            for searcher in self._ground.out.copy():
                searcher.break_off()
            self._flush()
            self._agent.learn()
            if isinstance(self._planner.policy, CifUcb):
                self._record.write("cells", self._planner.policy.cells(self._line))
        if self._study is None:
            dropped = self._planner.rounds_of(np.array(self._emitter.dropped) + 1)
            self._study = self._record.publish(dropped, self._planner.every)
        return self._study

    def _make_plan(self) -> None:
        question = Question(self._env.now)
        self._agent.take(question)
        self._see_plan(question.plan)
        self._to_go_out += self._ground.searchers(self._planner.asked, question.plan, self._send)
        self._planner.note_plan(len(self._to_go_out))
        if not self._planner.asked % _PLANS_AT_A_TIME or len(self._emitter.rows) > _EVENTS_AT_A_TIME:
            self._flush()

    def _sweep(self, searcher: Searcher, duration: float) -> ProcessGenerator:
        if not self._closed:
            yield from searcher.sweep(duration)
            self._agent.learn()
        return self._line.position(searcher.found).tolist()

    def _send(self, message: Message) -> None:
        self._see(message)
        self._agent.take(message)

    def _flush(self) -> None:
        self._agent.take(Flush())
        self._write("events", self._emitter.pop_rows())

    def _write(self, table: str, rows: Columns) -> None:
        self._record.write(table, self._planner.in_rounds(rows))

    def _check_open(self) -> None:
        if self._closed:
            raise RunError("the patrol is closed; call close only once the simulation has ended")


def _is_real(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _length_of_time(value: Any, name: str, most: float = 1e300) -> float:
    if not (_is_real(value) and 0 <= value <= most):
        raise InputError(f"{name} is {quoted(value)}; it should be a time on the model's clock, from 0 up")
    return float(value)


def _setups(keys: dict[str, Any], assumed_detection: Any) -> tuple[Setup, Setup]:
    """As it truly is, and as the policy is told."""
    if keys.get("detection", UNKNOWN) == UNKNOWN and "respond_within" not in keys:
        raise InputError(
            "a Patrol needs its true detection function, such as detection='exp(-f)'; to keep it from the "
            f"policy, add assumed_detection='{UNKNOWN}'"
        )
    if assumed_detection is None:
        setup = Setup(keys)
        return setup, setup
    others = {key: value for key, value in keys.items() if key not in ("respond_within", "speed")}
    return Setup(keys | {"policy": "fixed"}), Setup(others | {"detection": assumed_detection})


def _expected(sweeps: Columns) -> Columns:
    return {"expected": sweeps["probability"] * sweeps["passed"]}


class _RoundPlanner(Planner):
    """With `every`, a plan's round is read from the clock, so a round may have no plan, or several."""

    def __init__(self, setup: Setup, seeds: Seeds, env: simpy.Environment, every: float | None):
        if every is not None and not (_is_real(every) and 1e-9 <= every <= 1e300):
            raise InputError(f"every is {quoted(every)}; give the length of a round on the model's clock")
        super().__init__(setup.prototype, setup.problem, seeds, setup.label)
        self.every = None if every is None else float(every)
        self._env = env
        self._began = env.now
        self._rounds = array("q")
        self._searchers_before = array("q")
        """For each plan, the sweeps of the earlier plans of its round."""
        self._searchers = 0

    def ask(self, round: int | None = None) -> float:
        return super().ask(self._round_now())

    def ask_plan(self, round: int | None = None) -> Any:
        return super().ask_plan(self._round_now())

    def tell(self, sweep: int, *result: Any, **more: Any) -> None:
        if self.every and "round" not in more:  # the sweeps of a warm start have theirs
            more["round"] = self._rounds[sweep - 1]
        super().tell(sweep, *result, **more)

    def note_plan(self, stretches: int) -> None:
        if not self.every:
            return
        if not self._rounds or self._rounds[-1] != self._round_now():
            self._searchers = 0
        self._rounds.append(self._round_now())
        self._searchers_before.append(self._searchers)
        self._searchers += stretches

    def rounds_of(self, plans: Any) -> Any:
        """The plan that is yet to be made counts as of the round after the last."""
        if not self.every:
            return plans
        return np.append(self._rounds, max(self._rounds[-1:], default=0) + 1)[plans.astype(np.int64) - 1]

    def in_rounds(self, rows: Columns) -> Columns:
        """Rows that are numbered by their plans, numbered by their rounds. Searchers count on within one."""
        renumbered = {"round": self.rounds_of(rows["round"])}
        if self.every and "searcher" in rows:
            before = np.array(self._searchers_before)[rows["round"].astype(np.int64) - 1]
            renumbered["searcher"] = rows["searcher"] + before
        return rows | renumbered

    def _round_now(self) -> int:
        if not self.every:
            return self.asked + 1
        now, first = (math.floor(time / self.every + 1e-9) for time in (self._env.now, self._began))
        return now - first + 1


class _Record:
    """The study. Its parts wait in a temporary folder, so a model that fails leaves nothing behind."""

    def __init__(self, truth: Setup, told: Setup, out: str | Path | None, overwrite: bool):
        self._truth = truth
        self._told = told
        self._identity = uuid.uuid4().hex  # nothing says that another run of the model would be the same
        self._out = (default_folder("patrol", self._identity) if out is None else Path(out)).absolute()
        self._overwrite = overwrite
        self._check_out()
        self._parts = Path(tempfile.mkdtemp(prefix="fppb-"))
        weakref.finalize(self, shutil.rmtree, self._parts, ignore_errors=True)
        self._writers = {table: PartWriter(self._parts, table, stem_of(0, 1)) for table in SCHEMAS}
        self._rounds = 0
        self.warm_start: WarmLog | None = None

    def write(self, table: str, rows: Columns) -> None:
        if table == "rounds":
            self._rounds = max(self._rounds, int(rows["round"].max(initial=0)))
        label = self._told.label
        keys = {"variant": "base", "policy": label, "reacts_to": label, "replication": 1}
        self._writers[table].write(to_batch(table, **keys | rows))

    def publish(self, dropped: Any, every: float | None) -> Study:
        """`dropped` has the round of each event that was emitted off the line."""
        for writer in self._writers.values():
            writer.flush()
        if not (self._parts / "curves").exists():
            self.write("curves", self._curves(np.sort(dropped)))
            self._writers["curves"].flush()
        manifest = self._manifest(every)
        with claim(self._out, manifest, self._overwrite) as store:
            if self.warm_start:
                self.warm_start.write(store.folder)
            staged = store.staging(stem_of(0, 1))
            shutil.copytree(self._parts, staged)
            store.publish(staged)
            store.write_manifest(manifest.changed(complete=True))
        shutil.rmtree(self._parts, ignore_errors=True)
        if len(dropped):
            logging.getLogger("fppb_stream").warning(
                "warning: the model emitted %s off the line, which were dropped", count(len(dropped), "event")
            )
        return Study(self._out)

    def _check_out(self) -> None:
        """Now, and not after a long simulation."""
        if is_vacant(self._out):
            return
        if not (self._out / MANIFEST).exists() or read_manifest(self._out).kind == "agent":
            raise InputError(f"{self._out} is not empty and holds no study to replace; choose another out")
        if not self._overwrite:
            raise InputError(f"{self._out} holds a study; choose another out, or add overwrite=True")

    def _curves(self, dropped: Any) -> Columns:
        line = self._truth.line
        marks = checkpoints(self._rounds)
        totals = {name: np.zeros(len(marks)) for name in ("detected", "expected")}
        stretches = {name: np.full(len(marks), np.nan) for name in ("start", "endpoint")}
        for part in list_parts(self._parts / "rounds"):
            rows = pl.read_ipc(part.read_bytes())
            at = np.searchsorted(marks, rows["round"].to_numpy())
            for name, total in totals.items():
                total += np.bincount(at, rows[name].to_numpy(), len(marks))
            planned_end = line.fraction(rows["start"]) + rows["planned_length"].to_numpy() / line.length
            planned_end = line.position(planned_end - (planned_end > 1 + 1e-9))
            stretches["start"][at] = rows["start"]
            stretches["endpoint"][at] = np.where(np.isnan(planned_end), rows["endpoint"], planned_end)
        columns: Columns = {name: np.cumsum(total) for name, total in totals.items()}
        columns["dropped"] = np.searchsorted(dropped.clip(max=self._rounds), marks, "right")
        return {"round": marks} | columns | (stretches if self._truth.team.count == 1 else {})

    def _manifest(self, every: float | None) -> Manifest:
        """That of a simulation of one replication, whose events came from no formula."""
        truth, told = (setup.manifest(None).as_json() for setup in (self._truth, self._told))
        keywords = truth["scenario"]
        keys = {help.key: keywords.get(name) for name, help in DECLARED.items() if help.key}
        info = truth["variants"]["base"] | {"policies": told["variants"]["base"]["policies"]}
        info |= {"rounds": self._rounds, "reactive": True, "own_clock": True}
        if self._told is not self._truth:
            info["assumed_detection"] = keys["searcher.assumed_detection"] = told["scenario"]["detection"]
        if mean := self._truth.problem.mean_lifetime:
            keys["events.lifetime"] = {"distribution": "exponential", "mean": mean}
        keys |= {"rounds": self._rounds, "every": every, "seed": self._told.seed}
        keys |= {"parameters": keywords["parameters"], "policies": [told["scenario"]["policy"]]}
        scenario = {"name": "patrol", "replications": 1, "events": {}, "vary": {}}
        scenario = with_values(scenario, {key: value for key, value in keys.items() if value is not None})
        warm_start = self.warm_start.about() if self.warm_start else None
        content = {"scenario": scenario, "variants": {"base": info}, "warm_start": warm_start}
        return new_manifest("simulation", self._identity, complete=False, **content)
