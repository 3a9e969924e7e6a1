"""Advice on a log, and the folder that keeps it with the data that it rests on."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from fppb_stream.analysis.advice import Advice, work_out
from fppb_stream.events.history import History
from fppb_stream.events.reading.log import Paths, read_history
from fppb_stream.events.reading.places import Ends
from fppb_stream.logs.manifest import (
    Manifest,
    default_folder,
    digest,
    new_manifest,
    read_manifest,
    write_manifest,
)
from fppb_stream.logs.parts import PartWriter
from fppb_stream.logs.schemas import to_batch
from fppb_stream.model.arrays import group_of
from fppb_stream.model.errors import InputError
from fppb_stream.model.line import read_place
from fppb_stream.model.version import __version__
from fppb_stream.policies.base import Problem
from fppb_stream.policies.registry import DEFAULT, PolicySpec
from fppb_stream.scenario.scenario import Scenario, keys_of, log_paths, policies_of
from fppb_stream.scenario.world import detection_from, stops_from
from fppb_stream.study.replay import log_scenario
from fppb_stream.study.store import claim
from fppb_stream.study.tasks import stem_of

_PRACTICE = "as recorded"  # the policy of a log's own sweeps


def advise(
    log: Paths,
    *,
    current: float | str | None = None,
    policy: Any = None,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    **flags: Any,
) -> Advice:
    """How far to sweep, by a log of either kind. The keywords are the flags of `fppb advise`.

    Nothing is written unless `out` names a folder.
    """
    adviser = Adviser(log_scenario(log, **flags), policy, seed, current)
    return adviser.advice if out is None else adviser.keep(Path(out), overwrite)


class Adviser:
    def __init__(self, scenario: Scenario, policy: Any, seed: int, current: float | str | None):
        policy = _usual_policy(log_paths(scenario)[0]) if policy is None else policy
        scenario = scenario.replace(policies=[policy], seed=seed)
        self._scenario, keys = scenario, keys_of(scenario)
        ends = Ends(keys.line.start, keys.line.end)
        self._history = read_history(log_paths(scenario), keys.events.log_options, ends, prefer_events=False)
        line = replace(self._history.line, unit=keys.line.unit or self._history.line.unit)
        self._problem = Problem(line, detection_from(keys, line, "detection"), stops=stops_from(keys, line))
        self._policy: PolicySpec = policies_of(scenario)[0]
        usual = None if current is None else line.locate(read_place(current), "--current")
        self.advice = work_out(self._history, self._problem, self._policy, keys.seed, usual)
        described = {key: value for key, value in scenario.to_dict().items() if key != "events"}
        self._identity = digest(["advice", described, usual, self._history.digest(), __version__])
        self._current = None if usual is None else float(line.position(usual))

    def keep(self, folder: Path | None, overwrite: bool) -> Advice:
        folder = folder or default_folder(f"{self._scenario.name[:40]}-advice", self._identity)
        if folder.resolve() in log_paths(self._scenario):
            raise InputError(f"{folder} is the log that is being read; choose another --out")
        with claim(folder, self._manifest(complete=False), overwrite) as store:
            if not store.stored().logged:
                staged = store.staging(stem := stem_of(0, 1))
                for table, columns in _tables(self._history, self._problem):
                    writer = PartWriter(staged, table, stem)
                    writer.write(to_batch(table, variant="base", policy=_PRACTICE, replication=1, **columns))
                    writer.flush()
                store.publish(staged)
            write_manifest(folder, self._manifest(complete=True))
        return replace(self.advice, out=str(folder))

    def _manifest(self, complete: bool) -> Manifest:
        keys, swept = keys_of(self._scenario), self._history.endpoints is not None
        about = {
            "rounds": self._history.rounds,
            "line": asdict(self._problem.line),
            "parameters": keys.parameters,
            "detection": keys.searcher.detection,
            "stops": keys.searcher.stops,
            "policies": {_PRACTICE: {}} if swept else {},
        }
        return new_manifest(
            "advice",
            self._identity,
            complete=complete,
            scenario=self._scenario.to_dict() | {"replications": 1},
            current=self._current,
            log=self.advice.log,
            advice=self.advice.to_dict() | {"curve": self.advice.curve.to_dict(as_series=False)},
            variants={"base": about},
        )


def _usual_policy(log: Path) -> Any:
    """A live agent's own, unless that is a Python object."""
    manifest = read_manifest(log) if log.is_dir() else {}
    own = manifest["scenario"]["policy"] if manifest.get("kind") == "agent" else DEFAULT
    return DEFAULT if "fingerprint" in own else own


def _tables(history: History, problem: Problem) -> Iterator[tuple[str, dict[str, Any]]]:
    line, rounds = problem.line, np.arange(1, history.rounds + 1)
    found = {"round": group_of(history.offsets) + 1, "position": line.position(history.positions)}
    if history.endpoints is None:
        yield "events", found | {"event": np.arange(1, len(history.times) + 1), "time": history.times}
        return
    sweeps = {
        "round": rounds,
        "time": rounds + 0.0,
        "reported": rounds + 1.0,
        "date": history.dates,
        "endpoint": line.position(history.endpoints),
        "probability": history.sweeps(problem.detection).probabilities,
        "detected": np.diff(history.offsets),
    }
    yield "rounds", sweeps
    yield "detections", found
    yield "events", {"round": rounds[:0]}  # its first part marks the others as whole
