import numpy as np
import pytest
from helpers import stretch_of

from fppb_stream.model.catch import passed
from fppb_stream.model.line import Line
from fppb_stream.model.stretches import Team, check_plan, equal_shares, progress
from fppb_stream.support.errors import InputError

ROAD = Line(0, 100, "km")


def owners_of(places, starts, ends):
    return passed(places, starts, ends, loop=True) @ np.arange(1, len(starts) + 1) - 1


def test_an_event_at_a_shared_end_belongs_to_the_stretch_that_ends_there():
    starts, ends = np.array([0.2, 0.5, 0.9]), np.array([0.5, 0.6, 0.2])
    places = np.array([0, 0.2, 0.3, 0.5, 0.6, 0.7, 0.9, 1])
    assert owners_of(places, starts, ends).tolist() == [2, 2, 0, 0, 1, -1, 2, 2]


def test_a_sweep_across_the_join_passes_places_in_order():
    assert progress(0.8, 0.2, [0.8, 0.9, 1, 0, 0.2]) == pytest.approx([0, 0.25, 0.5, 0.5, 1])


def test_equal_shares_keep_to_the_stops():
    starts, ends = equal_shares(Team(2), np.array([0, 0.1, 0.45, 0.9, 1]))
    assert (starts.tolist(), ends.tolist()) == ([0, 0.45], [0.45, 1])
    starts, ends = equal_shares(Team(2, loop=True), np.array([0.25, 0.75]))
    assert (starts.tolist(), ends.tolist()) == ([0.25, 0.75], [0.75, 0.25])


@pytest.mark.parametrize(
    ("plan", "team", "message"),
    [
        ([(0.1, 0.5), (0.4, 0.6)], Team(2), "from 10 km to 50 km and from 40 km to 60 km overlap"),
        ([(0.1, 0.5), (0.9, 0.2)], Team(2, loop=True), "overlap"),
        ([(0.5, 0.1)], Team(2), "start past its end"),
        ([(0.1, 0.5)], Team(), "needs a free start"),
        ([(0, 0.1), (0.2, 0.3), (0.4, 0.5)], Team(2), "3 stretches"),
        ([(0, 2)], Team(2), "from 0 to 1"),
        ([(0, float("nan"))], Team(2), "from 0 to 1"),
        (["near", "far"], Team(2), "not a list"),
    ],
)
def test_a_plan_that_cannot_be_swept_is_refused(plan, team, message):
    with pytest.raises(InputError, match=message):
        check_plan(plan, team, ROAD)


def test_a_team_needs_room_between_its_stops():
    with pytest.raises(InputError, match=r"more searchers \(3\) than the stops allow \(2\)"):
        Team(3).check_stops(np.array([0, 0.5, 1]))


def test_a_stretch_of_no_length_hides_none_that_ends_at_it():
    starts, ends = np.array([0.6, 0.9]), np.array([0.6, 0.6])
    assert owners_of(np.array([0.3, 0.6, 0.7]), starts, ends).tolist() == [1, 1, -1]


@pytest.mark.parametrize("loop", [False, True])
def test_each_place_is_credited_to_one_stretch_of_a_plan(loop):
    rng = np.random.default_rng(0)
    places = np.arange(17) / 16
    for _ in range(100):
        cuts = np.sort(rng.choice(9, 4, replace=False))[[0, 1, rng.choice([1, 2]), 3]] / 8
        starts, ends = (
            (cuts[1::2], np.roll(cuts[::2], -1))
            if loop and cuts[1] < cuts[2] and cuts[0]
            else cuts.reshape(2, 2).T
        )
        owners = stretch_of(starts, ends, places, loop)
        assert passed(places, starts, ends, loop).tolist() == (owners[:, None] == np.arange(2)).tolist()
