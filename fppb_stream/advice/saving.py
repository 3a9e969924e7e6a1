"""The folder that keeps an advice, with the data that it rests on."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fppb_stream.advice.result import Advice
from fppb_stream.policies.base import Problem
from fppb_stream.reading.history import History
from fppb_stream.scenario.scenario import Scenario, keys_of, log_paths
from fppb_stream.store.manifest import Manifest, default_folder, digest, new_manifest
from fppb_stream.store.parts import PartWriter, stem_of
from fppb_stream.store.schemas import to_batch
from fppb_stream.store.writer import claim
from fppb_stream.support.arrays import group_of
from fppb_stream.support.errors import InputError
from fppb_stream.support.version import __version__

_PRACTICE = "as recorded"  # the policy of a log's own sweeps


class Inputs(NamedTuple):
    scenario: Scenario
    history: History
    problem: Problem
    current: float | None
    """Today's endpoint, as a fraction of the line."""


def save_advice(advice: Advice, inputs: Inputs, folder: Path | None, overwrite: bool) -> str:
    manifest = _manifest(advice, inputs)
    folder = folder or default_folder(f"{inputs.scenario.name[:40]}-advice", manifest.identity)
    if folder.resolve() in log_paths(inputs.scenario):
        raise InputError(f"{folder} is the log that is being read; choose another --out")
    with claim(folder, manifest, overwrite) as store:
        if not store.stored().logged:
            staged = store.staging(stem := stem_of(0, 1))
            for table, columns in _tables(inputs.history, inputs.problem):
                writer = PartWriter(staged, table, stem)
                writer.write(to_batch(table, variant="base", policy=_PRACTICE, replication=1, **columns))
                writer.flush()
            store.publish(staged)
        store.write_manifest(manifest.changed(complete=True))
    return str(folder)


def _manifest(advice: Advice, inputs: Inputs) -> Manifest:
    scenario, history, problem, current = inputs
    keys = keys_of(scenario)
    described = {key: value for key, value in scenario.to_dict().items() if key != "events"}
    info = {
        "rounds": history.rounds,
        "line": asdict(problem.line),
        "parameters": keys.parameters,
        "detection": keys.searcher.detection,
        "stops": keys.searcher.stops,
        "policies": {} if history.endpoints is None else {_PRACTICE: {}},
    }
    return new_manifest(
        "advice",
        digest(["advice", described, current, history.digest(), __version__]),
        complete=False,
        scenario=scenario.to_dict() | {"replications": 1},
        current=None if current is None else float(problem.line.position(current)),
        log=advice.log,
        advice=advice.to_dict() | {"curve": advice.curve.to_dict(as_series=False)},
        variants={"base": info},
    )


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
