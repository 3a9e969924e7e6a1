"""The folder that keeps an advice, with the data that it rests on. Each line is a variant."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fppb_stream.advice.estimate import LineEstimate
from fppb_stream.advice.request import Request
from fppb_stream.advice.result import Advice
from fppb_stream.scenario.scenario import log_paths
from fppb_stream.store.manifest import Manifest, default_folder, identity_of, new_manifest
from fppb_stream.store.parts import PartWriter, stem_of
from fppb_stream.store.routes import write_routes
from fppb_stream.store.schemas import DETAIL_TABLES, to_batch
from fppb_stream.store.writer import claim
from fppb_stream.support.errors import InputError
from fppb_stream.support.paths import is_one_of

_PRACTICE = "as recorded"  # the policy of a log's own sweeps


class Inputs(NamedTuple):
    request: Request
    estimates: list[LineEstimate]


def save_advice(advice: Advice, inputs: Inputs, folder: Path | None, overwrite: bool) -> str:
    manifest = _manifest(advice, inputs)
    scenario = inputs.request.scenario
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


def _label(estimate: LineEstimate) -> str:
    return "base" if estimate.group is None else estimate.group


def _manifest(advice: Advice, inputs: Inputs) -> Manifest:
    request, estimates = inputs
    scenario = request.scenario.to_dict()
    line = estimates[0].line
    if request.detection_source != "given":
        del scenario["searcher"]["detection"]
    stated = [[each["start"], each["end"]] for each in advice.current_plan or []] or None
    current = None
    if stated and len(stated) == 1 and stated[0][0] == line.start:
        current = float(line.fraction(stated.pop()[1]))
        stated = None
    # What release 0.1 could not express joins the identity only where it is used.
    described = {key: value for key, value in scenario.items() if key != "events"}
    described |= {"mean_lifetime": advice.mean_lifetime} if advice.mean_lifetime else {}
    described |= {name: value for name in ("forecast", "budget") if (value := getattr(request, name))}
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
        variants={_label(each): _variant(each, request) for each in estimates},
    )


def _variant(estimate: LineEstimate, request: Request) -> dict[str, Any]:
    return {
        "rounds": int(estimate.sweeps.rounds[-1]) + 1,
        **request.options.stored(estimate.setting),
        "detection": request.written(estimate.line),
        "policies": {_PRACTICE: {}} if estimate.history.swept else {},
    }


def _tables(estimate: LineEstimate) -> Iterator[tuple[str, dict[str, Any]]]:
    history = estimate.history
    sweeps = estimate.sweeps
    line = estimate.line
    rounds = sweeps.rounds + 1
    finder = sweeps.finders
    found: dict[str, Any] = {"round": rounds[finder], "position": line.position(sweeps.positions)}
    found |= {"weight": sweeps.weights if sweeps.weighted else None}
    if not history.swept:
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
        "detected": sweeps.counts,
        "searcher": searchers,
        "start": line.position(sweeps.starts),
    }
    yield "rounds", made
    yield "detections", found | {"searcher": searchers[finder]}
    yield "events", {"round": rounds[:0]}  # its first part marks the others as whole
