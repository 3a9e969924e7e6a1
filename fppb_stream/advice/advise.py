"""The way of a log through `advise`, from top to bottom."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from fppb_stream.advice.result import Advice
from fppb_stream.advice.saving import Inputs, save_advice
from fppb_stream.advice.warnings import data_warnings
from fppb_stream.agent.planner import Planner
from fppb_stream.model.confidence import candidate_endpoints, catch_band, catch_evidence, confidence_intervals
from fppb_stream.model.diagnostics import dispersion, drift
from fppb_stream.model.line import read_place
from fppb_stream.model.pooled import Pooled
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.policies.base import Problem
from fppb_stream.policies.registry import DEFAULT
from fppb_stream.reading.history import History
from fppb_stream.reading.log import Paths, read_history
from fppb_stream.reading.positions import Ends
from fppb_stream.scenario.from_log import log_scenario
from fppb_stream.scenario.scenario import Scenario, keys_of, log_paths, policies_of
from fppb_stream.scenario.world import detection_from, stops_from
from fppb_stream.store.manifest import read_manifest
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError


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

    def save(advice: Advice, inputs: Inputs) -> str | None:
        return None if out is None else save_advice(advice, inputs, Path(out), overwrite)

    return advise_on(log_scenario(log, **flags), policy, seed, current, save)


def advise_on(
    scenario: Scenario,
    policy: Any,
    seed: int,
    current: float | str | None,
    save: Callable[[Advice, Inputs], str | None],
) -> Advice:
    scenario = scenario.replace(
        policies=[_usual_policy(log_paths(scenario)[0]) if policy is None else policy], seed=seed
    )
    keys, seeds = keys_of(scenario), Seeds(seed, 1)

    # Read.
    ends = Ends(keys.line.start, keys.line.end)
    history = read_history(log_paths(scenario), keys.events.log_options, ends, prefer_events=False)
    line = replace(history.line, unit=keys.line.unit or history.line.unit)
    problem = Problem(line, detection_from(keys, line, "detection"), stops=stops_from(keys, line))
    usual = None if current is None else line.locate(read_place(current), "--current")

    # Estimate.
    sweeps, covered = history.sweeps(problem.detection), history.covered_to(problem.detection)
    if usual is not None and usual > covered:
        raise InputError(f"--current is beyond the farthest sweep in the log, {line.describe(covered)}")
    pooled = Pooled.of(sweeps)

    # Choose the plan, and the sweep that would teach the most.
    endpoints = candidate_endpoints(pooled, problem.detection, line, problem.stops)
    planner = Planner(policies_of(scenario)[0].prototype(problem), problem, seeds)
    planner.warm_up(sweeps)

    # Put intervals on it.
    (practice, practice_name), rng = _practice(history, problem, usual), seeds.generator(Stream.RESAMPLING)
    evidence = catch_evidence(sweeps, pooled, problem.detection, endpoints, practice.clip(max=covered), rng)
    bounds, reward = confidence_intervals(evidence), float(evidence.catches[evidence.best])
    spread, changes = dispersion(sweeps, pooled), drift(evidence.blocks, rng)
    warnings = data_warnings(spread, changes, len(sweeps.positions), history.rounds)
    if covered < (1 if problem.stops is None else problem.stops[-1]) and bounds.endpoint[1] >= 0.97 * covered:
        warnings.append(
            f"the log says nothing beyond {line.describe(covered)}, and the best endpoint may lie there"
        )
    near, far = sorted(line.position(bounds.endpoint).tolist())
    advice = Advice(
        endpoint=float(line.position(evidence.endpoints[evidence.best])),
        endpoint_ci=(near, far),
        reward=reward,
        reward_ci=bounds.reward,
        current_reward=evidence.current,
        gain=reward - evidence.current,
        gain_ci=bounds.gain,
        current=practice_name,
        next_sweep=float(line.position(planner.ask())),
        covered_to=float(line.position(covered)),
        rounds=history.rounds,
        unit=line.unit,
        dispersion=spread.ratio,
        drifted=bool(changes),
        warnings=warnings,
        log=history.audit.as_json(),
        curve=pl.DataFrame(catch_band(evidence, line)),
    )

    # Store.
    return replace(advice, out=save(advice, Inputs(scenario, history, problem, usual)))


def _practice(history: History, problem: Problem, usual: float | None) -> tuple[Floats, str]:
    if usual is not None:
        return np.array([usual]), f"sweeping to {problem.line.describe(usual)}"
    made = history.endpoints
    if made is not None and history.unfiltered is not None:
        made = made[~history.unfiltered]
    if made is None or not len(made):
        return np.ones(1), "sweeping the whole line"
    return made, "the sweeps in the log"


def _usual_policy(log: Path) -> Any:
    """A live agent's own, unless that is a Python object."""
    manifest = read_manifest(log) if log.is_dir() else None
    own = manifest.scenario["policy"] if manifest and manifest.kind == "agent" else DEFAULT
    return DEFAULT if "fingerprint" in own else own
