"""A condition on the date chooses rounds, and so does a group that follows from the date."""

from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from fppb_stream import read_log
from fppb_stream.reading.log import read_groups
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import Ends

DAYS = [date(2022, 1, 1) + timedelta(n) for n in range(730)]


@pytest.fixture(scope="module")
def log():
    """Half the days have no event."""
    rng = np.random.default_rng(1)
    minutes = [0, *rng.integers(730 * 1440, size=500).tolist(), 730 * 1440 - 1]
    time = pl.col("time").dt
    return pl.DataFrame(
        {
            "time": [datetime(2022, 1, 1) + timedelta(minutes=n) for n in minutes],
            "km": rng.uniform(0, 50, len(minutes)),
            "kind": rng.choice(["deer", "fox", ""], len(minutes)),
        }
    ).with_columns(
        weekday=time.to_string("%a"),
        season=time.month() % 12 // 3,
        light=pl.when(time.hour().is_between(6, 17)).then(pl.lit("day")).otherwise(pl.lit("night")),
    )


@pytest.mark.parametrize(
    ("where", "chosen"),
    [
        ("EXTRACT(month FROM time) IN (6, 7)", lambda day: day.month in (6, 7)),
        (
            "EXTRACT(month FROM time) = 6 AND time > '2023-01-01'",
            lambda day: (day.year, day.month) == (2023, 6),
        ),
        ("EXTRACT(dow FROM time) = 0 AND kind = 'deer'", lambda day: day.weekday() == 6),
        ("EXTRACT(month FROM time) = 6 AND EXTRACT(hour FROM time) >= 18", lambda day: day.month == 6),
        ("EXTRACT(month FROM time) = 6 AND kind IS NOT NULL", lambda day: day.month == 6),
        (
            "time NOT BETWEEN '2022-03' AND '2022-10'",
            lambda day: not date(2022, 3, 1) <= day < date(2022, 11, 1),
        ),
        ("time LIKE '%-06-%'", lambda day: day.month == 6),
        ("weekday IN ('Sat', 'Sun')", lambda day: day.weekday() >= 5),
        ("season = 0 AND weekday != 'Mon'", lambda day: day.month in (12, 1, 2) and day.weekday() > 0),
    ],
)
def test_only_the_days_that_are_chosen_are_rounds(log, where, chosen):
    assert read_log(log, where=where).dates.astype("datetime64[D]").tolist() == list(filter(chosen, DAYS))


@pytest.mark.parametrize(
    "where",
    [
        "EXTRACT(hour FROM time) = 7",
        "EXTRACT(month FROM time) = 6 OR kind = 'deer'",
        "time >= '2022-05-01' AND kind = 'fox'",
        "light = 'night'",
    ],
)
def test_other_conditions_leave_every_day_between_the_first_and_last_events(log, where):
    read = read_log(log, where=where)
    assert (np.diff(read.dates) == np.timedelta64(1, "D")).all()
    assert read.evidence.counts[[0, -1]].all()


@pytest.mark.parametrize(
    ("flags", "rounds"),
    [
        ({"where": "EXTRACT(hour FROM time) >= 18", "every": "6h"}, 730),
        ({"where": "light = 'day'", "every": "12h", "day_starts": "06:00"}, 730),
        ({"where": "EXTRACT(month FROM time) < 3", "every": "1mo"}, 4),
        ({"where": "m = 2", "derive": "m=EXTRACT(month FROM time)"}, 56),
        ({"where": "season = 2", "since": "2022-07-01", "until": "2023-06-10"}, 72),
    ],
)
def test_rounds_of_any_length_are_chosen(log, flags, rounds):
    assert read_log(log, **flags).rounds == rounds


def test_a_stray_date_adds_no_rounds(log):
    stray = log.head(1).with_columns(time=datetime(1900, 1, 1))
    assert read_log(pl.concat([stray, log]), where="EXTRACT(month FROM time) = 6").rounds == 60


def rounds_by(log, column):
    return {
        name: each.rounds for name, each in read_groups(log, LogOptions(by=column), Ends()).histories.items()
    }


def test_groups_that_follow_from_the_date_have_their_own_rounds(log):
    weekdays = [f"{day:%a}" for day in DAYS]
    assert rounds_by(log, "weekday") == {name: weekdays.count(name) for name in weekdays}
    assert rounds_by(log, "season") == {"0": 180, "1": 184, "2": 184, "3": 182}
    assert rounds_by(log, "light") == {"day": 730, "night": 730}
    assert rounds_by(log, "kind") == {"deer": 730, "fox": 730}


def test_a_part_of_the_date_can_also_be_the_group(log):
    parts = log.select("km", year=pl.col("time").dt.year(), month=pl.col("time").dt.month())
    assert rounds_by(parts, "year") == {"2022": 12, "2023": 12}
