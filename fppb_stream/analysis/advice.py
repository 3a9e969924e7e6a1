"""How far to sweep, by the evidence of a log. docs/model.md explains the intervals."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fppb_stream.agent.planner import Planner
from fppb_stream.analysis.checks import Dispersion, dispersion, drift
from fppb_stream.analysis.resampling import DRAWS, Blocks
from fppb_stream.analysis.wording import count, figure
from fppb_stream.events.history import History
from fppb_stream.model.arrays import Floats
from fppb_stream.model.errors import InputError
from fppb_stream.model.line import Line
from fppb_stream.model.pooled import Pooled, Sweeps
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.policies.base import Problem
from fppb_stream.policies.registry import PolicySpec

_GRID = 256


@dataclass(frozen=True)
class Advice:
    """Places are in the log's units, catches are a round, and intervals are 95%."""

    endpoint: float
    endpoint_ci: tuple[float, float]
    reward: float
    reward_ci: tuple[float, float]
    current_reward: float
    gain: float
    gain_ci: tuple[float, float]
    current: str
    """What current practice was taken to be."""
    next_sweep: float
    covered_to: float
    rounds: int
    unit: str
    dispersion: float
    drifted: bool
    warnings: list[str]
    log: dict[str, Any]
    curve: pl.DataFrame = field(repr=False, compare=False)
    """The `catch` of each `endpoint`, with `catch_low` and `catch_high`."""
    out: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "curve"}


class Evidence(NamedTuple):
    """The catch at each candidate endpoint, and two sets of draws of its error."""

    endpoints: Floats
    catches: Floats
    best: int
    current: float
    errors: list[tuple[Floats, Floats]]
    """At the candidates, and of current practice."""
    blocks: Blocks


def weigh(
    sweeps: Sweeps, pooled: Pooled, problem: Problem, usual: Floats, rng: np.random.Generator
) -> Evidence:
    """`usual` holds the endpoints of current practice."""
    detection, covered = problem.detection, pooled.places[-1]
    allowed = pooled.places if problem.stops is None else problem.stops[problem.stops <= covered]
    if not len(allowed):
        raise InputError(
            f"every stop lies beyond the farthest sweep in the log, {problem.line.describe(covered)}"
        )
    if problem.stops is None and detection.corners.size:
        allowed = np.union1d(
            allowed, detection.corners[(detection.corners > 0) & (detection.corners < covered)]
        )
    best = allowed[np.argmax(detection(allowed) * pooled.upto(allowed))]
    even = np.linspace(0, covered, _GRID + 1)[1:]
    endpoints = np.union1d(
        allowed[:: len(allowed) // _GRID + 1], [best, *(even if problem.stops is None else allowed)]
    )
    places = np.union1d(endpoints, even)
    blocks, chances = Blocks.of(sweeps, places), detection(places)
    shares = np.bincount(np.searchsorted(places, usual), minlength=len(places)) / len(usual)
    at = np.searchsorted(places, endpoints)
    draws = [chances * errors for errors in (blocks.block_errors(rng), blocks.poisson_errors(rng))]
    return Evidence(
        endpoints=endpoints,
        catches=chances[at] * pooled.upto(endpoints),
        best=int(np.searchsorted(endpoints, best)),
        current=float(np.mean(detection(usual) * pooled.upto(usual))),
        errors=[(errors[:, at], errors @ shares) for errors in draws],
        blocks=blocks,
    )


class Intervals(NamedTuple):
    endpoint: tuple[float, float]
    reward: tuple[float, float]
    gain: tuple[float, float]


def intervals(evidence: Evidence) -> Intervals:
    """Each is the wider of what the two sets of draws give."""
    catches, best = evidence.catches, evidence.best
    places, rewards, gains = [evidence.endpoints[best]], [catches[best]], [catches[best] - evidence.current]
    for errors, of_current in evidence.errors:
        winners = np.argmax(catches + errors, axis=1)
        places += list(np.quantile(evidence.endpoints[winners], [0.025, 0.975], method="nearest"))
        # A winner owes some of its lead to luck, so each draw's error is taken at that draw's own winner.
        luck, plain = errors[np.arange(DRAWS), winners], errors[:, best]
        for bounds, baseline in ((rewards, 0.0), (gains, of_current)):
            bias = np.mean(luck - plain)
            bounds += list(bounds[0] - bias + np.quantile(plain - baseline, [0.025, 0.975]))
    return Intervals(*((float(min(b)), float(max(b))) for b in (places, np.clip(rewards, 0, None), gains)))


def catch_band(evidence: Evidence, line: Line) -> dict[str, Floats]:
    bounds = np.vstack([np.quantile(errors, [0.025, 0.975], axis=0) for errors, _ in evidence.errors])
    return {
        "endpoint": line.position(evidence.endpoints),
        "catch": evidence.catches,
        "catch_low": (evidence.catches + bounds.min(axis=0)).clip(0),
        "catch_high": evidence.catches + bounds.max(axis=0),
    }


def work_out(
    history: History, problem: Problem, policy: PolicySpec, seed: int, usual: float | None
) -> Advice:
    line, seeds = problem.line, Seeds(seed, 1)
    sweeps, covered = history.sweeps(problem.detection), history.covered_to(problem.detection)
    if usual is not None and usual > covered:
        raise InputError(f"--current is beyond the farthest sweep in the log, {line.describe(covered)}")
    practice, current = _practice(history, problem, usual)
    pooled, rng = Pooled.of(sweeps), seeds.generator(Stream.RESAMPLING)
    evidence = weigh(sweeps, pooled, problem, practice.clip(max=covered), rng)
    bounds, reward = intervals(evidence), float(evidence.catches[evidence.best])
    spread, changes = dispersion(sweeps, pooled), drift(evidence.blocks, rng)
    planner = Planner(policy.prototype(problem), problem, seeds)
    planner.warm_up(sweeps)
    warnings = _warnings(spread, changes, len(sweeps.positions), history.rounds)
    if covered < (1 if problem.stops is None else problem.stops[-1]) and bounds.endpoint[1] >= 0.97 * covered:
        warnings.append(
            f"the log says nothing beyond {line.describe(covered)}, and the best endpoint may lie there"
        )
    near, far = sorted(line.position(bounds.endpoint).tolist())
    return Advice(
        endpoint=float(line.position(evidence.endpoints[evidence.best])),
        endpoint_ci=(near, far),
        reward=reward,
        reward_ci=bounds.reward,
        current_reward=evidence.current,
        gain=reward - evidence.current,
        gain_ci=bounds.gain,
        current=current,
        next_sweep=float(line.position(planner.ask())),
        covered_to=float(line.position(covered)),
        rounds=history.rounds,
        unit=line.unit,
        dispersion=spread.ratio,
        drifted=bool(changes),
        warnings=warnings,
        log=history.account.as_json(),
        curve=pl.DataFrame(catch_band(evidence, line)),
    )


def _practice(history: History, problem: Problem, usual: float | None) -> tuple[Floats, str]:
    if usual is not None:
        return np.array([usual]), f"sweeping to {problem.line.describe(usual)}"
    made = history.endpoints
    if made is not None and history.unfiltered is not None:
        made = made[~history.unfiltered]
    if made is None or not len(made):
        return np.ones(1), "sweeping the whole line"
    return made, "the sweeps in the log"


def _warnings(spread: Dispersion, changes: list[str], events: int, rounds: int) -> list[str]:
    warnings = []
    if spread.far_from_poisson:
        how = (
            "events come in bursts; the intervals allow for that"
            if spread.ratio > 1
            else "they are more even"
        )
        warnings.append(f"counts are far from Poisson, with {figure(spread.ratio)} times its variance: {how}")
    if changes:
        what = " and ".join(
            {"rate": "the rate of events", "pattern": "the pattern along the line"}[c] for c in changes
        )
        warnings.append(
            f"{what} drifted during the log, so this is "
            "advice for its average; try --since, or a policy with a half_life"
        )
    if events < 30 or rounds < 20:
        warnings.append(
            f"with {count(events, 'event')} in {count(rounds, 'round')} to go on, the intervals are rough"
        )
    return warnings
