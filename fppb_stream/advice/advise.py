"""The way of a log through `advise`, from top to bottom."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from fppb_stream.advice import warnings
from fppb_stream.advice.by_group import advice_by_group
from fppb_stream.advice.detection_source import DetectionSource, source_of
from fppb_stream.advice.estimate import Estimate, problem_on
from fppb_stream.advice.export_stretches import check_export, export_stretches
from fppb_stream.advice.intervals import around_endpoint, around_stretches, span, under_any
from fppb_stream.advice.next_plan import next_plan
from fppb_stream.advice.optimism import holdout
from fppb_stream.advice.plans import best_split, best_with_one_more, reward_of
from fppb_stream.advice.practice import practice_on
from fppb_stream.advice.request import Current, Request, request_for
from fppb_stream.advice.result import Advice, covered_of, stretches_of
from fppb_stream.advice.robust_plan import most_robust
from fppb_stream.advice.saving import Inputs, save_advice
from fppb_stream.advice.sensitivity import around, sensitivity, wide_range
from fppb_stream.model.diagnostics import dispersion, drift
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.stretches import Plan
from fppb_stream.reading.log import read_groups, read_history
from fppb_stream.reading.positions import Ends
from fppb_stream.reading.sources import Log
from fppb_stream.scenario.scenario import keys_of, log_paths, policies_of


def advise(
    log: Log,
    *,
    current: Current = None,
    policy: Any = None,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    export: str | Path | None = None,
    **flags: Any,
) -> Advice:
    """Where to sweep, by a log of either kind. The keywords are the flags of `fppb advise`.

    Nothing is written unless `out` names a folder, or `export` a file.
    """

    def save(advice: Advice, inputs: Inputs) -> str | None:
        return None if out is None else save_advice(advice, inputs, Path(out), overwrite)

    return advise_on(
        request_for(log, current=current, policy=policy, seed=seed, export=export, **flags), save
    )


def advise_on(
    request: Request,
    save: Callable[[Advice, Inputs], str | None],
    progress: Callable[[float], None] = lambda share: None,
) -> Advice:
    keys, sources = keys_of(request.scenario), log_paths(request.scenario)
    options, line = keys.events.log_options, keys.line
    if request.export:
        check_export(request.export, sources, options)

    # Read.
    ends, groups = Ends(line.start, line.end, line.loop, line.unit), None
    if options.by and options.group is None:
        groups = read_groups(sources, options, ends)
        histories = list(groups.histories.values())
    else:
        histories = [read_history(sources, options, ends, prefer_events=False)]

    # Estimate detection, unless it is given, and then the events. `advice_from` goes on from there.
    source = source_of(request, histories)
    advise_from = partial(advice_from, request, source)
    if groups:
        advice, estimates = advice_by_group(groups, source, advise_from, progress)
    else:
        estimates = [Estimate.of(None, histories[0], problem_on(histories[0], keys, source.on))]
        advice = advise_from(estimates)

    # Store.
    if request.export:
        lines = {each.group: (each.line, each.history.route) for each in estimates}
        export_stretches(request.export, advice.to_dict(), lines)
    return replace(advice, out=save(advice, Inputs(request, source, estimates)))


def advice_from(request: Request, source: DetectionSource, estimates: list[Estimate]) -> Advice:
    """For a team on one line, or for one that is shared among several."""
    first, seeds = estimates[0], Seeds(source.keys.seed, 1)
    line, team, rng = first.line, first.problem.team, seeds.generator(Stream.RESAMPLING)
    practices, practice_name = practice_on(estimates, request.current)

    # Choose the plan, and the one that would teach the most.
    plans, one_more = best_with_one_more(estimates)
    if source.name == "assumed":
        alternatives = wide_range(estimates)
        plans = [e.scored(*plan[:2]) for e, plan in zip(estimates, most_robust(alternatives), strict=True)]
    else:
        alternatives = around(source, estimates, plans)
    following = next_plan(estimates, plans, policies_of(request.scenario)[0], seeds)

    # Put intervals on it.
    if team.free_start:
        bounds = around_stretches(estimates, plans, one_more, practices, source.fit, rng)
    else:
        bounds = around_endpoint(first, plans[0], practices[0], source.fit, rng)
    if source.name == "assumed":
        bounds = under_any(alternatives, bounds, plans, practices)

    # Say it, with its warnings.
    spread = dispersion(first.sweeps, first.pooled, first.problem.mean_lifetime)
    changes, reward = drift(bounds.blocks[0], rng), reward_of(plans)
    stretches, next_stretches = stretches_of(estimates, plans), stretches_of(estimates, following)
    return Advice(
        endpoint=None if team.free_start else stretches[0]["end"],
        endpoint_ci=bounds.endpoint and span(line.position(bounds.endpoint)),
        reward=reward,
        reward_ci=bounds.reward,
        current_reward=bounds.current,
        gain=reward - bounds.current,
        gain_ci=bounds.gain,
        current=practice_name,
        next_sweep=None if team.free_start else next_stretches[0]["end"],
        covered_to=float(line.position(first.pooled.places[-1])),
        rounds=max(each.rounds for each in estimates),
        unit=line.unit,
        dispersion=spread.ratio,
        drifted=bool(changes),
        warnings=[
            *warnings.of_the_method(source, first),
            *warnings.of_the_data(first, spread, changes),
            *warnings.of_the_coverage(first, bounds.endpoint),
            *warnings.of_the_fit(source, first, plans[0]),
            *first.history.audit.warnings,
        ],
        log=first.history.audit.as_json(),
        curve=bounds.curve,
        searchers=team.count,
        free_start=team.free_start,
        loop=team.loop,
        mean_lifetime=first.problem.mean_lifetime,
        stretches=[each | {"reward_ci": ci} for each, ci in zip(stretches, bounds.stretches, strict=True)],
        next_stretches=next_stretches,
        optimism=bounds.optimism,
        one_more_searcher=bounds.one_more_searcher,
        holdout=holdout(estimates, _robust_plans if source.name == "assumed" else best_split),
        covered=covered_of(estimates),
        detection_source=source.name,
        detection=source.written(line),
        detection_band=source.fit.band() if source.fit else None,
        sensitivity=sensitivity(alternatives, plans),
    )


def _robust_plans(estimates: list[Estimate]) -> list[Plan]:
    return most_robust(wide_range(estimates))
