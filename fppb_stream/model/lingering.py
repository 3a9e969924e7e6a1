"""The long-run catch of a fixed plan where events linger, and the best such plan."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from fppb_stream.model.best_plan import Chance, solve
from fppb_stream.model.distribution import Distribution
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.pieces import Pieces, pieces_of
from fppb_stream.model.stretches import Plan, Team, lengths
from fppb_stream.support.arrays import Floats

_ROUGH, _FINE = 16, 512  # the parts of a sweep, over each of which the chance of a find is taken as linear
_PROBABILITIES = np.union1d(np.geomspace(1e-9, 1, 128), np.linspace(0, 1, 33)[1:])
_QUANTILES = 1024


def chance_found(probability: ArrayLike, progress: ArrayLike, lifetime: Distribution) -> Floats:
    """The chance that an event is ever found, where every round's sweep passes at this share of the round."""
    probability, progress = np.asarray(probability), np.asarray(progress)
    if lifetime.distribution == "exponential":
        mean = max(lifetime.average, 1e-100)
        gone = -np.expm1(-1 / mean)
        stock = mean * gone / (gone + probability * (1 - gone))
        return np.asarray(probability * stock * np.exp(-progress / mean))
    # Born at an even chance within its round, an event meets this many sweeps, or one more.
    sweeps, share = np.divmod((_typical(lifetime) - progress[..., None]).clip(0), 1)
    missed = (1 - probability[..., None]) ** sweeps * (1 - probability[..., None] * share)
    return np.asarray(1 - missed.mean(axis=-1))


def long_run_catches(
    starts: Floats, ends: Floats, intensity: Intensity, detection: Chance, lifetime: Distribution, loop: bool
) -> Floats:
    """The catch a round of each stretch of a plan that is never changed."""
    return _LongRun(intensity.joined() if loop else intensity, detection, lifetime).rewards(
        starts, ends, loop
    )


def best_lingering_plans(
    intensity: Intensity,
    detection: Chance,
    lifetime: Distribution,
    team: Team,
    stops: Floats | None = None,
    fewest: int = 1,
) -> list[Plan]:
    """For `fewest` up to `team.count` searchers. In the paper's case its one stretch begins at 0."""
    intensity = intensity.joined() if team.loop else intensity
    catch = _LongRun(intensity, detection, lifetime)
    # A longer sweep passes each place sooner, so the best need not end at an event.
    pieces = pieces_of(intensity, team, stops, spare=getattr(detection, "corners", np.empty(0)))
    if team.free_start:
        plans = solve(pieces, catch, team.loop, range(fewest, team.count + 1))
    else:
        plans = [_from_the_start(pieces, catch, stops)]
    return [plan._replace(rewards=catch.rewards(plan.starts, plan.ends, team.loop)) for plan in plans]


class _LongRun:
    """The catch of a stretch: `chance_found` integrated against the intensity, by parts."""

    cost = _ROUGH

    def __init__(self, intensity: Intensity, detection: Chance, lifetime: Distribution):
        self.intensity, self._detection, self._lifetime = intensity, detection, lifetime
        knots = np.union1d(intensity.knots, np.linspace(0, 1, (1 << 14) + 1))
        middles = np.interp((knots[:-1] + knots[1:]) / 2, intensity.knots, intensity.totals)
        self._knots, self._areas = knots, np.append(0.0, np.cumsum(middles * np.diff(knots)))
        self._progress = self._parts(_ROUGH)
        # With exponential lifetimes this ratio is linear in the probability, so it interpolates well.
        chances = chance_found(_PROBABILITIES, self._progress[:, None], lifetime)
        self._table = _PROBABILITIES / chances.clip(1e-200)

    def __call__(self, starts: Floats, ends: Floats, spans: Floats, within: Floats) -> tuple[Floats, Floats]:
        probabilities = self._detection(spans)
        at, share = np.divmod(np.interp(probabilities, _PROBABILITIES, np.arange(len(_PROBABILITIES))), 1)
        low, high = (self._table.take(at.astype(np.int64) + step, axis=1, mode="clip") for step in (0, 1))
        chances = probabilities / (low + share * (high - low))
        return self._integral(starts, ends, spans, within, self._progress, chances), chances[0]

    def rewards(self, starts: Floats, ends: Floats, loop: bool) -> Floats:
        spans, progress = lengths(starts, ends), self._parts(_FINE)
        ends = np.where(loop & (ends == 1) & (starts > 0), 0.0, ends)
        shared = (starts == np.roll(ends, 1)) & (len(starts) > 1)
        before = self.intensity.cumulative(np.where(shared, starts, np.nextafter(starts, 0)))
        within = self.intensity.cumulative(ends) - before * (shared | (starts > 0))
        within = (within + (ends < starts) * self.intensity.total).clip(0)
        chances = np.array([chance_found(p, progress, self._lifetime) for p in self._detection(spans)])
        return self._integral(starts, ends, spans, within, progress, chances.reshape(-1, len(progress)).T)

    def _parts(self, count: int) -> Floats:
        """Shares of a round, which lie closer together early on if events are brief."""
        return np.asarray(np.linspace(0, 1, count + 1) ** (1 + 1 / (0.5 + 4 * self._lifetime.average)))

    def _integral(
        self, starts: Floats, ends: Floats, spans: Floats, within: Floats, progress: Floats, chances: Floats
    ) -> Floats:
        total = self.intensity.total
        before = self.intensity.tabulated(ends) + np.round(starts + spans - ends) * total - within
        places = starts + progress[:, None] * spans
        beyond = (places - 1).clip(0)  # round a loop
        areas = np.interp(places, self._knots, self._areas)
        if beyond.any():
            areas += np.interp(beyond, self._knots, self._areas) + beyond * total
        steps = np.diff(places, axis=0)
        passed = np.divide(np.diff(areas, axis=0), steps, out=np.full(steps.shape, np.inf), where=steps > 0)
        return np.asarray(
            chances[-1] * within - (np.diff(chances, axis=0) * (passed - before).clip(0, within)).sum(0)
        )


def _from_the_start(pieces: Pieces, catch: _LongRun, stops: Floats | None) -> Plan:
    def best_of(ends: Floats) -> int:
        return int(np.argmax(catch(np.zeros(len(ends)), ends, ends, catch.intensity.tabulated(ends))[0]))

    if stops is None:
        cuts = pieces.spaced(4096)
        at = best_of(pieces.rights[cuts[1:] - 1])
        stops = pieces.rights[cuts[max(at - 2, 0)] : cuts[min(at + 3, len(cuts) - 1)]]
    return Plan(np.zeros(1), stops[[best_of(stops)]], np.zeros(1))


@lru_cache(maxsize=16)
def _typical(lifetime: Distribution) -> Floats:
    """Equally likely lifetimes that stand for all: the means of the quantiles of a large, fixed sample."""
    sample = np.sort(lifetime.draw(np.random.default_rng(0), _QUANTILES << 10))
    if sample[0] == sample[-1]:
        return sample[:1]
    return np.asarray(sample.reshape(_QUANTILES, -1).mean(axis=1))
