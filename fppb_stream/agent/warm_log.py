"""The log that a live agent begins from: what it says of the agent's setup, and its sweeps."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fppb_stream.agent.setup import Setup
from fppb_stream.model.detection import UNKNOWN, Detection
from fppb_stream.model.line import Line
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.reading.history import History
from fppb_stream.reading.sources import Log, sources_of
from fppb_stream.store.manifest import read_manifest
from fppb_stream.support.errors import InputError


def read_warm_log(
    log: History | Log, given: Mapping[str, Any], **flags: Any
) -> tuple[History, dict[str, Any]]:
    """The log, and the agent's keywords with what it fills in: its line, and a folder's searchers."""
    inherited: dict[str, Any] = {}
    if not isinstance(log, History):
        from fppb_stream.reading.log import read_log

        sources = sources_of(log)
        flags |= {key: given[key] for key in ("start", "end", "loop", "unit") if key in given}
        log = read_log(sources, **flags)
        if isinstance(first := sources[0], Path) and first.is_dir():
            inherited = _keys_of_folder(first, flags.get("where"), log.line)
    line = {"start": log.line.start, "end": log.line.end} | ({"unit": log.line.unit} if log.line.unit else {})
    return log, line | inherited | dict(given)


def _keys_of_folder(folder: Path, where: str | None, line: Line) -> dict[str, Any]:
    """Its detection function and its stops fit only its own line."""
    from fppb_stream.reading.from_study import stored_variant

    own = stored_variant(folder, where)
    names = "parameters", "mean_lifetime", "searchers", "free_start", "loop"
    keys = {name: own.keywords[name] for name in names}
    if (line.start, line.end) == (own.line.start, own.line.end):
        known = read_manifest(folder).advice.get("detection_source", "given") == "given"
        keys |= {"detection": own.detection if known else UNKNOWN, "stops": own.stops}
    return keys


def warm_sweeps(log: History, setup: Setup) -> Sweeps:
    if log.audit.weight:
        raise InputError("--weight is for advise alone; to an agent every event counts as one")
    if (log.line.start, log.line.end) != (setup.line.start, setup.line.end):
        raise InputError(
            f"the warm start was read on the line from {log.line.start:g} to {log.line.end:g}, and the "
            f"agent's runs from {setup.line.start:g} to {setup.line.end:g}; give both the same start and end"
        )
    if setup.problem.knows_detection:
        sweeps = log.sweeps(setup.problem.detection)
    else:
        sweeps = log.sweeps(Detection("1", setup.line))
        sweeps = sweeps.replace(probabilities=np.where(sweeps.unfiltered, 1.0, np.nan))
    if not setup.team.loop and (sweeps.ends < sweeps.starts).any():
        raise InputError("the warm start has sweeps across the join of a loop; give the agent --loop too")
    if not setup.team.free_start and sweeps.starts.any():
        raise InputError(
            f"the warm start has sweeps that did not set out from {setup.line.start:g}, "
            "as all this agent's would; give it --free-start"
        )
    return sweeps
