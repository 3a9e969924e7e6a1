"""How much a plan flatters itself on the log that it was chosen on: by cross-validation, and by a holdout."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fppb_stream.advice.estimate import Estimate, catch_of
from fppb_stream.advice.plans import best_splits
from fppb_stream.advice.resampling import Resampled
from fppb_stream.model.detection import Detection
from fppb_stream.model.exposure import covered, exposure_at
from fppb_stream.model.line import Line
from fppb_stream.model.stretches import Plan
from fppb_stream.support.arrays import Floats

_FOLDS = 10
_MOST_STOPS = 256


def optimism(lines: list[Resampled], counts: range, rng: np.random.Generator) -> Floats:
    """For a team of each size: what its best plan promises a round, less what it catches of unseen events."""
    gaps = []
    for fold in zip(*(_folds(line, rng) for line in lines), strict=True):
        seen, unseen = map(list, zip(*fold, strict=True))
        gaps.append([catch_of(seen, plans) - catch_of(unseen, plans) for plans in best_splits(seen, counts)])
    return np.asarray(np.mean(gaps, axis=0).clip(0))


def _folds(line: Resampled, rng: np.random.Generator) -> Iterator[tuple[Estimate, Estimate]]:
    """The estimate without each tenth of the log, and that estimate corrected by the tenth.

    Whole blocks of rounds are left out, so that a herd is not on both sides. A log of few rounds is thinned.
    """
    blocks, binned = line.blocks, _simpler(line.binned)
    found, exposure = binned.pooled.found, blocks.exposure.sum(axis=0)
    if len(blocks.found) >= _FOLDS:
        tenths = [(blocks.found[k::_FOLDS].sum(0), blocks.exposure[k::_FOLDS].sum(0)) for k in range(_FOLDS)]
    else:
        shared = rng.multinomial(found.astype(np.int64), np.full(_FOLDS, 1 / _FOLDS))
        tenths = [(counts, exposure / _FOLDS) for counts in shared.T]
    for finds, effort in tenths:
        rest = exposure - effort
        masses = (found - finds) / np.where(rest > 1e-9 * exposure, rest, np.inf)
        surprise = (finds - masses * effort) * _FOLDS / blocks.total_exposure
        seen, unseen = (
            replace(binned, pooled=replace(binned.pooled, found=each, exposure=np.ones(len(each))))
            for each in (masses, masses + surprise)
        )
        yield seen, unseen


def _simpler(estimate: Estimate) -> Estimate:
    """A problem with as much room for luck that is quicker to solve: fewer stops, and no order of passing."""
    problem = estimate.problem
    if problem.stops is not None:
        problem = replace(problem, stops=problem.stops[:: len(problem.stops) // _MOST_STOPS + 1])
    if estimate.lifetime:
        sizes = np.linspace(0, 1, 257) ** 2
        chances = problem.long_run(sizes)
        detection = Detection(np.column_stack([sizes, chances]).tolist(), Line())
        problem = replace(problem, detection=detection, mean_lifetime=None)
    return replace(estimate, problem=problem)


def holdout(
    estimates: list[Estimate], choose: Callable[[list[Estimate]], list[Plan]]
) -> dict[str, float] | None:
    """The catch a round of the plan that the earlier half of the log gives, on that half and on the later."""
    halves = [each.sweeps.outings < each.rounds // 2 for each in estimates]
    earlier = [each.during(half) for each, half in zip(estimates, halves, strict=True)]
    usable = [at for at, each in enumerate(earlier) if _can_plan(each)]
    if not usable:
        return None
    earlier, later = [earlier[at] for at in usable], [estimates[at].during(~halves[at]) for at in usable]
    plans = choose(earlier)
    promised = catch_of(earlier, plans)
    # Ground that the later half never swept would seem to have had no events.
    checked = catch_of([_where_swept(*pair) for pair in zip(earlier, later, strict=True)], plans)
    return {"promised": promised, "caught": catch_of(later, plans)} if checked >= 0.95 * promised else None


def _can_plan(estimate: Estimate) -> bool:
    stops = estimate.problem.stops
    return bool(
        estimate.pooled.found.any() and (stops is None or stops[0] <= covered(estimate.sweeps)[1][-1])
    )


def _where_swept(earlier: Estimate, later: Estimate) -> Estimate:
    swept = exposure_at(later.sweeps, earlier.pooled.places) > 0
    return replace(earlier, pooled=replace(earlier.pooled, found=earlier.pooled.found * swept))
