import numpy as np
import pytest

from fppb_stream.model.pooled import POOL, Pooled, Sweeps, credit, gather
from fppb_stream.support.arrays import offsets_of
from fppb_stream.support.jit import record


def sweeps_to(endpoints, rng):
    """Of the intensity 20 - 20x, with detection exp(-y)."""
    found = []
    for endpoint in endpoints:
        events = 1 - np.sqrt(rng.random(rng.poisson(10)))
        found.append(events[(events <= endpoint) & (rng.random(len(events)) < np.exp(-endpoint))])
    return Sweeps(
        endpoints, np.exp(-endpoints), offsets_of(np.array(list(map(len, found)))), np.concatenate(found)
    )


def test_the_estimate_is_unbiased_and_knows_its_variance_wherever_sweeps_end():
    rng, places = np.random.default_rng(0), np.array([0.2, 0.5, 0.9])
    endpoints = np.append(rng.random(19), 1.0)
    pools = [Pooled.of(sweeps_to(endpoints, rng)) for _ in range(1000)]
    estimates = np.array([pool.upto(places) for pool in pools])
    assert (
        abs(estimates.mean(0) - (20 * places - 10 * places**2)) < 3.5 * estimates.std(0) / 1000**0.5
    ).all()
    stated = np.mean([pool.variance[pool.places <= 0.5][-1] for pool in pools])
    assert stated == pytest.approx(estimates[:, 1].var(), rel=0.15)


def test_one_sweep_at_a_time_in_any_order_is_the_same_as_all_at_once():
    rng = np.random.default_rng(1)
    sweeps, pool = sweeps_to(np.append(rng.random(50), 1.0), rng), record(POOL, reach=1.0)
    for i in rng.permutation(51):
        found = sweeps.positions[sweeps.offsets[i] : sweeps.offsets[i + 1]]
        credit(pool, sweeps.endpoints[i], sweeps.probabilities[i], found, 1.0)
    counts, exposures = np.empty((2, 16))
    gather(pool["found"], pool["ended"], pool["partial"], counts, exposures)
    whole = Pooled.of(sweeps, np.arange(1, 17) / 16)
    assert (counts == whole.found).all() and exposures == pytest.approx(whole.exposure)
