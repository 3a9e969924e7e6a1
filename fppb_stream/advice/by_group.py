"""Advice with `--by`: an estimate for each line, and their own advice beside that for the team."""

from dataclasses import replace

from fppb_stream.advice import warnings
from fppb_stream.advice.estimate import LineEstimate
from fppb_stream.advice.request import Request
from fppb_stream.advice.result import Advice
from fppb_stream.model.setting_options import SettingOptions
from fppb_stream.reading.groups import Groups
from fppb_stream.reading.history import History
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.formatting import count


def estimates_of_groups(groups: Groups, request: Request) -> list[LineEstimate]:
    """A line with no events, or too few of the stops, is left out."""
    estimates = []
    for name, history in groups.histories.items():
        options = _for_one(request.keys.options, history)
        if len(history.positions) and options:
            try:
                estimates.append(request.estimate(history, options, name))
            except InputError as error:
                raise InputError(f"in {quoted(name)}, {error}") from None
    if not estimates:
        lack_stops = any(len(history.positions) for history in groups.histories.values())
        raise InputError(f"no group has enough {'of the --stops' if lack_stops else 'events'} to advise on")
    return estimates


def _for_one(options: SettingOptions, history: History) -> SettingOptions | None:
    """The options for one searcher, with the stops that are on this line, or None if those are too few."""
    free_start = options.team.free_start
    stops = options.stops
    if stops is not None:
        farthest = 1.0 if free_start else history.evidence.ends.max(initial=0)
        stops = sorted({stop for stop in stops if 0 <= history.line.fraction(stop) <= farthest})
        if len(stops) < 1 + free_start:
            return None
    return options.model_copy(update={"searchers": 1, "free_start": free_start, "stops": stops})


def with_groups(
    shared: Advice, own: list[Advice], estimates: list[LineEstimate], groups: Groups, request: Request
) -> Advice:
    """The warnings of a single line are kept only if the team goes there."""
    general = list(warnings.of_the_method(request, estimates[0]))
    chosen = {stretch["group"] for stretch in shared.stretches}
    ranked = {estimate.group: advice for estimate, advice in zip(estimates, own, strict=True)}
    particular = [
        f"in {quoted(name)}, {warning}"
        for name, advice in ranked.items()
        if name in chosen
        for warning in advice.warnings
        if warning not in general
        and warning not in groups.audit.warnings
        and f"{quoted(name)}, {warning}" not in "".join(groups.audit.warnings)
    ]
    events = {
        name: len(history.positions) for name, history in groups.histories.items() if name not in ranked
    }
    too_few = groups.too_few | {name: 0 for name, found in events.items() if not found}
    return replace(
        shared,
        warnings=[
            *general,
            *particular,
            *_without_stops([name for name in events if events[name]]),
            *groups.audit.warnings,
        ],
        log=groups.audit.as_json(),
        groups=[{"group": name, **advice.to_dict()} for name, advice in ranked.items()],
        too_few=[{"group": name, "events": found} for name, found in too_few.items()],
    )


def _without_stops(names: list[str]) -> list[str]:
    shown = ", ".join(map(quoted, names[:5])) + ", ..." * (len(names) > 5)
    return [f"{count(len(names), 'line')} had too few of the --stops, and got no advice: {shown}"] * bool(
        names
    )
