"""Rounds that begin at an hour of the day, and events that matter more than others."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from reading.logs import counts, places, read

from fppb_stream import InputError

SHIFTS = {"every": "8h", "day_starts": "06:00"}


def timed(*moments, **flags):
    return read("time,km", *(f"{moment},{n}" for n, moment in enumerate(moments)), **flags)


def starts(log):
    return [str(date)[5:16] for date in log.evidence.dates]


def test_shifts_follow_local_time_through_daylight_saving():
    # Madrid's clocks went forward that night, so these are 22:00, 05:59, 06:00 and 18:00.
    utc = "2024-03-30T21:00Z", "2024-03-31T03:59Z", "2024-03-31T04:00Z", "2024-03-31T16:00Z"
    log = timed(*utc, timezone="Europe/Madrid", **SHIFTS)
    assert counts(log) == [2, 1, 1]
    assert starts(log) == ["03-30T22:00", "03-31T06:00", "03-31T14:00"]
    assert log.evidence.times == pytest.approx([0, 479 / 480, 1, 2.5])
    assert log.audit.no_shifts is None


def test_hours_stay_on_the_local_clock_once_the_day_has_a_start():
    moments = "2024-03-31T01:30+01:00", "2024-03-31T03:30+02:00"
    assert starts(timed(*moments, every="1h", day_starts="0")) == [f"03-31T0{h}:00" for h in (1, 2, 3)]


def test_the_first_and_last_days_begin_when_days_do():
    moments = "2024-01-02 05:00", "2024-01-02 07:00", "2024-01-04 05:00", "2024-01-04 07:00"
    log = timed(*moments, day_starts="6:00", since="2024-01-02", until="2024-01-03")
    assert places(log) == [1, 2]
    assert starts(log) == ["01-02T06:00", "01-03T06:00"]


def test_sweeps_and_their_finds_are_in_their_shifts():
    rows = "2024-01-01 08:00,3,10", "2024-01-01 12:00,1,10", "2024-01-02 02:00,,10"
    sweeps = read("time,km,to", *rows, swept="to", start=0, **SHIFTS).evidence
    assert sweeps.rounds.tolist() == [0, 2]
    assert sweeps.times.tolist() == [0.75, 0.25]


def test_a_column_of_times_is_joined_when_rounds_need_it():
    lines = "date,hour,km", "2024-01-01,07:00,1", "2024-01-01,23:00,2"
    assert counts(read(*lines, **SHIFTS)) == [1, 0, 1]


def spread_over(hours):
    return [datetime(2024, 1, 1) + timedelta(days=n, hours=hour) for n, hour in enumerate(hours)]


@pytest.mark.parametrize(
    ("hours", "reason"),
    [
        ([0] * 30, "no times of day"),
        ([*np.arange(0.5, 24), *[0] * 8], "exactly midnight"),
        (np.arange(1, 13, 0.25), "12-hour clock"),
        (np.arange(0, 24).repeat(9), None),
        ([0, 8, 16] * 9, None),
        (np.arange(5, 12.9, 0.25), None),
    ],
)
def test_a_log_that_cannot_give_shifts_says_why(hours, reason):
    moments = spread_over(map(float, hours))
    audit = timed(*moments).audit
    assert not audit.warnings
    if reason is None:
        assert audit.no_shifts is None
        return
    assert reason in audit.no_shifts
    assert any(reason in warning for warning in timed(*moments, every="8h").audit.warnings)
    with pytest.raises(InputError, match=reason):
        timed(*moments, **SHIFTS)


def test_mornings_that_say_so_are_no_12_hour_clock():
    moments = [f"{moment:%Y-%m-%d %I:%M %p}" for moment in spread_over(range(1, 13))]
    assert timed(*moments).audit.no_shifts is None


def test_a_condition_on_a_12_hour_clock_is_doubted():
    rows = [f"{moment:%Y-%m-%d,%I:%M},{n}" for n, moment in enumerate(spread_over(range(24)))]
    assert "12-hour" in read("date,hour,km", *rows, where="hour < '06:00'").audit.warnings[0]


def test_derived_columns_see_local_time():
    moments = [datetime(2024, 1, day, 3, tzinfo=UTC).isoformat() for day in (2, 3)]
    flags = {"derive": "at=EXTRACT(hour FROM time)", "position": "at", "start": 0, "end": 24}
    assert places(timed(*moments, timezone="America/Denver", **flags)) == [20, 20]
    log = timed(*moments, timezone="America/Denver", where="time >= '2024-01-03T00:00Z'", start=0)
    assert places(log) == [1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [({"day_starts": "25:00"}, "not a time of day"), ({"day_starts": 6, "every": "7h"}, "divide the day")],
)
def test_shifts_that_cannot_be(flags, message):
    with pytest.raises(InputError, match=message):
        timed("2024-01-01 07:00", "2024-01-02 09:00", **flags)


WEIGHED = "date;km;n;harm", "2024-01-02;5;2;1,5", "2024-01-01;9;1;0", "2024-01-02;2;1;$13", "2024-01-02;7;1;"


def test_each_event_has_the_weight_of_its_row():
    log = read(*WEIGHED, count="n", weight="harm")
    assert places(log) == [9, 2, 5, 5]
    assert log.evidence.weights.tolist() == [0, 13, 1.5, 1.5]
    assert log.audit.skipped == {"blank weight": 1}
    assert read(WEIGHED[0], *WEIGHED[:0:-1], count="n", weight="harm").digest() == log.digest()


def test_weights_are_in_the_digest_only_where_they_are_used():
    lines = "date,km,one,harm", "2024-01-01,1,1,2", "2024-01-02,4,1,3"
    assert read(*lines, weight="one").digest() == read(*lines).digest()
    assert read(*lines, weight="harm").digest() != read(*lines).digest()


def test_finds_have_weights_and_empty_sweeps_need_none():
    rows = "2024-01-01,8,10,5", "2024-01-01,3,10,2", "2024-01-02,,10,"
    log = read("date,km,to,harm", *rows, swept="to", weight="harm", start=0)
    assert counts(log) == [2, 0]
    assert log.evidence.weights.tolist() == [2, 5]
    Path("surveys.csv").write_text("date\n2024-01-01\n2024-01-03")
    log = read("date,km,harm", "2024-01-03,8,5", "2024-01-01,3,2", sweeps="surveys.csv", weight="harm")
    assert log.evidence.weights.tolist() == [2, 5]


@pytest.mark.parametrize(
    ("weights", "message"),
    [(["1", "-2"], "row 3.*not a weight"), (["1", "much"], "row 3"), (["0", "0"], "is 0")],
)
def test_weights_that_cannot_be(weights, message):
    with pytest.raises(InputError, match=message):
        read("round,km,harm", *(f"{n},{n},{w}" for n, w in enumerate(weights)), weight="harm")


@pytest.mark.parametrize("command", [["replay"], ["agent", "--warm-start"]])
def test_only_advice_takes_weights(command, cli):
    Path("log.csv").write_text("\n".join(WEIGHED))
    outcome = cli(*command, "log.csv", "--weight", "harm", "--detection", "0.5")
    assert outcome.status == 2
    assert "--weight is for advise alone" in outcome.err


def test_a_column_that_changes_only_between_shifts_chooses_whole_sweeps():
    rows = "2024-01-01 08:00,3,10,A", "2024-01-01 09:00,4,10,A", "2024-01-01 15:00,5,10,B"
    assert counts(read("time,km,to,van", *rows, swept="to", where="van = 'A'", start=0, **SHIFTS)) == [2]
