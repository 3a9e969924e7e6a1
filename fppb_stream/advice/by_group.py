"""Advice with `--by`: each line's own for one searcher, and then the team shared among the lines."""

from collections.abc import Callable
from dataclasses import replace

from fppb_stream.advice import warnings
from fppb_stream.advice.detection_source import DetectionSource
from fppb_stream.advice.estimate import Estimate, problem_on
from fppb_stream.advice.result import Advice
from fppb_stream.model.line import Line
from fppb_stream.model.stretches import Team
from fppb_stream.reading.groups import Groups
from fppb_stream.scenario.schema import Keys
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.formatting import count


def advice_by_group(
    groups: Groups,
    source: DetectionSource,
    advice_from: Callable[[list[Estimate]], Advice],
    progress: Callable[[float], None],
) -> tuple[Advice, list[Estimate]]:
    """Also each line's estimate, best first."""
    estimates, too_few, left_out = _estimates(groups, source)
    ranked = []
    for done, estimate in enumerate(estimates):
        progress(done / (len(estimates) + 1))
        ranked.append((advice_from([estimate]), estimate))
    ranked.sort(key=lambda pair: -pair[0].reward)
    estimates, team = [estimate for _, estimate in ranked], source.keys.options.team
    shared = advice_from(_contenders(estimates, team)) if team.free_start else ranked[0][0]
    general = list(warnings.of_the_method(source, estimates[0]))
    chosen = {stretch["group"] for stretch in shared.stretches}
    particular = [
        f"in {quoted(estimate.group)}, {warning}"
        for advice, estimate in ranked
        if estimate.group in chosen
        for warning in advice.warnings
        if warning not in general
        and warning not in groups.audit.warnings
        and f"{quoted(estimate.group)}, {warning}" not in "".join(groups.audit.warnings)
    ]
    advice = replace(
        shared,
        warnings=[*general, *particular, *left_out, *groups.audit.warnings],
        log=groups.audit.as_json(),
        groups=[{"group": estimate.group, **advice.to_dict()} for advice, estimate in ranked],
        too_few=[{"group": name, "events": events} for name, events in too_few.items()],
    )
    return advice, estimates


def _estimates(groups: Groups, source: DetectionSource) -> tuple[list[Estimate], dict[str, int], list[str]]:
    """For one searcher. Also the lines with too few events, and a warning of those with too few stops."""
    estimates, too_few, no_stops = [], dict(groups.too_few), []
    for name, history in groups.histories.items():
        farthest = 1.0 if history.endpoints is None else float(history.endpoints.max(initial=0))
        keys = _for_one(source.keys, history.line, 1.0 if source.keys.options.team.free_start else farthest)
        if not len(history.positions):
            too_few[name] = 0
        elif keys is None:
            no_stops.append(name)
        else:
            try:
                estimates.append(Estimate.of(name, history, problem_on(history, keys, source.on)))
            except InputError as error:
                raise InputError(f"in {quoted(name)}, {error}") from None
    if not estimates:
        raise InputError(f"no group has enough {'of the --stops' if no_stops else 'events'} to advise on")
    names = ", ".join(map(quoted, no_stops[:5])) + ", ..." * (len(no_stops) > 5)
    left_out = f"{count(len(no_stops), 'line')} had too few of the --stops, and got no advice: {names}"
    return estimates, too_few, [left_out] if no_stops else []


def _for_one(keys: Keys, line: Line, farthest: float) -> Keys | None:
    """The keys for one searcher, with the stops that are on this line, or None if those are too few."""
    team, stops = keys.options.team, keys.searcher.stops
    if stops is not None:
        stops = sorted({stop for stop in stops if 0 <= line.fraction(stop) <= farthest})
        if len(stops) < 1 + team.free_start:
            return None
    searcher = keys.searcher.model_copy(update={"count": 1, "free_start": team.free_start, "stops": stops})
    return keys.model_copy(update={"searcher": searcher})


def _contenders(ranked: list[Estimate], team: Team) -> list[Estimate]:
    """The lines that the team might go to, and the busiest, which current practice is taken to sweep.

    The best plan for k searchers keeps to the k lines that are best for one. The rest allow for chance.
    """
    busiest = sorted(ranked, key=lambda each: -each.pooled.masses.sum())[: team.count]
    contenders = [each for rank, each in enumerate(ranked) if rank < 2 * team.count + 8 or each in busiest]
    return [replace(each, problem=replace(each.problem, team=team)) for each in contenders]
