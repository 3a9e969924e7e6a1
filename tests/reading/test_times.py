"""Dates and times of day, as rounds and as positions."""

from datetime import UTC, date, datetime, time

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading.logs import counts, places, read

from fppb_stream import InputError, read_log


@pytest.mark.parametrize(
    "form",
    [
        "%Y%m%d%H",
        "%Y%m%d%H%M",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%dT%H%M",
        "%Y%m%d_%H%M%S",
        "%Y-%m-%d_%H-%M-%S",
        "%Y-%m-%dT%H",
        "%d/%m/%Y às %Hh%M",
        "%Y年%m月%d日 %H:%M",
        "%Y-%m-%dT%H:%M+01:00[Europe/Paris]",
        "%d.%m.%Y %H.%M",
        "%d/%m/%Y %H%M",
        "%d.%m.%Y %H:%M Uhr",
        "%d%b%Y:%H:%M:%S",
        "%d-%b-%y %I.%M.%S.000000 %p",
        "%Y:%m:%d %H:%M:%S",
        "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Time)",
        "%Y-%m-%d %H:%M MESZ",
    ],
)
def test_dates_and_times_written_by_machines(form):
    moments = [datetime(2024, 1, 31, 6), datetime(2024, 2, 2, 18)]
    log = read("date,km", *(f"{moment.strftime(form)},{km}" for km, moment in enumerate(moments)))
    assert log.times.tolist() == [0.25, 2.75] and str(log.dates[0]).startswith("2024-01-31")


def test_months_written_without_marks_and_seconds_that_look_like_dates():
    assert counts(read("date,km", "202311,1", "202402,2")) == [1, 0, 0, 1]
    log = read("date,km", "2024013106,1", "2024099999,2")
    assert str(log.dates[0]).startswith("2034-02-20") and log.rounds == 2


@pytest.mark.parametrize("write", ["write_csv", "write_parquet", "write_excel"])
@pytest.mark.parametrize("named", ["Year+Month+Day+Hour", "when + clock", "when,hour", None])
def test_a_date_spread_over_several_columns(write, named):
    parts = {"Year": [2023, 2024], "Month": [12, 1], "Day": [31, 2], "Hour": [6, 18], "km": [1, 2]}
    whole = {"when": [date(2023, 12, 31), date(2024, 1, 2)], "clock": [time(6), time(18)]}
    getattr(pl.DataFrame(parts | whole), write)("log.xlsx")
    log = read_log("log.xlsx", time=named)
    assert log.times.tolist() == ([0.25, 2.75] if named else [0, 2]) and places(log) == [1, 2]


def test_rounds_shorter_than_a_day_warn_of_dates_with_no_times():
    lines = "date,hour,km", "2024-01-01,6,1", "2024-01-02,18,2"
    assert "--time date+hour" in read(*lines, every="6h").audit.warnings[0]
    assert not read(*lines, every="6h", time="date+hour").audit.warnings


@pytest.mark.parametrize("day", ["2024-01-{}T00:00:00Z", "01/{}/2024 12:00:00 AM", "{}-Jan-2024", "202401{}"])
@pytest.mark.parametrize("hours", [("6", "18"), ("0600", "1800"), ("600", "1800"), ("6:00 AM", "6:00 PM")])
def test_a_date_and_a_time_are_joined(day, hours):
    rows = zip([*map(day.format, (13, 14, 15)), ""], [*hours, "NA", hours[0]], "1234", strict=True)
    log = read("day,hour,km", *map(",".join, rows), time="day+hour")
    assert log.times.tolist() == [0.25, 1.75, 2] and log.audit.skipped == {"blank time": 1}


def test_a_date_that_lacks_a_part_is_not_made_up():
    rows = "2023,5,30,6,0,1", "2023,5,,6,0,2", "2023,,7,6,0,3", "2023,6,1,18,0,4"
    log = read("y,m,d,h,n,km", *rows, time="y+m+d+h+n")
    assert log.times.tolist() == [0.25, 2.75] and log.audit.skipped == {"blank time": 2}
    with pytest.raises(InputError, match="'2023-05' in column 'date' is not a date"):
        read("date,km", "2023-05-30,1", "2023-05,2", "2023-06-01,3")


@pytest.mark.parametrize(
    ("form", "order"), [("%y%m%d", "ymd"), ("%d%m%y", "dmy"), ("%m%d%y", "mdy"), ("%y-%b-%d", "ymd")]
)
def test_short_dates_follow_the_flag(form, order):
    days = date(2023, 1, 2), date(2023, 6, 15), date(2023, 12, 31)
    log = read("date,km", *(f"{day:{form}},{day.day}" for day in days), date_order=order)
    assert log.rounds == 364 and str(log.dates[0]).startswith("2023-01-02")


def test_two_digit_years_that_might_come_first_are_asked_about():
    with pytest.raises(InputError, match="--date-order"):
        read(
            "date,km", *(f"01/{month:02}/{year:02},{month}" for year in range(5, 20) for month in (1, 6, 12))
        )


@pytest.mark.parametrize("form", ["%Y-%m", "%B %Y", "%m/%Y", "%Y%m"])
def test_months_are_rounds_and_until_takes_a_whole_one(form):
    assert counts(read("date,km", *(f"{date(2023, m, 1):{form}},{m}" for m in (1, 2, 4)))) == [1, 1, 0, 1]
    days = "date,km", "2023-05-31,1", "2023-06-30,2", "2023-07-01,3"
    assert places(read(*days, until=f"{date(2023, 6, 1):{form}}")) == [1, 2]


def test_since_follows_the_files_order_and_dates_as_rounds_follow_the_calendar():
    lines = "date,km", "13/05/2023,1", "02/06/2023,2", "01/07/2023,3"
    assert places(read(*lines, since="01/06/2023")) == [2, 3] and places(read(*lines, round="date")) == [
        1,
        2,
        3,
    ]


def test_a_night_runs_past_midnight():
    lines = "date,time", "2023-01-01,22:30", "2023-01-02,02:00", "2023-01-02,12:00", "2023-01-02,23:00"
    log = read(*lines, position="time", start="20:00", end="30:00")
    assert (counts(log), places(log), log.audit.skipped) == ([2, 1], [22.5, 26, 23], {"off the line": 1})
    assert "--end 30" in read(*lines, position="time", start="20:00", end="06:00").audit.warnings[0]


def test_a_zone_moves_a_time_of_day_with_its_day():
    flags = {"time": "at", "position": "at", "start": 0, "end": 24, "timezone": "America/Los_Angeles"}
    log = read("at,kind", "2023-01-01T02:30:00Z,a", **flags)
    assert places(log) == [18.5] and str(log.dates[0]).startswith("2022-12-31")


def test_times_with_no_colon_are_told_from_distances():
    assert places(
        read("date,at", "2023-01-01,0015", "2023-01-02,0630", "2023-01-03,1445", start=0, end=24)
    ) == [0.25, 6.5, 14.75]
    assert places(read("date,at", "2023-01-01,15", "2023-01-02,30", "2023-01-03,45", start=0, end=24)) == [15]


@pytest.mark.parametrize(("stray", "other"), [("14:30", 50), ("2023-05-12 00:00:00", 7)])
def test_a_time_among_distances_is_unreadable(stray, other):
    with pytest.raises(InputError, match=r"row 3.*is not a position"):
        read("date,km", "2023-01-01,5.5", f"2023-01-02,{stray}", f"2023-01-03,{other}")


def test_an_offset_of_half_an_hour_in_parquet():
    moments = pa.array(
        [datetime(2023, 1, 1, 0, 30, tzinfo=UTC), datetime(2023, 1, 1, 18, 30, tzinfo=UTC)],
        pa.timestamp("s", "+05:30"),
    )
    pq.write_table(pa.table({"date": moments, "km": [1, 2]}), "log.parquet")
    assert read_log("log.parquet").times.tolist() == [0.25, 1]


def test_round_distances_off_the_line_are_not_taken_for_times():
    rows = "2023-01-01,100", "2023-01-02,630"
    assert places(read("date,time", *rows, position="time", start=0, end=10)) == [1, 6.5]
    with pytest.raises(InputError, match="2 off the line"):
        read("date,km", *rows, start=0, end=10)
