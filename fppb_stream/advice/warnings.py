"""What an advice warns of. A warning names a flag only if that flag would help."""

import math
from collections.abc import Iterator

import numpy as np

from fppb_stream.advice.estimate import LineEstimate
from fppb_stream.advice.request import Request
from fppb_stream.advice.terms import WAS_ASSUMED
from fppb_stream.model.bootstrap import Interval
from fppb_stream.model.diagnostics import Dispersion, goes_with
from fppb_stream.model.marks import resolution
from fppb_stream.model.pooled import covered
from fppb_stream.model.stretches import Plan, lengths
from fppb_stream.scenario.cycle_note import cycle_note
from fppb_stream.support.formatting import count, figure

_CHANGES = {"rate": "the rate of events", "pattern": "the pattern along the line"}


def of_the_method(request: Request, estimate: LineEstimate) -> Iterator[str]:
    """Those that hold for every line."""
    if request.detection_source == "assumed":
        swept = estimate.history.swept
        why = "the sweeps are too few or too alike in length to" if swept else "a log of every event cannot"
        yield (
            f"{WAS_ASSUMED}, as {why} show how it fades; this plan holds up best over a wide range of "
            "curves, and you would do better with --speed, with --detection, or with a log of sweeps of "
            "different lengths"
        )
    if request.ignores_cycle and estimate.history.swept:
        yield (
            "these sweeps followed a cycle, which an advice cannot allow for where events linger; ground "
            "that was swept only at its busy times looks busier than it is, so the catch may be overstated"
        )
    if estimate.setting.mean_lifetime and request.detection_source in ("fitted", "assumed"):
        yield (
            "when events linger, the level of detection matters as well as its shape, and this log cannot "
            "show it; a very short sweep was taken to find everything, so give --detection if it does not"
        )


def of_the_data(
    estimate: LineEstimate, spread: Dispersion, changes: list[str], catch_drifted: bool
) -> Iterator[str]:
    if spread.far_from_poisson:
        bursts = "events come in bursts; the intervals allow for that"
        how = bursts if spread.ratio > 1 else "they are more even"
        yield f"counts are far from Poisson, with {figure(spread.ratio)} times its variance: {how}"
    if changes:
        what = " and ".join(_CHANGES[change] for change in changes)
        plan = ", so this plan is for its average"
        if estimate.forecast:
            plan = "; the forecast allows for that"
        elif estimate.sweeps.dated:
            plan += "; --forecast follows the change, and --since cuts the old part off"
        yield f"{what} drifted during the log{plan}"
    elif catch_drifted:
        yield "this plan's catch drifted during the log, so the catch to expect leans on its recent part"
    if not estimate.setting.cycle:
        yield from cycle_note(estimate.history)
    events = len(estimate.sweeps.positions)
    rounds = estimate.rounds
    if events < 30 or rounds < 20:
        yield f"with {count(events, 'event')} in {count(rounds, 'round')} to go on, the intervals are rough"
    if estimate.setting.mean_lifetime and rounds < 0.6 * (span := int(np.ptp(estimate.sweeps.rounds)) + 1):
        yield (
            f"the log has sweeps in only {rounds:,} of its {span:,} rounds, but the advice is for a sweep in "
            "every round; if you sweep less often, make a round that long, and scale the lifetime to it"
        )


def of_the_marks(estimate: LineEstimate, plan: Plan) -> Iterator[str]:
    sizes = lengths(plan.starts, plan.ends)
    if estimate.forecast or not len(sizes) or sizes.min() > 0.05:
        return
    step = resolution(estimate.sweeps.positions, estimate.line)
    if sizes.min() < step / estimate.line.length * (1 - 1e-9) or not sizes.min():
        shortest = estimate.named(plan.starts[sizes.argmin()], plan.ends[sizes.argmin()])
        rounded = f"many marks are rounded to {figure(step)} {estimate.terms.length_unit}".rstrip()
        why = rounded if step else "the events are few, or their marks rounded"
        yield (
            f"{why}, so a stretch as short as {shortest} seems to catch more than it would; "
            "--forecast allows for that, and --min-length forbids it"
        )


def of_the_coverage(estimate: LineEstimate, endpoint_ci: Interval | None) -> Iterator[str]:
    line = estimate.line
    terms = estimate.terms
    stops = estimate.setting.stops
    starts, ends = covered(estimate.sweeps)
    gaps = np.column_stack([np.append(0.0, ends), np.append(starts, 1.0)])
    gaps = gaps.clip(*((0, 1) if stops is None or endpoint_ci else (stops[0], stops[-1])))
    if endpoint_ci:
        gaps = gaps[:-1]
        last = terms.place(float(line.position(ends[-1])))
        if ends[-1] < (1 if stops is None else stops[-1]) and endpoint_ci[1] >= 0.97 * ends[-1]:
            yield f"the log says nothing beyond {last}, and the best endpoint may lie there"
        if estimate.sweeps.starts.any():
            yield (
                "some of the log's sweeps began along the line, but the advice is for one from "
                f"{terms.place(line.start)}; add --free-start if yours may begin anywhere"
            )
    if len(gaps := gaps[gaps[:, 1] - gaps[:, 0] > 0.005]):
        names = [estimate.named(near, far) for near, far in gaps[:3]]
        more = f" and {count(len(gaps) - 3, 'more part')}" if len(gaps) > 3 else ""
        yield (
            f"the log says nothing of {', '.join(names)}{more}, where no sweep went; "
            "the advice counts no events there, and a better stretch may lie there"
        )


def of_the_fit(estimate: LineEstimate, plan: Plan) -> Iterator[str]:
    if estimate.fit is None:
        return
    shortest, longest = estimate.fit.swept
    unit = estimate.terms.length_unit
    sizes = lengths(plan.starts, plan.ends) * estimate.line.length
    if ((sizes < 0.8 * shortest) | (sizes > 1.1 * longest)).any():
        swept = f"{figure(shortest)} to {figure(longest)} {unit}{'s' * (unit in ('hour', 'mile'))}".rstrip()
        yield (
            f"the log's sweeps were {swept} long, so the fitted detection is a guess at the lengths "
            "advised; make some sweeps of those lengths"
        )
    if confounders := list(_confounders(estimate)):
        yield (
            f"the length of a sweep goes with {' and with '.join(confounders)}, so the fitted detection may "
            "show that and not the effect of length; give --detection, or choose lengths at random"
        )


def _confounders(estimate: LineEstimate) -> Iterator[str]:
    history = estimate.history
    sizes = estimate.sweeps.planned
    order = estimate.sweeps.outings
    dates = history.dates
    times = [order * spans // (order[-1] + 1) for spans in (4, max(math.isqrt(estimate.rounds), 8))]
    if dates is not None:
        times.append(dates.astype("datetime64[M]").astype(np.int64) % 12)
    if any(goes_with(sizes, groups) for groups in times):
        yield "the season or the period of the log"
    elif dates is not None and goes_with(sizes, dates.astype("datetime64[D]").astype(np.int64) % 7):
        yield "the day of the week"
    if history.observers is not None and goes_with(sizes, history.observers):
        yield f"the observer in column {history.observer_column!r}"
