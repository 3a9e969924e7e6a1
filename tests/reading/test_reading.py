import gzip
import re
from datetime import time
from pathlib import Path

import polars as pl
import pytest
from reading.logs import counts, places, read

from fppb_stream import InputError, read_log
from fppb_stream.support import limits


def test_every_row_is_used_or_counted():
    rows = [
        "2020-01-01;5;2;a",
        "2020-01-03;NA;1;a",
        "2020-01-03;99;1;a",
        "2020-01-04;0;1;a",
        "2020-01-04;3;0;a",
    ]
    rows += [
        "2020-01-04;3;;a",
        "2020-01-04;3;1;b",
        "2019-01-01;3;1;a",
        "2020-01-05 23:59;10;1;a",
        "2020-01-06;3;1;a",
        ";3;1;a",
    ]
    log = read(
        "date;km;n;kind",
        *rows,
        count="n",
        where="KIND = 'a'",
        since="2020-01-01",
        until="2020-01-05",
        start=0,
        end=10,
    )
    assert (counts(log), places(log), log.audit.rows, log.audit.events) == (
        [2, 0, 0, 1, 1],
        [5, 5, 0, 10],
        11,
        4,
    )
    reasons = [
        "blank position",
        "off the line",
        "zero count",
        "blank count",
        "left out by --where",
        "before --since",
    ]
    assert log.audit.skipped == dict.fromkeys([*reasons, "after --until", "blank time"], 1)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2020-01-02,near the bridge", "row 4: 'near the bridge' in column 'km'"),
        ("2020-02-30,3", "row 4: '2020-02-30' in column 'date'"),
        ("2020-01-02 25:00,3", "row 4: '2020-01-02 25:00'"),
        ("2020-01-02,inf", "row 4: 'inf'"),
        ("2020-01-02,3,5", "row 4: '3' in column 'km' is in a row with more cells"),
    ],
)
def test_an_unreadable_value_stops_with_its_row_unless_skipped(row, message):
    lines = "date,km", "2020-01-01,1", "", row, "2020-01-03,2"
    with pytest.raises(InputError, match=f"{message}.*--skip-unreadable"):
        read(*lines)
    assert sum(read(*lines, skip_unreadable=True).audit.skipped.values()) == 1


def test_the_audit_keeps_its_first_name():
    assert read("date,km", "2020-01-01,1", "2020-01-03,2").account.events == 2


def test_a_quote_that_is_never_closed_does_not_swallow_rows():
    with pytest.raises(InputError, match="row 2: a cell opens"):
        read("date,km,note", '2020-01-01,1,"oops', "and more", "2020-01-02,2,fine", "2020-01-03,3,fine")


@pytest.mark.parametrize(
    "notes", [['"oops', "a", "b"], ['"', "a", '"'], ['"big', "a", 'trout 12"'], ["a", '"', '"']]
)
@pytest.mark.parametrize("shape", ["2020-01-0{0},{0},{1}", "2020-01-0{0},{1},{0}"])
def test_a_lone_quote_among_rows_is_text(notes, shape):
    header = "date,km,note" if shape.endswith("{1}") else "date,note,km"
    log = read(header, *(shape.format(km, note) for km, note in enumerate(notes, 1)), "")
    assert places(log) == [1, 2, 3] and not log.audit.skipped


def test_a_note_of_several_lines_is_one_cell():
    assert places(read("date,km,note", '2020-01-01,1,"seen', 'at 5, 6, and 7"', "2020-01-02,2,")) == [1, 2]


def test_dates_with_two_readings_name_the_flag():
    lines = "date,km", "01/02/2020,1", "03/02/2020,2"
    with pytest.raises(InputError, match=r"--date-order dmy if it is 2020-02-01.*--date-order mdy"):
        read(*lines)
    assert (read(*lines, date_order="dmy").rounds, read(*lines, date_order="mdy").rounds) == (3, 61)


def test_commas_with_two_readings_name_the_flag():
    lines = "date;km", "2020-01-01;1,250", "2020-01-02;2,500"
    for line in ({}, {"start": 0, "end": 5000}):
        with pytest.raises(InputError, match="--decimal comma"):
            read(*lines, **line)
    assert places(read(*lines, decimal="comma")) == places(read(*lines, start=0, end=10)) == [1.25, 2.5]
    assert places(read(*lines, decimal="point")) == places(read(*lines, start=1000, end=3000)) == [1250, 2500]


def test_points_that_may_mark_thousands_name_the_flag():
    lines = "date;m", "2020-01-01;350", "2020-01-02;920", "2020-01-03;1.250", "2020-01-04;12.500"
    with pytest.raises(InputError, match=r"'1\.250' may be 1\.25 or 1250; add --decimal point"):
        read(*lines)
    assert places(read(*lines, decimal="comma")) == [350, 920, 1250, 12500]
    assert places(read(*lines, decimal="point")) == [350, 920, 1.25, 12.5]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (["1,250", "0,5"], [1.25, 0.5]),
        (["1,250", "2,000.5"], [1250, 2000.5]),
        (["1.250", "2.000,5"], [1250, 2000.5]),
        (["1.250", "2.500"], [1.25, 2.5]),
        (["244.250", "300", "410", "465.500"], [244.25, 300, 410, 465.5]),
        (["1 250,5", "−3"], [1250.5, -3]),
        (["112+50", "3+450"], [112.05, 3.45]),
        (["08:29", "1:30 PM", "2020-01-05 23:59:24"], [509 / 60, 13.5, 23.99]),
    ],
)
def test_numbers(written, meant):
    assert places(
        read("round;x", *(f"{n};{x}" for n, x in enumerate(written)), position="x")
    ) == pytest.approx(meant)


def test_mixed_units_are_refused():
    with pytest.raises(InputError, match="mixes the units km and m"):
        read("date,km", "2020-01-01,1 km", "2020-01-02,500 m")


@pytest.mark.parametrize("write", ["write_parquet", "write_excel", "write_csv"])
def test_a_time_of_day_is_a_position_in_hours(write):
    getattr(pl.DataFrame({"round": [1, 2, 3], "at": [time(5), time(6), time(8, 29)]}), write)("log.xlsx")
    assert places(read_log("log.xlsx", position="at", start="06:00", end="24:00")) == pytest.approx(
        [6, 509 / 60]
    )


def test_days_are_as_written_unless_a_zone_is_given():
    lines = "time,km", "2021-03-27T23:30:00-03:00,1", "2021-03-28T01:00:00+02:00,2"
    assert counts(read(*lines)) == [1, 1] and places(read(*lines, timezone="UTC")) == [2, 1]
    assert counts(read(*lines, timezone="America/Santiago")) == [2]


def test_the_hour_that_daylight_saving_repeats_is_two_rounds():
    assert counts(read("time,km", "2021-10-31T02:30+02:00,1", "2021-10-31T02:30+01:00,2", every="1h")) == [
        1,
        1,
    ]


@pytest.mark.parametrize(
    ("every", "rounds"), [("12h", 66), ("1d", 33), ("7d", 5), ("1w", 6), ("1mo", 3), ("1y", 2)]
)
def test_periods(every, rounds):
    assert read("date,km", "2023-12-31 06:00,1", "2024-02-01 18:00,2", every=every).rounds == rounds


def test_gaps_are_empty_rounds_and_long_ones_are_pointed_out():
    lines = (
        "date,km,n",
        *(f"2020-01-{day:02},{day},1" for day in range(1, 11)),
        "2020-06-01,,0",
        "2021-01-01,3,1",
    )
    assert (
        read(*lines, count="n").rounds == 367
        and "gap of 356 rounds" in read(*lines, count="n").audit.warnings[0]
    )
    assert counts(read(*lines, count="n", skip_empty=True)) == [1] * 10 + [0, 1]


def test_rounds_are_numbers_with_gaps_or_labels_in_natural_order():
    assert counts(read("round,km", "7,1", "4,2")) == [1, 0, 0, 1]
    assert places(read("patrol,km", "P10,1", "P9,2", round="patrol")) == [2, 1]


def test_obvious_columns_and_the_datas_range_are_taken_and_said():
    log = read("id,Seen on,Marker", "1,3 Feb 2020,12.5", "2,5 Feb 2020,40")
    said = " ".join(log.audit.notes)
    assert (
        (log.line.start, log.line.end) == (12.5, 40)
        and "'Seen on' for --time" in said
        and "data's range" in said
    )


def test_a_wrong_column_lists_the_files_own():
    with pytest.raises(InputError, match=r"no column 'kms' for --position.*'date', 'km', 'note'"):
        read("date,km,note", "2020-01-01,1,a", position="kms")


@pytest.mark.parametrize(
    "where",
    [
        "km > 2",
        "road = '101' AND km > 2",
        "road = 101",
        "date >= '2020-01-14'",
        "EXTRACT(day FROM date) = 14",
        "hurt",
        "\"Seen by\" = 'NA'",
    ],
)
def test_where_sees_numbers_dates_and_text(where):
    lines = "date;km;road;hurt;Seen by", "13/01/2020;1,5;7;false;me", "14/01/2020;10,5;101;TRUE;NA"
    assert places(read(*lines, where=where, start=0, end=20)) == [10.5]


def test_swept_rows_group_by_round_or_else_by_period_and_endpoint():
    lines = (
        "date,patrol,km,to",
        "2020-01-01,1,3,10",
        "2020-01-01,2,,10",
        "2020-01-01,3,15,20",
        "2020-01-09,9,,20",
    )
    by_round, by_day = (read(*lines, swept="to", start=0, **flags) for flags in ({"round": "patrol"}, {}))
    assert (counts(by_round), by_round.endpoints.tolist()) == ([1, 0, 1, 0], [0.5, 0.5, 1, 1])
    assert (
        counts(by_day) == [1, 1, 0] and "merge" in " ".join(by_day.audit.notes) and not by_day.audit.skipped
    )


@pytest.mark.parametrize("nothing", ["", "nothing found", None])
@pytest.mark.parametrize("clock", [{"round": "patrol"}, {"time": "date"}])
@pytest.mark.parametrize(
    ("where", "found"),
    [
        ("species = 'deer'", [1, 0, 1, 0]),
        ("km > 4", [1, 1, 1, 0]),
        ("team = 'A'", [2, 1, 0]),
        ("team = 'A' AND species IN ('deer')", [1, 0, 0]),
        ("date > '2020-01-01'", [1, 1, 0]),
    ],
)
def test_where_leaves_out_finds_without_their_sweeps(where, found, clock, nothing):
    rows = ["1,A,3,deer", "1,A,5,fox", "2,A,6,fox", "3,B,7,deer"]
    rows += [] if nothing is None else [f"4,A,,{nothing}"]
    lines = "date,to,patrol,team,km,species", *(f"2020-01-0{row[0]},10,{row}" for row in rows)
    log = read(*lines, swept="to", start=0, where=where, **clock)
    assert counts(log) == (found[:-1] if nothing is None else found)
    assert log.audit.skipped == {"left out by --where": 4 - sum(found)}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["1,12,10"], "beyond its sweep's endpoint"),
        (["1,1,10", "1,2,20"], "one endpoint"),
        (["1,1,99"], "off the line"),
    ],
)
def test_swept_rows_that_contradict_themselves_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        read("round,km,to", *rows, swept="to", start=0, end=30)


@pytest.mark.parametrize(
    ("lines", "flags", "message"),
    [
        (["date,km", "1900-01-01,1", "2020-01-01,2"], {"every": "1s"}, "limit.*--every"),
        (["date,km,n", "2020-01-01,1,1e15"], {"count": "n"}, "limit.*--count"),
        (["date,km"], {}, "only a header"),
        ([], {}, "is empty"),
        (["date,km", "2020-01-01,1"], {"start": 5, "end": 6}, "1 off the line"),
        (["date,km", "2020-01-01,1"], {"where": "km >"}, "--where"),
        (["date,km", "2020-01-01,1"], {"since": "soon"}, "--since"),
        (["date,km", "2020-01-01,1"], {"every": "1M"}, "not a period"),
        (["date,km,km", "2020-01-01,1,2"], {"position": "km"}, "2 columns named"),
        (["PAR1\x15 and then nothing"], {}, "cannot be read"),
    ],
)
def test_refusals(lines, flags, message):
    with pytest.raises(InputError, match=re.compile(message)):
        read(*lines, **flags)


def test_an_archive_that_unpacks_enormously_or_is_cut_short_is_refused(monkeypatch):
    packed = gzip.compress(b"date,km\n" + b"2020-01-01,1\n" * 200_000)
    Path("cut.gz").write_bytes(packed[:-100])
    with pytest.raises(InputError, match="cannot be read"):
        read_log("cut.gz")
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1 << 20)
    Path("bomb.gz").write_bytes(packed)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_log("bomb.gz")
