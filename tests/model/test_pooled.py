import numpy as np
import pytest
from helpers import stretch_of

from fppb_stream.model.estimate import Estimate
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.line import Line
from fppb_stream.model.pooled import Pooled
from fppb_stream.model.setting import Setting
from fppb_stream.model.stretches import lengths
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.policies.thompson.endpoint import credit
from fppb_stream.policies.thompson.estimate import BINS, ROWS, gather
from fppb_stream.support.arrays import offsets_of
from fppb_stream.support.jit import interpreted


def upto(pool, places):
    return Intensity.from_points(pool.places, pool.masses).cumulative(places)


def sweeps_to(endpoints, rng):
    """Of the intensity 20 - 20x, with detection exp(-y)."""
    found = []
    for endpoint in endpoints:
        events = 1 - np.sqrt(rng.random(rng.poisson(10)))
        found.append(events[(events <= endpoint) & (rng.random(len(events)) < np.exp(-endpoint))])
    return Sweeps.of(
        endpoints,
        offsets_of(np.array(list(map(len, found)))),
        np.concatenate(found),
        probabilities=np.exp(-endpoints),
    )


def test_the_estimate_is_unbiased_and_knows_its_variance_wherever_sweeps_end():
    rng, places = np.random.default_rng(0), np.array([0.2, 0.5, 0.9])
    endpoints = np.append(rng.random(19), 1.0)
    pools = [Pooled.of(sweeps_to(endpoints, rng)) for _ in range(1000)]
    estimates = np.array([upto(pool, places) for pool in pools])
    assert (
        abs(estimates.mean(0) - (20 * places - 10 * places**2)) < 3.5 * estimates.std(0) / 1000**0.5
    ).all()
    stated = np.mean([(pool.found / pool.exposure**2)[pool.places <= 0.5].sum() for pool in pools])
    assert stated == pytest.approx(estimates[:, 1].var(), rel=0.15)


def test_a_policys_pool_fed_in_any_order_is_the_same_as_all_at_once():
    rng = np.random.default_rng(1)
    sweeps, pool = sweeps_to(np.append(rng.random(50), 1.0), rng), np.zeros(ROWS * BINS)
    counts, exposures = np.empty((2, 16))
    with interpreted():
        for i in rng.permutation(51):
            found = sweeps.positions[sweeps.offsets[i] : sweeps.offsets[i + 1]]
            credit(pool, 1.0, sweeps.ends[i], sweeps.probabilities[i], found, 1.0)
        gather(pool, counts, exposures)
    whole = Pooled.of(sweeps, np.arange(1, 17) / 16)
    assert (counts == whole.found).all() and exposures == pytest.approx(whole.exposure)


def team_sweeps(rng, rounds, places, masses, loop):
    """Two searchers on whole tenths of the line, who often share an end, among events at whole tenths."""
    rows, found = [], []
    for number in range(rounds):
        cuts = np.sort(rng.choice(11, 4, replace=False)) / 10
        cuts[2] = cuts[1] if rng.random() < 0.5 else cuts[2]
        starts, ends = (cuts[1::2], cuts[[2, 0]]) if loop and cuts[1] < cuts[2] else (cuts[::2], cuts[1::2])
        events = np.repeat(places, rng.poisson(masses))
        owners = stretch_of(starts, ends, events, loop)
        for at, chance in enumerate(np.exp(-lengths(starts, ends))):
            rows.append((ends[at], chance, starts[at], number))
            found.append(events[(owners == at) & (rng.random(len(events)) < chance)])
    ends, chances, starts, numbers = np.array(rows).T
    offsets = offsets_of(np.array(list(map(len, found))))
    return Sweeps.of(
        ends, offsets, np.concatenate(found), probabilities=chances, starts=starts, rounds=numbers.astype(int)
    )


@pytest.mark.parametrize("loop", [False, True])
def test_events_at_starts_shared_ends_and_the_join_are_estimated_without_bias(loop):
    places, masses = np.arange(11) / 10, np.arange(20.0, 31)
    pooled = Pooled.of(team_sweeps(np.random.default_rng(2), 1000, places, masses, loop))
    assert (pooled.places == places).all()
    assert (abs(pooled.masses - masses) < 3.5 * np.sqrt(masses / pooled.exposure)).all()


def test_bins_that_nobody_swept_are_left_out_and_a_find_at_a_start_is_kept():
    starts, ends, finds = np.array([0.25, 0.875]), np.array([0.5, 0.125]), np.array([0.25, 0.0, 0.9])
    sweeps = Sweeps.of(ends, np.array([0, 1, 3]), finds, probabilities=np.array([0.5, 0.8]), starts=starts)
    pooled = Pooled.of(sweeps, np.arange(1, 5) / 4)
    assert pooled.lefts.tolist() == [0, 0.25, 0.75] and pooled.found.sum() == 3
    assert pooled.exposure == pytest.approx([0.4, 0.5, 0.4])
    assert Estimate(sweeps, Setting(Line(), None)).intensity.within(starts, ends) == pytest.approx(
        [1 / 0.5, 2 / 0.8]
    )


def test_the_estimate_is_unbiased_when_events_linger_between_sweeps():
    rng, rounds = np.random.default_rng(3), np.flatnonzero(np.random.default_rng(4).random(600) < 0.7)
    born = rng.uniform(0, 600, 60_000)
    places, gone = rng.random(len(born)), born + rng.exponential(2.5, len(born))
    starts, found = rng.choice([0, 0.3], len(rounds)), []
    ends = starts + rng.choice([0.4, 0.7], len(rounds))
    for number, start, end in zip(rounds + 1, starts, ends, strict=True):
        there = (born < number) & (gone > number)
        seen = np.flatnonzero(there & (places >= start) & (places <= end))
        seen = seen[rng.random(len(seen)) < 0.6]
        gone[seen] = 0
        found.append(places[seen])
    offsets = offsets_of(np.array(list(map(len, found))))
    sweeps = Sweeps.of(
        ends,
        offsets,
        np.concatenate(found),
        probabilities=np.full(len(ends), 0.6),
        starts=starts,
        rounds=rounds,
    )
    for bins in (None, np.arange(1, 21) / 20):
        thirds = np.diff(upto(Pooled.of(sweeps, bins, mean_lifetime=2.5), np.array([0, 0.3, 0.7, 1])))
        assert thirds == pytest.approx([30, 40, 30], rel=0.035)


def test_a_searcher_who_stands_still_covers_a_bin_of_that_one_place():
    sweeps = Sweeps.of(
        np.array([0.3, 0.5]),
        np.array([0, 2, 3]),
        np.full(3, 0.3),
        probabilities=np.ones(2),
        starts=np.full(2, 0.3),
    )
    pooled = Pooled.of(sweeps, np.array([np.nextafter(0.3, 0), 0.3, 0.5, 1]))
    assert pooled.places.tolist() == [0.3, 0.5] and pooled.masses.tolist() == [1.5, 0]
