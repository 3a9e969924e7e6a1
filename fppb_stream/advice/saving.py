"""The folder that keeps an advice, with the data that it rests on. Each line is a variant."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fppb_stream.advice.detection_source import DetectionSource
from fppb_stream.advice.estimate import Estimate
from fppb_stream.advice.practice import practice_on
from fppb_stream.advice.request import Request
from fppb_stream.advice.result import Advice
from fppb_stream.scenario.scenario import log_paths
from fppb_stream.store.manifest import Manifest, default_folder, identity_of, new_manifest
from fppb_stream.store.parts import PartWriter, stem_of
from fppb_stream.store.routes import write_routes
from fppb_stream.store.schemas import DETAIL_TABLES, to_batch
from fppb_stream.store.writer import claim
from fppb_stream.support.arrays import group_of
from fppb_stream.support.errors import InputError
from fppb_stream.support.paths import is_one_of

_PRACTICE = "as recorded"  # the policy of a log's own sweeps


class Inputs(NamedTuple):
    request: Request
    source: DetectionSource
    estimates: list[Estimate]


def save_advice(advice: Advice, inputs: Inputs, folder: Path | None, overwrite: bool) -> str:
    manifest, scenario = _manifest(advice, inputs), inputs.request.scenario
    folder = folder or default_folder(f"{scenario.name[:40]}-advice", manifest.identity)
    if is_one_of(folder, [log for log in log_paths(scenario) if isinstance(log, Path)]):
        raise InputError(f"{folder} is the log that is being read; choose another --out")
    with claim(folder, manifest, overwrite) as store:
        if not store.stored().logged:
            staged = store.staging(stem := stem_of(0, 1))
            writers = {table: PartWriter(staged, table, stem) for table in DETAIL_TABLES}
            for estimate in inputs.estimates:
                keys = {"variant": _label(estimate), "policy": _PRACTICE, "replication": 1}
                for table, columns in _tables(estimate):
                    writers[table].write(to_batch(table, **keys, **columns))
            for writer in writers.values():
                writer.flush()
            store.publish(staged)
        write_routes(store.folder, {_label(each): each.history.route for each in inputs.estimates})
        store.write_manifest(manifest.changed(complete=True))
    return str(folder)


def _label(estimate: Estimate) -> str:
    return "base" if estimate.group is None else estimate.group


def _manifest(advice: Advice, inputs: Inputs) -> Manifest:
    request, source, estimates = inputs
    scenario, line = request.scenario.to_dict(), estimates[0].line
    if not request.detection_given:
        del scenario["searcher"]["detection"]
    current = stated = None
    if request.current is not None:
        (practice,), _ = practice_on(estimates, request.current)
        current = float(practice.ends[0]) if len(practice.ends) == 1 and not practice.starts[0] else None
        stated = None if current is not None else line.position(np.column_stack(practice[:2])).tolist()
    # What release 0.1 could not express joins the identity only where it is used.
    described = {key: value for key, value in scenario.items() if key != "events"}
    described |= {"mean_lifetime": advice.mean_lifetime} if advice.mean_lifetime else {}
    digests = {each.group: each.history.digest() for each in estimates}
    return new_manifest(
        "advice",
        identity_of("advice", described, stated or current, digests.get(None, digests)),
        complete=False,
        scenario=scenario | {"replications": 1},
        current=None if current is None else float(line.position(current)),
        log=advice.log,
        advice=advice.to_dict()
        | {"curve": advice.curve.to_dict(as_series=False), "current_stretches": stated},
        variants={_label(each): _variant(each, source) for each in estimates},
    )


def _variant(estimate: Estimate, source: DetectionSource) -> dict[str, Any]:
    problem = estimate.problem
    return {
        "rounds": int(estimate.sweeps.rounds[-1]) + 1,
        "line": asdict(problem.line),
        "parameters": source.keys.parameters,
        "detection": source.written(problem.line),
        "stops": None if problem.stops is None else problem.line.position(problem.stops).tolist(),
        "policies": {} if estimate.history.endpoints is None else {_PRACTICE: {}},
        "team": asdict(problem.team),
        "lingering": problem.mean_lifetime is not None,
        "mean_lifetime": problem.mean_lifetime,
    }


def _tables(estimate: Estimate) -> Iterator[tuple[str, dict[str, Any]]]:
    history, sweeps, line = estimate.history, estimate.sweeps, estimate.line
    rounds, finder = sweeps.rounds + 1, group_of(sweeps.offsets)
    found = {"round": rounds[finder], "position": line.position(sweeps.positions)}
    if history.endpoints is None:
        yield "events", found | {"event": np.arange(1, len(history.times) + 1), "time": history.times}
        return
    searchers = np.arange(len(rounds)) - np.searchsorted(rounds, rounds) + 1
    made = {
        "round": rounds,
        "time": rounds + 0.0,
        "reported": rounds + 1.0,
        "date": history.dates,
        "endpoint": line.position(sweeps.ends),
        "probability": sweeps.probabilities,
        "detected": np.diff(sweeps.offsets),
        "searcher": searchers,
        "start": line.position(sweeps.starts),
    }
    yield "rounds", made
    yield "detections", found | {"searcher": searchers[finder]}
    yield "events", {"round": rounds[:0]}  # its first part marks the others as whole
