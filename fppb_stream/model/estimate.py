"""An intensity made from sweeps, which can value any plan and say how sure it is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from fppb_stream.model.best_plan import allowed_stops
from fppb_stream.model.bootstrap import Blocks
from fppb_stream.model.catch import scored
from fppb_stream.model.detection import Detection
from fppb_stream.model.detection_fit import DetectionFit, kinds_of
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.pooled import Pooled, covered, tally
from fppb_stream.model.setting import Setting
from fppb_stream.model.stretches import Plan
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support.arrays import Floats, Ints, Mask, some_of

NO_CURVE = pl.DataFrame(schema=dict.fromkeys(["endpoint", "catch", "catch_low", "catch_high"], pl.Float64))
_MOST_CUTS = 128  # that the sweeps make in the line, and that the finds do
_ENDPOINTS = 256
_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Estimate:
    sweeps: Sweeps
    setting: Setting
    fit: DetectionFit | None = None
    """If the detection function was fitted, the doubt about it joins every interval."""

    @cached_property
    def pooled(self) -> Pooled:
        return Pooled.of(self.sweeps, None, self.setting.mean_lifetime)

    @cached_property
    def intensity(self) -> Intensity:
        """The events as they fell."""
        return Intensity.from_points(self.pooled.places, self.pooled.masses)

    @property
    def reach(self) -> float:
        """The farthest place that there is evidence of."""
        return float(self.pooled.places[-1]) if len(self.pooled.places) else 0.0

    @cached_property
    def events(self) -> Floats:
        """The events a round that each find stands for."""
        return np.asarray(1 / self.pooled.exposure[self._bins])

    @cached_property
    def masses(self) -> Floats:
        """The same, times its weight."""
        return self.sweeps.weights * self.events

    @cached_property
    def _bins(self) -> Ints:
        places = self.pooled.places
        return np.searchsorted(places, self.sweeps.positions).clip(max=len(places) - 1)

    def scored(self, starts: Floats, ends: Floats) -> Plan:
        """These stretches, with what each would have caught a round."""
        return scored(self.intensity, self.setting, starts, ends)

    def under(self, detection: Detection) -> Self:
        """If this were the detection function. The same finds then stand for other numbers of events."""
        setting = replace(self.setting, detection=detection)
        if self.sweeps.unfiltered.all():
            return replace(self, setting=setting)._knowing(pooled=self.pooled, intensity=self.intensity)
        chances = np.where(self.sweeps.unfiltered, 1.0, detection(self.sweeps.planned))
        return replace(self, setting=setting, sweeps=self.sweeps.replace(probabilities=chances))

    def during(self, kept: Mask) -> Self:
        """From only these of the sweeps, which must follow each other if events linger."""
        return replace(self, sweeps=self.sweeps.chosen(kept))

    def without(self, finds: Mask) -> Self:
        """As if these finds counted for nothing. The exposure stays as it was."""
        weights = self.sweeps.weights * ~finds
        other = replace(self, sweeps=self.sweeps.replace(weights=weights))
        found = np.bincount(self._bins, weights, len(self.pooled.places)).astype(np.float64)
        return other._knowing(pooled=replace(self.pooled, found=found), _bins=self._bins)

    def _knowing(self, **properties: object) -> Self:
        """Hand a new estimate those of its cached properties that the one it came from has worked out."""
        vars(self).update(properties)
        return self

    def blocks(self, cuts: Floats) -> Blocks:
        """No bin straddles one of these cuts, or an end of the ground that was swept."""
        swept = some_of(np.union1d(self.sweeps.starts, self.sweeps.ends), _MOST_CUTS)
        busy = some_of(self.pooled.places[self.pooled.found > 0], _MOST_CUTS)
        places = np.unique(np.concatenate([cuts, *covered(self.sweeps), swept, busy, np.linspace(0, 1, 33)]))
        return Blocks.of(self.sweeps, places, self.setting.mean_lifetime)

    @property
    def coarse_places(self) -> Floats:
        """The ends of the bins for a view of the whole line over time."""
        return np.linspace(0, self.reach, 33)[1:]

    @cached_property
    def coarse_blocks(self) -> Blocks:
        return Blocks.of(self.sweeps, self.coarse_places, self.setting.mean_lifetime)

    def doubts(self, blocks: Blocks, chances: Floats, lengths: Floats) -> Floats:
        """How the catch of each stretch changes under each curve that the fit leaves possible.

        `chances` has a row for each bin of the blocks, and a column for each stretch of these `lengths`.
        """
        if self.fit is None:
            return np.zeros((1, len(lengths)))
        setting = self.setting
        scale = self.setting.line.length
        typical, kinds = kinds_of(self.sweeps.planned)
        by_kind = tally(self.sweeps, blocks.places, kinds, setting.mean_lifetime)[1]
        exposure = self.fit.drawn_at(typical * scale) @ by_kind
        masses = blocks.found.sum(axis=0) / np.where(exposure > 0, exposure, np.inf)
        fitted = setting.detection(lengths)
        drawn = setting.chance_found(fitted * self.fit.drawn_at(lengths * scale))
        return np.asarray(masses @ chances * drawn / setting.chance_found(fitted) - blocks.masses @ chances)

    def endpoints(self) -> Floats:
        """Some hundreds of the places where a sweep from the start may end, the best among them."""
        if self.setting.stops is not None:
            return allowed_stops(replace(self.setting, limit=self.reach))
        corners = self.setting.detection.corners
        allowed = np.union1d(self.pooled.places, corners[(corners > 0) & (corners < self.reach)])
        best = allowed[np.argmax(self.setting.long_run(allowed) * self.intensity.cumulative(allowed))]
        even = np.linspace(0, self.reach, _ENDPOINTS + 1)[1:]
        return np.union1d(some_of(allowed, _ENDPOINTS), [best, *even])


class CatchCurve:
    """What a sweep from the start of the line would catch, at each of some endpoints."""

    def __init__(self, estimate: Estimate, endpoints: Floats):
        self._estimate = estimate
        self._endpoints = endpoints
        self._blocks = estimate.blocks(endpoints)
        self._found = estimate.setting.long_run(endpoints)
        self._chances = (self._blocks.places[:, None] <= endpoints) * self._found
        self._doubts = estimate.doubts(self._blocks, self._chances, endpoints)

    def table(self) -> pl.DataFrame:
        """With a 95% band."""
        catches = self._found * self._estimate.intensity.cumulative(self._endpoints)
        errors = replace(self._blocks.errors(self._chances), doubts=self._doubts)
        low, high = (catches + errors.margins).clip(0)
        places = self._estimate.setting.line.position(self._endpoints)
        return pl.DataFrame([places, catches, low, high], NO_CURVE.schema, orient="col")

    def best_endpoints(self, rng: np.random.Generator) -> Floats:
        """Places that span 95% of the draws' own best endpoints, by either kind of draw."""
        upto = np.searchsorted(self._blocks.places, self._endpoints)
        winners = []
        for catches in self._blocks.running_totals(upto, rng, _DRAWS):
            catches *= self._found
            if self._estimate.fit:
                catches += self._doubts[np.arange(_DRAWS) % len(self._doubts)]
            winners.append(self._endpoints[catches.argmax(axis=1)])
        return np.asarray(np.quantile(winners, [0.025, 0.975], axis=1, method="nearest").ravel())
