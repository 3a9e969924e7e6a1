"""The estimate for one line of a log, with what an advice works out from it more than once."""

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from fppb_stream.advice.terms import Terms
from fppb_stream.model.best_plan import best_plans
from fppb_stream.model.bootstrap import Blocks, blocks_of
from fppb_stream.model.catch import scored
from fppb_stream.model.detection import Detection
from fppb_stream.model.estimate import Estimate
from fppb_stream.model.forecast import Forecast, borrowing
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.line import Line
from fppb_stream.model.phases import PhaseTable
from fppb_stream.model.pooled import bins_of, tally
from fppb_stream.model.setting import Setting
from fppb_stream.model.stretches import Plan
from fppb_stream.reading.history import History
from fppb_stream.support.arrays import Floats, Ints, Mask

FOLDS = 5
_FEWEST_CYCLES = 3
_FINE_BINS = np.linspace(0, 1, 257)[1:]


@dataclass(frozen=True, eq=False)
class LineEstimate(Estimate):
    _: KW_ONLY
    history: History
    group: str | None = None
    """The line's name, with `--by`."""
    forecast: Forecast | None = None
    _plans: dict[tuple[range, bool], list[Plan]] = field(default_factory=dict, init=False)

    @property
    def line(self) -> Line:
        return self.setting.line

    @property
    def terms(self) -> Terms:
        return Terms.of(self.line.unit, self.history.audit.as_json())

    def named(self, start: float, end: float) -> str:
        """The stretch between two fractions of the line, in the log's terms."""
        return self.terms.stretch(*self.line.position([start, end]).tolist())

    @property
    def rounds(self) -> int:
        """How many plans were swept. Where events linger, a catch is by the period and not by the sweep."""
        if self.setting.mean_lifetime is None:
            return int(self.sweeps.outings[-1]) + 1
        return self.periods

    @property
    def periods(self) -> int:
        """How many days, weeks or other periods have a sweep."""
        return int(np.count_nonzero(np.diff(self.sweeps.rounds))) + 1

    @cached_property
    def outlook(self) -> Intensity:
        """What plans are made for: the forecast, or else the events as they fell."""
        return self.forecast.intensity(self.sweeps.weights > 0) if self.forecast else self.intensity

    @property
    def for_plans(self) -> Setting:
        """Sweeps end where there is evidence, and a forecast has no stretch finer than the marks."""
        limits = self.setting.plan_limits
        if self.forecast:
            finest = min(self.forecast.finest, limits.longest)
            limits = limits._replace(shortest=max(limits.shortest, finest))
        return replace(self.setting, limit=self.reach, plan_limits=limits)

    def best_plans(self, counts: range, exact: bool = True) -> list[Plan]:
        """For teams of each of these sizes, with their catches on the `outlook`."""
        if (counts, exact) not in self._plans:
            self._plans[counts, exact] = best_plans(self.outlook, self.for_plans, counts, exact)
        return list(self._plans[counts, exact])

    def foreseen(self, starts: Floats, ends: Floats) -> Plan:
        """These stretches, with their catches on the `outlook`."""
        return scored(self.outlook, self.setting, starts, ends)

    def under(self, detection: Detection) -> Self:
        other = super().under(detection)
        if other.sweeps is self.sweeps:
            return other._knowing(outlook=self.outlook)
        if self.forecast is None:
            return other
        forecast = Forecast.of(other.sweeps, other.setting)
        forecast = replace(forecast, prior=self.forecast.prior, level=self.forecast.level)
        return replace(other, forecast=forecast)

    def during(self, kept: Mask) -> Self:
        """It has no forecast, since nothing of the other sweeps may reach it."""
        return replace(super().during(kept), forecast=None)

    @cached_property
    def fold_of(self) -> Ints:
        """Each find's. Whole blocks of rounds go together, so that a herd is not on both sides.

        So do whole cycles, or the phases of a fold would look quiet without it, and get nobody.
        """
        blocks = blocks_of(self.sweeps)
        fewest = 2 * FOLDS
        if self.setting.cycle:
            cycles = (self.sweeps.rounds - self.sweeps.rounds[0]) // self.setting.cycle
            blocks = np.unique(blocks[np.searchsorted(cycles, cycles)], return_inverse=True)[1]
            fewest = _FEWEST_CYCLES
        if blocks[-1] + 1 >= fewest:
            return blocks[self.sweeps.finders] % FOLDS
        return np.random.default_rng(0).permutation(len(self.sweeps.positions)) % FOLDS

    @cached_property
    def folds(self) -> list[Self]:
        """The estimate without each fold."""
        return [self.without(self.fold_of == fold) for fold in range(FOLDS)]

    @cached_property
    def halves(self) -> tuple[Self, Self]:
        earlier = self.sweeps.outings < (self.sweeps.outings[-1] + 1) // 2
        return self.during(earlier), self.during(~earlier)

    @property
    def phases(self) -> Ints:
        """Each sweep's, from 0."""
        return np.asarray(self.setting.phase(self.sweeps.rounds + 1))

    @cached_property
    def phase_table(self) -> PhaseTable:
        cycle = self.setting.cycle or 1
        cycles = (self.sweeps.rounds + self.setting.first_phase) // cycle
        return PhaseTable(self.sweeps, self.phases, cycles, cycle)

    @cached_property
    def intensity(self) -> Intensity:
        """The events as they fell. Sweeps may follow a cycle, so each counts only for phases like its own."""
        places = self.pooled.places
        masses = self.pooled.masses
        if self.setting.cycle and not self.sweeps.unfiltered.all():
            masses = np.bincount(self._bins, self.cycle_masses, len(places)).astype(np.float64)
        return Intensity.from_points(places, masses)

    @cached_property
    def cycle_masses(self) -> Floats:
        """As `masses`, but every phase counts alike, however much it was swept.

        A phase in which a place was never swept has there the events of the phases that are like it. If none
        of those swept it either, it has none.
        """
        if not self.setting.cycle:
            return self.masses
        exposure = self._exposure(self.phases, self.setting.cycle, _FINE_BINS)
        swept = exposure > 0
        same_ground = len(np.unique(swept[swept.any(axis=1)], axis=0)) <= 1
        kinds = np.zeros(len(swept), np.int64) if same_ground else self.phase_table.kinds()
        alike = 1.0 * (kinds[:, None] == kinds)
        share_of_cycle = alike.mean(axis=1, keepdims=True) / (alike @ swept).clip(1)
        factors = np.divide(
            exposure.sum(axis=0) * share_of_cycle, exposure, out=np.ones(swept.shape), where=swept
        )
        bins = bins_of(self.sweeps, _FINE_BINS).clip(max=len(_FINE_BINS) - 1)
        return np.asarray(self.masses * factors[self.phases[self.sweeps.finders], bins])

    def evidence_for(self, caught: Floats) -> Floats:
        """Each block's share of the evidence for a catch: of the exposure where and when it was made.

        `caught` is what each find adds to the catch.
        """
        shares, cells = self._exposure_shares
        evidence = shares @ np.bincount(cells, caught, shares.shape[1])
        evidence = evidence if evidence.any() else np.ones(len(evidence))
        return np.asarray(evidence / evidence.sum())

    @property
    def blocks_for_drift(self) -> Blocks:
        """What a cycle explains is no drift, so each block is expected to be as its own phases are."""
        blocks = self.coarse_blocks
        if not self.setting.cycle:
            return blocks
        shares, cells = self._exposure_shares
        expected = shares * np.bincount(cells, self.sweeps.weights, shares.shape[1])
        return replace(blocks, exposure=expected.reshape(len(shares), self.setting.cycle, -1).sum(axis=1))

    @cached_property
    def _exposure_shares(self) -> tuple[Floats, Ints]:
        """Each block's, in cells of one phase and one bin; and the cell of each find."""
        cycle = self.setting.cycle or 1
        blocks = blocks_of(self.sweeps)
        places = self.coarse_places
        exposure = self._exposure(blocks * cycle + self.phases, (blocks[-1] + 1) * cycle, places)
        exposure = exposure.reshape(blocks[-1] + 1, -1)
        bins = np.searchsorted(places, self.sweeps.positions).clip(max=len(places) - 1)
        cells = self.phases[self.sweeps.finders] * len(places) + bins
        return exposure / exposure.sum(axis=0).clip(1e-300), cells

    def _exposure(self, groups: Ints, count: int, places: Floats) -> Floats:
        """By bin, for each of so many groups of sweeps."""
        exposure = tally(self.sweeps, places, groups, self.setting.mean_lifetime)[1]
        return np.pad(exposure, [(0, count - len(exposure)), (0, 0)])


def with_forecasts(estimates: list[LineEstimate]) -> list[LineEstimate]:
    forecasts = [Forecast.of(each.sweeps, each.setting) for each in estimates]
    if len(estimates) > 1:
        forecasts = borrowing(forecasts, np.array([each.line.length for each in estimates]))
    return [replace(each, forecast=forecast) for each, forecast in zip(estimates, forecasts, strict=True)]
