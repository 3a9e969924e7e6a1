"""The best plan of each round of a simulation, for the policy `oracle`."""

from functools import cache, lru_cache, partial

import numpy as np

from fppb_stream.events.rate_table import TabulatedSource
from fppb_stream.events.thinning import ThinnedSource
from fppb_stream.model.best_plan import best_plans
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.setting import Setting
from fppb_stream.model.stretches import Plan
from fppb_stream.policies.oracle import Truth
from fppb_stream.scenario.world import World


def best_by_round(world: World) -> Truth | None:
    """None where the true intensity is not known."""
    if isinstance(world.source, ThinnedSource | TabulatedSource):
        return partial(_best_in, world.source, world.setting)
    if world.intensity is None or world.log is not None:
        return None
    best = cache(partial(world.best_for, world.intensity))
    return lambda round: best()


@lru_cache(maxsize=1 << 16)  # replications share their plans
def _best_in(source: ThinnedSource | TabulatedSource, setting: Setting, round: int) -> Plan:
    # A round's sweeps go out when its events have been born, so those that linger briefly were born later.
    lag = 0.0 if setting.mean_lifetime is None else max(1 - setting.mean_lifetime, 0.0)
    intensity = source.intensity_from(min(round - 1 + lag, source.rounds - 1))
    shape = intensity.totals / (intensity.total or 1.0)
    return _best_for(intensity.knots.tobytes(), shape.round(9).tobytes(), setting)


@lru_cache(maxsize=512)  # and so do rounds whose intensities have one shape
def _best_for(knots: bytes, shape: bytes, setting: Setting) -> Plan:
    intensity = Intensity.from_totals(np.frombuffer(knots), np.frombuffer(shape))
    count = setting.team.count
    return best_plans(intensity, setting, range(count, count + 1), exact=False)[0]
