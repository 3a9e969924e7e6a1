"""The events that a replay plays, and other events that its log might as well have shown.

Every replication shares one log, so their spread says nothing of that log's luck. Each is therefore played
again on a resampled log. docs/model.md has the method.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fppb_stream.events.block import Source
from fppb_stream.events.cyclic import CyclicSource
from fppb_stream.events.poisson import PoissonSource
from fppb_stream.events.recorded import RecordedSource
from fppb_stream.model.bootstrap import Blocks, blocks_of
from fppb_stream.model.estimate import Estimate
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.pooled import bins_of, covered, exposure_at, tally
from fppb_stream.model.setting import Setting
from fppb_stream.model.stretches import covers
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats, Ints, group_of, offsets_of
from fppb_stream.support.errors import InputError

_BLOCKS = 12  # in a resampled log of every event
_EVEN_PLACES = (np.arange(2000) + 0.5) / 2000


class EventLog:
    """A log of every event, which is played as it happened."""

    def __init__(self, events: Sweeps, setting: Setting, rounds: int):
        if rounds > events.size:
            raise InputError(f"rounds is {rounds:,}, but the log has only {events.size:,}")
        total = events.offsets[rounds]
        self.source = RecordedSource(
            events.offsets[: rounds + 1], events.positions[:total], events.times[:total]
        )
        self._cycle = setting.cycle if setting.cycle and rounds >= 2 * setting.cycle else 1

    def resampled(self, rng: np.random.Generator) -> Source:
        """Blocks of rounds drawn at random, each round keeping its phase."""
        log = self.source
        if log.rounds < limits.FEWEST_BLOCKS:
            return self._resampled_events(rng)
        cycles = log.rounds // self._cycle
        length = max(cycles // _BLOCKS, 1) * self._cycle
        block, within = np.divmod(np.arange(log.rounds), length)
        starts = rng.integers(cycles, size=block[-1] + 1) * self._cycle
        drawn = (starts[block] + within) % (cycles * self._cycle)
        offsets = offsets_of(np.diff(log.offsets)[drawn])
        rounds = group_of(offsets)
        events = np.arange(offsets[-1]) + (log.offsets[drawn] - offsets[:-1])[rounds]
        times = np.minimum(rounds + log.times[events] % 1, np.nextafter(rounds + 1.0, 0))
        return RecordedSource(offsets, log.positions[events], times)

    def _resampled_events(self, rng: np.random.Generator) -> Source:
        """With too few rounds to show bursts, the events are taken to be independent."""
        log = self.source
        copies = rng.poisson(1, len(log.positions))
        offsets = offsets_of(copies)[log.offsets]
        return RecordedSource(offsets, np.repeat(log.positions, copies), np.repeat(log.times, copies))


class Unswept(NamedTuple):
    """Where a log of sweeps has no evidence."""

    starts: Floats
    ends: Floats
    """Of the stretches that were never swept."""
    shares: Floats
    """At even places along the line, the share of the cycle's phases in which none swept there."""

    def share_of(self, starts: Floats, ends: Floats) -> float:
        inside = np.asarray(covers(starts[:, None], ends[:, None], _EVEN_PLACES).any(axis=0))
        inside[(starts * len(inside)).astype(np.int64).clip(max=len(inside) - 1)] = True  # however short
        return float(self.shares[inside].mean())


class SweepLog:
    """A log of sweeps lacks the events that they missed, so its estimate stands for it.

    Each find stands for 1/exposure events a round at its place. With a cycle it does so in its own phase, by
    the exposure of that phase alone.
    """

    def __init__(self, sweeps: Sweeps, setting: Setting, rounds: int):
        self._sweeps = sweeps
        self._setting = setting
        self._rounds = rounds
        self._phase_count = setting.cycle or 1
        self._phases: Ints = setting.phase(sweeps.rounds + 1)
        self._estimate = Estimate(sweeps, setting)
        if setting.cycle:
            self.source = self._source(self._phases[sweeps.finders], sweeps.positions, self._masses)
        else:
            self.source = self._steady(self._estimate.intensity)

    def resampled(self, rng: np.random.Generator) -> Source:
        """A world drawn from the estimate's uncertainty."""
        phases, places, masses = self._unseen(rng)
        return self._source(
            np.append(self._phases[self._sweeps.finders], phases),
            np.append(self._sweeps.positions, places),
            np.append(self._masses * self._luck(rng), masses),
        )

    @cached_property
    def unswept(self) -> Unswept:
        starts, ends = covered(self._sweeps)
        gap_starts = np.append(0.0, ends)
        gap_ends = np.append(starts, 1.0)
        wide = gap_ends - gap_starts > 1e-9
        unknown = [
            exposure_at(self._in_phase(phase), _EVEN_PLACES) == 0 for phase in range(self._phase_count)
        ]
        return Unswept(gap_starts[wide], gap_ends[wide], np.mean(unknown, axis=0))

    def _in_phase(self, phase: int) -> Sweeps:
        return self._sweeps.chosen(self._phases == phase)

    @cached_property
    def _masses(self) -> Floats:
        """The events a round that each find stands for."""
        if not self._setting.cycle:
            return self._estimate.events
        positions = self._sweeps.positions
        phases = self._phases[self._sweeps.finders]
        in_all = exposure_at(self._sweeps, positions)
        in_phase = np.zeros(len(positions))
        for phase in np.unique(phases):
            in_phase[phases == phase] = exposure_at(self._in_phase(phase), positions[phases == phase])
        factors = np.divide(in_all, in_phase, out=np.ones(len(positions)), where=in_phase > 0)
        return np.asarray(self._estimate.events * factors)

    @cached_property
    def _blocks(self) -> Blocks:
        return self._estimate.blocks(np.empty(0))

    def _luck(self, rng: np.random.Generator) -> Floats:
        """A factor for each find: its block's random weight, over the mean weight of those that swept there.

        Where few blocks swept, those two nearly cancel. Each find then gets as much luck of its own as makes
        up the variance of a Poisson count.
        """
        sweeps = self._sweeps
        shares = (self._blocks.exposure / self._blocks.total_exposure).clip(1e-12)
        weights = rng.exponential(size=len(shares))
        block = blocks_of(sweeps)[sweeps.finders]
        bins = bins_of(sweeps, self._blocks.places)
        shares /= shares.sum(axis=0)
        lacking = (shares**2).sum(axis=0)[bins]
        return np.asarray(weights[block] / (weights @ shares)[bins] * rng.gamma(1 / lacking, lacking))

    @cached_property
    def _exposure(self) -> Floats:
        """By phase and bin."""
        _, exposure = tally(self._sweeps, self._blocks.places, self._phases, self._setting.mean_lifetime)
        return np.pad(exposure, [(0, self._phase_count - len(exposure)), (0, 0)])

    def _unseen(self, rng: np.random.Generator) -> tuple[Ints, Floats, Floats]:
        """Events that the sweeps may have overlooked, from a prior at the mean rate that is worth one find.

        They count only where there was little exposure, so that having found none there is not certainty.
        """
        widths = np.diff(self._blocks.places, prepend=0)
        rate = (len(self._sweeps.positions) + 1) / (self._exposure @ widths).sum()
        finds = rng.gamma(widths / self._phase_count, size=self._exposure.shape)
        masses = finds / (self._exposure + 1 / (rate * self._phase_count))
        places = self._blocks.places - widths * rng.random(masses.shape)
        return np.repeat(np.arange(self._phase_count), len(widths)), places.ravel(), masses.ravel()

    def _source(self, phases: Ints, places: Floats, masses: Floats) -> Source:
        if self._setting.cycle:
            return CyclicSource(phases, places, masses, self._setting, self._rounds)
        order = np.argsort(places)
        return self._steady(Intensity.from_points(places[order], masses[order]))

    def _steady(self, intensity: Intensity) -> Source:
        return PoissonSource(intensity.joined() if self._setting.team.loop else intensity, self._rounds)
