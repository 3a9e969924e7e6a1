"""The shape of the detection function, from what sweeps of different lengths found on the same ground."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fppb_stream.model.detection_posterior import Counts, posterior
from fppb_stream.model.diagnostics import dispersion
from fppb_stream.model.exposure import tally
from fppb_stream.model.line import Line
from fppb_stream.model.pooled import Pooled
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support.arrays import Floats, Ints

_KINDS = 24  # sweeps of more lengths than this are put in classes
_MOST_DOUBT = 0.6  # the largest standard error in the fall of ln(detection) that is worth a fit


@dataclass(frozen=True)
class DetectionFit:
    """Detection at `lengths`, in the line's units, scaled to 1 at length 0."""

    lengths: Floats
    chances: Floats
    draws: Floats
    """Curves that the log leaves possible, a row each, level with `chances` where most was found."""
    swept: tuple[float, float]
    """The shortest and the longest sweep. Beyond them the curve rests on the prior."""

    def points(self, line: Line) -> list[list[float]]:
        """As a table for `--detection`."""
        fractions = np.append(self.lengths[self.lengths < line.length * (1 - 1e-9)] / line.length, 1.0)
        chances = np.interp(fractions * line.length, self.lengths, self.chances)
        return [
            [y, float(f"{p:.6g}")] for y, p in zip(line.position(fractions).tolist(), chances, strict=True)
        ]

    def band(self) -> dict[str, list[float]]:
        """The curve with its 95% band, as JSON. Each draw is scaled to 1 at length 0, as the curve is."""
        low, high = np.quantile(self.draws / self.draws[:, :1], [0.025, 0.975], axis=0)
        return {
            "length": self.lengths.tolist(),
            "detection": self.chances.tolist(),
            "low": np.minimum(low, self.chances).tolist(),
            "high": np.maximum(high, self.chances).tolist(),
            "swept": list(self.swept),
        }

    def drawn_at(self, lengths: Floats) -> Floats:
        """Each draw over the fitted chance, with a column for each of these lengths."""
        return np.array([np.interp(lengths, self.lengths, row) for row in self.draws / self.chances])


def kinds_of(lengths: Floats) -> tuple[Floats, Ints]:
    """A few typical lengths, and which of them stands for each sweep."""
    typical, kind = np.unique((lengths / max(lengths.max(), 1e-300)).round(6), return_inverse=True)
    if len(typical) > _KINDS:
        even = np.linspace(0, 1, _KINDS // 2 + 1)[1:-1]
        cuts = np.union1d(np.quantile(lengths, even), lengths.min() + even * np.ptp(lengths))
        kind = np.unique(np.searchsorted(cuts, lengths), return_inverse=True)[1]
    return np.bincount(kind, lengths) / np.bincount(kind), kind


def fit_detection(
    logs: Sequence[tuple[Sweeps, Line]], mean_lifetime: float | None, rng: np.random.Generator | None
) -> DetectionFit | None:
    """One curve for the sweeps of all these lines, or None if their lengths differ too little to show it."""
    lengths = np.concatenate([sweeps.planned * line.length for sweeps, line in logs])
    typical, kind = kinds_of(lengths)
    longest = typical[-1]
    whole = max(line.length for _, line in logs)
    if not typical[0] < 0.8 * longest:
        return None
    knots = np.concatenate([typical, np.linspace(0, longest, 41), np.geomspace(longest, whole, 13)])
    knots = np.unique((knots / longest).round(6))
    at = np.searchsorted(knots, (typical / longest).round(6))
    chances = np.ones(len(knots))
    # Each pass needs the curve before it: to measure bursts, and to know what lingering events were left.
    passes = 2 if mean_lifetime is None else 3
    for done in range(passes):
        counts = _count(logs, kind, chances[at], mean_lifetime, allow_for_bursts=done > 0)
        if not knots[at] @ counts.information(-knots[at]) @ knots[at] > _MOST_DOUBT**-2:
            return None
        chances, draws = posterior(counts, knots, at, rng if done == passes - 1 else None)
    return DetectionFit(knots * longest, chances, draws, (float(lengths.min()), float(lengths.max())))


def _count(
    logs: Sequence[tuple[Sweeps, Line]],
    kind: Ints,
    chances: Floats,
    mean_lifetime: float | None,
    allow_for_bursts: bool,
) -> Counts:
    """Counts that vary more than Poisson's are scaled down, since they carry less evidence."""
    tables = []
    each = np.split(kind, np.cumsum([sweeps.size for sweeps, _ in logs])[:-1])
    for (sweeps, _), kinds in zip(logs, each, strict=True):
        sweeps = sweeps.replace(probabilities=chances[kinds])
        edges = np.union1d(sweeps.starts, sweeps.ends)
        places = np.union1d(edges[:: len(edges) // 512 + 1], np.linspace(0, 1, 65))[1:]
        table = np.array(tally(sweeps, places, kinds, mean_lifetime))
        if allow_for_bursts:
            spread = dispersion(sweeps, Pooled.of(sweeps), mean_lifetime)
            table[0] /= max(spread.ratio, 1) if spread.z > 2 else 1
        tables.append(np.pad(table, [(0, 0), (0, len(chances) - table.shape[1]), (0, 0)]))
    found, exposure = np.concatenate(tables, axis=2)
    found[exposure == 0] = 0
    used = found.any(axis=0)
    return Counts(found.sum(axis=1), found.sum(axis=0)[used], exposure.T[used] / chances)
