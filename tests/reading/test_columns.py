"""Finding the header and the columns, and choosing rows by them."""

from datetime import date, time
from pathlib import Path

import polars as pl
import pytest
from reading.logs import counts, places, read

from fppb_stream import InputError, read_log


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Crash Date,Day,Km", "{day},3,{km}"),
        ("CRASHDATE,Day_of_Week,Km", "{day},3,{km}"),
        ("Seen,Time,Km", "{day:%d %b %Y},0630,{km}"),
        ("Crash Date,Time,Km", "{day},06:30,{km}"),
        ("Survey Date,Round,Km", "{day},1,{km}"),
        ("CRASH_YEAR,CRASH_MONTH,CRASH_DAY,DAY_OF_WEEK,Km", "{day:%Y,%m,%d},3,{km}"),
        ("Yr,Mo,Day,Km", "{day:%Y,%b,%d},{km}"),
        ("Date,Position,Km", "{day},verge,{km}"),
        ("Date,Km,2022 ref", '"{day:%b %d, %Y}",km {km},deer'),
        ("Date,Km,2024-01-05 check", "{day},{km},1"),
        ("Date,Road km,Distance", "{day},{km},40"),
        ("Date,Km post,Speed (km/h)", "{day},{km},80"),
        ("Roadkill survey,North district\nDate,Km,# seen", "{day},{km},1"),
        ("Date,Observer,Road,Distance\n2024-02-01,Ann,A1,60\n\nDate,Km,Species", "{day},{km},deer"),
        ("Date,Km", "{day},K{km}+000\n\ufeffDate,Km"),
    ],
)
def test_the_obvious_columns_are_the_right_ones(header, row):
    log = read(header, row.format(day=date(2023, 12, 30), km=4), row.format(day=date(2024, 1, 2), km=9))
    assert counts(log) == [1, 0, 0, 1] and places(log) == [4, 9]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["Date,Location,Speed limit (km/h)", "2024-01-01,4,80"], "which column.*--position"),
        (["Date,Position,Km", "2024-01-01,2,4"], "which column.*--position"),
        (["Date,Km", "2024-01-01,2", "2204-01-02,4"], "row 3.*not a date"),
        (["Month,Day,Km", "1,5,4"], "which column.*--time"),
        (["Seen,Reported,Km", "2024-01-01,2024-01-02,4"], "which column.*--time"),
        (["2024-01-01,4,deer", "2024-01-02,5,fox"], "no header"),
        (["Date,Km", *["soon,4"] * 5], "check --time"),
    ],
)
def test_what_is_not_obvious_is_asked(lines, message):
    with pytest.raises(InputError, match=message):
        read(*lines)


@pytest.mark.parametrize("form", ["text", "workbook"])
@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("date >= '13/06/2023'", [9, 30]),
        ("'2023-06-15' < date", [30]),
        ("date BETWEEN '1 May 2023' AND '15/06/2023' AND km > 0", [2, 9]),
        ("date IN ('15/06/2023', '2023-07-01')", [9, 30]),
        ("time >= '18:00'", [9]),
        ("time < '7 PM' AND time != '6:30'", [30]),
        ("time > 12", [9]),
        ("EXTRACT(hour FROM time) = 6", [2]),
        ("km > '5'", [9, 30]),
        ("road != 101", [9, 30]),
        ("road IS NOT NULL", [2, 9, 30]),
        ("road = '9A' OR road LIKE '%2'", [9, 30]),
    ],
)
def test_where_compares_values_and_not_their_spelling(where, kept, form):
    days, times = [date(2023, 5, 20), date(2023, 6, 15), date(2023, 7, 1)], [time(6, 30), time(19), time(9)]
    rows = pl.DataFrame({"date": days, "time": times, "km": [2, 9, 30], "road": ["101", "102", "9A"]})
    if form == "text":
        rows.write_csv("log.xlsx", date_format="%d/%m/%Y", time_format="%-H:%M")
    else:
        rows.write_excel("log.xlsx")
    assert places(read_log("log.xlsx", where=where, start=0, end=60)) == kept


def test_like_sees_dates_as_written_and_a_date_that_is_none_is_refused():
    lines = "date,km", "13/05/2023,1", "02/06/2024,2"
    assert places(read(*lines, where="date LIKE '%/2024'", start=0)) == [2]
    with pytest.raises(InputError, match="compares dates with 'soon'"):
        read(*lines, where="date > 'soon'")


def test_a_word_for_having_found_nothing_keeps_its_sweep():
    rows = "2023-01-01,1,30,deer", "2023-01-02,,40,no finds", "2023-01-03,3,40,fox", "2023-01-04,3,40,deer"
    assert counts(read("date,km,to,kind", *rows, swept="to", where="kind = 'deer'")) == [1, 0, 0, 1]
    assert "merged" in read("date,km,to,kind", *rows, swept="to", every="1w").audit.warnings[0]


def test_a_json_array_that_python_wrote():
    Path("log.json").write_text('[{"date": "2023-01-01", "km": NaN}, {"date": "2023-01-02", "km": 2.5}]')
    log = read_log("log.json", start=0)
    assert places(log) == [2.5] and log.audit.skipped == {"blank position": 1}


@pytest.mark.parametrize("lines", [["date,km", "2023-01-01,1", "2023-01-03,2"], ["round,km", "1,1", "3,2"]])
def test_a_row_of_totals_is_no_event(lines):
    log = read(*lines, "Total,3")
    assert (counts(log), log.line.end, log.audit.skipped) == ([1, 0, 1], 2, {"a row of totals": 1})
