"""`--where` keeps the rows that were meant or stops, and `--derive` makes columns."""

from datetime import date
from pathlib import Path

import polars as pl
import pytest
from reading.logs import places, read

from fppb_stream import InputError, read_log
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.where import derive

LINES = (
    "km;date;time;kind;mark;section;ymd;hhmm;size",
    "1;31/12/2023;06:30;deer;1+200;0-5;20231231;0630;5 m",
    "2;10/01/2024;745;Deer;2+450;5-10;20240110;0745;12 m",
    "3;31/01/2024;18:00;fox;12+000;5-10;20240131;1800;30 m",
    "4;01/02/2024;23:15;;112+450;10-15;20240201;2315;100 m",
)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("date > 2024-01-10", [3, 4]),
        ("date >= 10/01/2024 AND km < 4", [2, 3]),
        ("date > 10.01.2024", [3, 4]),
        ("20240110 < date", [3, 4]),
        ("date BETWEEN 2024-01-01 AND 2024-01-31", [2, 3]),
        ("date IN (2024-01-10, 2024-02-01)", [2, 4]),
        ("date > 2024-01-10 12:00", [3, 4]),
        ("date >= 2024", [2, 3, 4]),
        ("date > 2023", [2, 3, 4]),
        ("date <= 2024-01", [1, 2, 3]),
        ("date BETWEEN '2024-01' AND '2024-01'", [2, 3]),
        ("EXTRACT(year FROM date) = 2023", [1]),
        ("time >= 18:00", [3, 4]),
        ("time < 1800", [1, 2]),
        ("time < '8:00'", [1, 2]),
        ("60 * time > 600", [3, 4]),
        ("mark > 2+450", [3, 4]),
        ("mark <= '2+450'", [1, 2]),
        ("section = 5-10", [2, 3]),
        ("section = '5-10'", [2, 3]),
        ("size > '20'", [3, 4]),
        ("km > '2,5'", [3, 4]),
        ("km > 5-2", [4]),
        ("km > 2 km", [3, 4]),
        ("km > 2 -- 1 < km < 3, it's 2024-01-01", [3, 4]),
        ("kind = NULL", [4]),
        ("kind = '' OR kind = 'fox'", [3, 4]),
        ("kind <> NULL", [1, 2, 3]),
        ("'fox' = kind", [3]),
        ("'fox' IN (kind, 'x')", [3]),
        ("(km > 1) = (km < 4)", [2, 3]),
        ("CASE WHEN km > 2 THEN 1 ELSE 0 END = 1", [3, 4]),
        ("kind != 'select 1 < 2 < 3'", [1, 2, 3]),
    ],
)
def test_where_keeps_the_rows_that_were_meant(where, kept):
    assert places(read(*LINES, where=where, position="km", time="date", start=0, end=9)) == kept


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("2 <= km <= 3", "BETWEEN"),
        ("km > 0 AND (3 > km > 1)", "BETWEEN"),
        ("km = 1 | km = 2", "AND or OR"),
        ("km > 1 deer", "deer is left over"),
        ("kind = 'deer' 'fox'", "'fox' is left over"),
        ("km > 500m", "500m is left over"),
        ("time > 6 PM", "PM is left over"),
        ("'kind' != 'deer'", "double quotes"),
        ("'kind' NOT IN ('deer', 'fox')", "double quotes"),
        ("CAST(date AS DATE) > 2024-01-10", "quotes"),
        ("date = 2024", "BETWEEN '2024' AND '2024'"),
        ("date > 5", "compares dates"),
        ("ymd > 2024-01-10", "numbers such as 20231231"),
        ("ymd > '2024-01-10'", "numbers such as 20231231"),
        ("hhmm > '18:00'", "numbers such as 0630"),
        ("km != 1-3", "BETWEEN"),
        ("km NOT BETWEEN 3 AND 2", "lesser end first"),
        ("time BETWEEN '22:00' AND '7:00'", "time >= '22:00' OR time <= '7:00'"),
        ("kind NOT IN ('fox', NULL)", "IS NULL"),
    ],
)
def test_where_stops_rather_than_keep_other_rows(where, message):
    with pytest.raises(InputError, match=message):
        read(*LINES, where=where, position="km", time="date")


def test_where_points_out_rows_that_it_narrowly_misses():
    audit = read(*LINES, where="kind != 'deer'", position="km", time="date").audit
    assert "has 'Deer'" in audit.warnings[0] and "1 row with a blank" in " ".join(audit.notes)
    lines = "date,km", "2024-01-09 10:00,1", "2024-01-09 11:00,2", "2024-01-10 10:00,3"
    assert "midnight" in read(*lines, where="date <= '2024-01-10'").audit.warnings[0]
    assert places(read(*lines, where="CAST(date AS DATE) <= '2024-01-10'")) == [1, 2, 3]


AROUND_SPRING = (
    "date,km",
    "2024-03-08T20:00:00-07:00,1",
    "2024-03-09T20:00:00-07:00,2",
    "2024-03-10T20:00:00-06:00,3",
    "2024-03-11T20:00:00-06:00,4",
)


@pytest.mark.parametrize(
    ("flags", "kept"),
    [
        ({"where": "date >= 2024-03-09T20:00:00-07:00"}, [2, 3, 4]),
        ({"where": "date BETWEEN 2024-03-09 20:00 -0700 AND 2024-03-10 20:00:00-06"}, [2, 3]),
        ({"where": "date = 2024-03-10T03:00:00Z"}, [2]),
        ({"where": "date = '2024-03-11T02:00:00Z'"}, [3]),
        ({"where": "date = '2024-03-11T02:00:00Z'", "timezone": "Asia/Tokyo"}, [3]),
        ({"where": "date = '2024-03-10 20:00'"}, [3]),
        ({"where": "date >= TIMESTAMP '2024-03-10 03:00:00+00:00'"}, [2, 3, 4]),
        ({"where": "date + INTERVAL '1 day' > '2024-03-11T03:00:00Z'"}, [3, 4]),
        ({"where": "date LIKE '2024-03-09T20:00:00-07:00'"}, [2]),
        ({"since": "2024-03-10T03:00Z"}, [2, 3, 4]),
        ({"until": "2024-03-11T01:59Z"}, [1, 2]),
    ],
)
def test_a_time_with_an_offset_is_one_moment_on_any_clock(flags, kept):
    assert places(read(*AROUND_SPRING, start=0, end=8, **flags)) == kept


def test_an_offset_says_nothing_to_a_log_that_has_none():
    lines = "date,km", "2024-03-08 20:00,1", "2024-03-09 20:00,2"
    assert places(read(*lines, where="date = '2024-03-09T20:00-07:00'", start=0, end=8)) == [2]


def test_the_order_of_dates_holds_for_a_value_beside_a_column_of_true_dates():
    log = pl.DataFrame({"date": [date(2024, month, 3) for month in (1, 2, 3)], "km": [1, 2, 3]})
    assert places(read_log(log, where="date > '01/03/2024'", date_order="dmy", start=0, end=8)) == [3]


@pytest.mark.parametrize("typed", ["caf\u00e9", "cafe\u0301"])
def test_an_accent_matches_however_it_is_stored(typed):
    lines = "round,km,by", "1,1,caf\u00e9", "2,2,cafe\u0301", "3,3,bar"
    assert places(read(*lines, where=f"\"by\" = '{typed}'")) == [1, 2]


ROWS = pl.DataFrame(
    {
        "a": ["1,5", "2", "NA"],
        "code": ["007", "012", "100"],
        "span": ["1/2,5", "3/4", ""],
        "kind": ["deer", "fox", "deer"],
        "date": ["31/01/2024", "01/02/2024", "02/02/2024"],
        "at": ["6:30", "18:00", "1 pm"],
        "odd one": ["1", "abc", "3"],
    }
)


def made(*specs, **flags):
    return derive.derived(ROWS, LogOptions(derive=list(specs), **flags))["x"].to_list()


@pytest.mark.parametrize(
    ("specs", "meant"),
    [
        (["x=2023"], [2023] * 3),
        (["x = a * 2"], [3, 4, None]),
        (["x=a + code"], [8.5, 14, None]),
        (["x=1 + code / 60.0"], [1 + 7 / 60, 1 + 12 / 60, 1 + 100 / 60]),
        (["x=code * 2.5e1 + .5"], [175.5, 300.5, 2500.5]),
        (["x=1/3.0"], [1 / 3] * 3),
        (["x=code / 2"], [3.5, 6, 50]),
        (["x=code || '-' || kind"], ["007-deer", "012-fox", "100-deer"]),
        (["x=CONCAT(kind, code)"], ["deer007", "fox012", "deer100"]),
        (["x=LEFT(code, 2) + code"], [7, 13, 110]),
        (["x=(SPLIT_PART(span, '/', 1) + SPLIT_PART(span, '/', 2)) / 2"], [1.75, 3.5, None]),
        (["x=CAST(REPLACE(code, '0', '1') AS INT)"], [117, 112, 111]),
        (["x=CASE WHEN kind = 'deer' THEN code ELSE -code END"], [7, -12, 100]),
        (["x=EXTRACT(month FROM date)"], [1, 2, 2]),
        (["x=LEFT(date, 2)"], ["31", "01", "02"]),
        (['x="at" + "at"'], [13, 36, 26]),
        (["x=code"], ["007", "012", "100"]),
        (["Half=code / 2", "code=half + 1", "x=code * 2"], [9, 14, 102]),
        (['x="odd one" * 2'], ["2.0", "odd one = abc", "6.0"]),
    ],
)
def test_derived_columns(specs, meant):
    assert made(*specs) == meant


def test_only_the_files_own_columns_are_needed():
    assert derive.columns_needed(["km=km / 1000", 'x=KM + "a b"']) == ["a b", "km"]


@pytest.mark.parametrize(
    ("specs", "message"),
    [
        (["code * 2"], "NAME=SQL"),
        (["x="], "NAME=SQL"),
        (["code >= 2"], "NAME=SQL"),
        (["x=1", "X=2"], "twice"),
        (["x=code *"], "cannot be applied"),
        (["x=code * 2 km"], "km is left over"),
        (["x=kind + kind"], r"use \|\|"),
        (["x=kind * 2"], "cannot be applied"),
        (["x=2024-01-31"], "quotes"),
        (["x=STRING_TO_ARRAY(span, '/')"], "several values"),
    ],
)
def test_derivations_that_are_refused(specs, message):
    with pytest.raises(InputError, match=message):
        made(*specs)


@pytest.mark.parametrize("flag", ["where", "derive"])
def test_no_expression_reads_a_file(flag):
    Path("other.csv").write_text("n\n1\n")
    sql = "km IN (/**/select n FROM read_csv('other.csv'))"
    with pytest.raises(InputError, match="no SELECT"):
        read("round,km", "1,1", "2,2", **{flag: sql if flag == "where" else [f"x={sql}"]})
