"""Bootstrap draws of the error in what some stretches are estimated to catch."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fppb_stream.advice.estimate import Estimate
from fppb_stream.advice.practice import Practice
from fppb_stream.model.bootstrap import DRAWS, Blocks
from fppb_stream.model.detection_fit import DetectionFit, kinds_of
from fppb_stream.model.exposure import covered, tally
from fppb_stream.model.pooled import Pooled
from fppb_stream.model.stretches import covers, lengths, progress
from fppb_stream.support.arrays import Floats

_CUTS = 128  # the most bins that sweeps, or the events of a small team, make


class Resampled(NamedTuple):
    blocks: Blocks
    binned: Estimate
    """The estimate with the events of each of the blocks' bins at their mean place."""
    catches: Floats
    errors: Floats
    """By kind of draw (blocks, Poisson), draw and stretch."""
    practice_errors: Floats
    """By kind of draw and draw."""


def resample(
    estimate: Estimate,
    starts: Floats,
    ends: Floats,
    practice: Practice,
    fit: DetectionFit | None,
    rng: np.random.Generator,
) -> Resampled:
    """Each stretch is taken alone. With a `fit`, the errors include the doubt about detection."""
    asked, mean_lifetime = len(starts), estimate.problem.mean_lifetime
    starts, ends = np.append(starts, practice.starts), np.append(ends, practice.ends)
    blocks = Blocks.of(estimate.sweeps, _bin_ends(estimate, starts, ends), mean_lifetime)
    binned = replace(estimate, pooled=_centred(estimate.pooled, blocks))
    places, probabilities = binned.pooled.places[:, None], estimate.problem.detection(lengths(starts, ends))
    chances = estimate.chance_found(probabilities, progress(starts, ends, places))
    chances = chances * covers(starts, ends, places, estimate.problem.team.loop)
    draws = np.diff([blocks.block_errors(rng), blocks.poisson_errors(rng)], prepend=0)
    errors = draws @ chances
    if fit:
        doubts = _doubts(binned, blocks, chances, lengths(starts, ends), fit)
        errors += np.resize(doubts, (DRAWS, len(starts)))
    of_practice = errors[..., asked:].sum(axis=-1)
    if made := practice.made:
        exposure = tally(made, blocks.places, np.zeros_like(made.rounds), mean_lifetime)[1][0]
        of_practice = draws @ exposure / practice.rounds
    return Resampled(blocks, binned, blocks.masses @ chances[:, :asked], errors[..., :asked], of_practice)


def _bin_ends(estimate: Estimate, starts: Floats, ends: Floats) -> Floats:
    """No bin straddles an end of these stretches, or of the ground that was swept."""

    def some(places: Floats, most: int) -> Floats:
        return places[:: len(places) // most + 1]

    sweeps, pooled = estimate.sweeps, estimate.pooled
    cuts = [
        np.nextafter(starts, -1),
        ends,
        *covered(sweeps),
        some(np.union1d(sweeps.starts, sweeps.ends), _CUTS),
        some(pooled.places[pooled.found > 0], max(2 * _CUTS, 8 * estimate.problem.team.count)),
        np.linspace(0, 1, 33),
    ]
    return np.unique(np.concatenate(cuts).clip(0))


def _centred(pooled: Pooled, blocks: Blocks) -> Pooled:
    rights, lefts = blocks.places, np.append(0.0, blocks.places[:-1])
    bins = np.searchsorted(rights, pooled.places)
    masses, moments = (np.bincount(bins, pooled.masses * w, len(rights)) for w in (1, pooled.places))
    centres = np.divide(moments, masses, out=(lefts + rights) / 2, where=masses > 0)
    centres = centres.clip(np.nextafter(lefts, 2), rights)
    return Pooled(centres, blocks.found.sum(axis=0), blocks.total_exposure, lefts)


def _doubts(binned: Estimate, blocks: Blocks, chances: Floats, sizes: Floats, fit: DetectionFit) -> Floats:
    """How each stretch's catch changes under each curve that the fit leaves possible."""
    sweeps, scale = binned.sweeps, binned.line.length
    typical, kinds = kinds_of(sweeps.planned)
    by_kind = tally(sweeps, blocks.places, kinds, binned.problem.mean_lifetime)[1]
    masses = binned.pooled.found / (fit.drawn_at(typical * scale) @ by_kind).clip(1e-300)
    fitted = binned.problem.detection(sizes)
    drawn = fitted * fit.drawn_at(sizes * scale)
    drawn = drawn.clip(max=1) if binned.lifetime else drawn
    ratios = binned.chance_found(drawn, 0.0) / binned.chance_found(fitted, 0.0)
    return np.asarray(np.where(by_kind.any(axis=0), masses, 0) @ chances * ratios - blocks.masses @ chances)
