"""What a plan catches if it is swept in every round, and how long its events wait."""

import numpy as np

from fppb_stream.model.intensity import Intensity
from fppb_stream.model.setting import Setting
from fppb_stream.model.stretches import Plan, covers, lengths
from fppb_stream.support.arrays import Floats


def scored(intensity: Intensity, setting: Setting, starts: Floats, ends: Floats) -> Plan:
    """These stretches, with what each would catch a round."""
    bins = bins_between(starts, ends)
    events = np.diff(intensity.cumulative(bins), prepend=0)
    return Plan(starts, ends, events @ chances_at(bins, setting, starts, ends))


def bins_between(starts: Floats, ends: Floats) -> Floats:
    """The ends of bins within which these stretches treat all places alike. Each end is a bin of its own."""
    cuts = np.concatenate([starts, ends, [0.0, 1.0]])
    return np.union1d(np.nextafter(cuts, -1).clip(0), cuts)


def chances_at(places: Floats, setting: Setting, starts: Floats, ends: Floats) -> Floats:
    """That an event is found, with a row for each place and a column for the stretch that finds it.

    Where stretches overlap, each has its own chance at the event, and they share the credit.
    """
    sizes = lengths(starts, ends)
    passes = passed(places, starts, ends, setting.team.loop)
    chances = passes * setting.long_run(sizes)
    if (shared := passes.sum(axis=1) > 1).any():
        each = passes[shared] * setting.detection(sizes)
        together = setting.chance_found(1 - np.prod(1 - each, axis=1, keepdims=True))
        chances[shared] = together * each / each.sum(axis=1, keepdims=True).clip(1e-300)
    return np.asarray(chances)


def passed(places: Floats, starts: Floats, ends: Floats, loop: bool) -> Floats:
    """1 where a stretch has a place, in the same layout. A shared end is the one's that ends there."""
    lap = 1.0 if loop else np.inf
    follows = (starts[:, None] % lap == ends % lap) & ~np.eye(len(starts), dtype=np.bool_)
    at_start = places[:, None] % lap == starts % lap
    return np.where(at_start & follows.any(axis=1), 0.0, covers(starts, ends, places[:, None], loop))


def waits_at(places: Floats, setting: Setting, starts: Floats, ends: Floats) -> Floats:
    """The mean minutes until a vehicle passes each place in the event's direction, or NaN if none does.

    Going to and fro, it does so once in 2·length/speed hours. Where several pass, their rates add.
    """
    assert setting.speed
    minutes = 60 * lengths(starts, ends) * setting.line.length / setting.speed
    often = passed(places, starts, ends, setting.team.loop) @ (1 / minutes.clip(1e-100))
    return np.asarray(1 / np.where(often > 0, often, np.nan))
