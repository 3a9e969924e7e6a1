"""Marks, ranges, clocks, counts and dates in the spellings that were once misread."""

import re

import numpy as np
import pytest
from reading.logs import counts, places, read

from fppb_stream import InputError


def column(written, name="x", **flags):
    return read(f"round;{name}", *(f"{n};{x}" for n, x in enumerate(written)), position=name, **flags)


def dated(written, name="date", **flags):
    return read(f"{name};km", *(f"{x};{n}" for n, x in enumerate(written)), time=name, **flags)


def first_day(log):
    return str(log.dates[0])[:10]


def warned(log, pattern):
    return any(re.search(pattern, warning) for warning in log.audit.warnings)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (["002+0.850", "054+0.897", "010+1.020"], [2.85, 54.897, 11.02]),
        (["2+0.5", "3+.25", "4+0", "RP 5+0,75"], [2.5, 3.25, 4, 5.75]),
        (["012+00.850", "013+00.100"], [12.85, 13.1]),
        (["001+300", "002+0.850", "003+050"], [1.3, 2.85, 3.05]),
        (["112+450.5", "113+5.5", "114+020"], [112.4505, 113.0055, 114.02]),
        (["12+50.25", "13+05.5", "14+75"], [12.5025, 13.055, 14.75]),
        (["0~5", "5-10", "10 – 15", "15 to 20", "km 20-25", "25-30 km"], [2.5, 7.5, 12.5, 17.5, 22.5, 27.5]),
        (["(0,5]", "[5, 10)", "(-10.0, -5.0]"], [2.5, 7.5, -7.5]),
        (["0,5-1,5", "-10--5", "-4 to -2", "20-10"], [1, -7.5, -3, 15]),
        (["1+200-1+400", "K2+000~K2+500"], [1.3, 2.25]),
        (["00-05", "05-10"], [2.5, 7.5]),
        (["3", "4-5", "9"], [3, 4.5, 9]),
        (["06:00-07:00", "07:00-08:00", "23:00-00:00", "1-3 pm"], [6.5, 7.5, 23.5, 14]),
        (["06:30-07:00", "09:15-07:00", "18:00-07:00"], [6.5, 9.25, 18]),
        (["06:15", "745", "0830", "22:30", "9"], [6.25, 7.75, 8.5, 22.5, 9]),
        (["06:15", "6.30", "7,45", "22:30"], [6.25, 6.5, 7.75, 22.5]),
        (["06:15", "6.5", "7.75", "22:30", "8.25", "9:00"], [6.25, 6.5, 7.75, 22.5, 8.25, 9]),
        (["22:00", "25:30:00"], [22, 25.5]),
        (["1 km", "2 kms"], [1, 2]),
        (["06:30:00-03", "09:15-03", "18:00 GMT-5"], [6.5, 9.25, 18]),
        (["1e-3", "2,5", "-1,5"], [0.001, 2.5, -1.5]),
        (["\uff11\uff0e\uff15", "2"], [1.5, 2]),
    ],
)
def test_positions(written, meant):
    assert places(column(written)) == pytest.approx(meant)


@pytest.mark.parametrize(
    "written",
    [
        *("1:30 PM", "1:30pm", "1:30 p.m", "1:30 P.M.", "1:30 p. m.", "1:30\u202fPM", "1:30p", "13:30 PM"),
        *(
            "1.30 PM",
            "1.30pm",
            "130 pm",
            "01:30:00 PM",
            "PM 1:30",
            "下午1:30",
            "오후 1:30",
            "13.30 Uhr",
            "13h30",
        ),
    ],
)
def test_half_past_one(written):
    assert places(column([written, "noon", "12 a.m.", "1 p.m."])) == [13.5, 12, 0, 13]


@pytest.mark.parametrize(
    ("written", "flags"),
    [
        (["0015", "0815", "1230", "2345"], {}),
        (["15", "815", "1230", "2345"], {}),
        (["0015", "0815", "1230", "2345"], {"start": 0}),
        (["001500", "081500", "123000", "234500"], {}),
        (["15", "815", "12:30", "2345"], {"start": 0, "end": 24}),
        (["0.15", "8.15", "12.30", "23.45"], {}),
    ],
)
def test_a_column_named_time_holds_times(written, flags):
    log = column(written, "time", **flags)
    assert places(log) == [0.25, 8.25, 12.5, 23.75] and log.audit.clock


@pytest.mark.parametrize(
    ("written", "name", "flags"),
    [
        ([100, 815, 1230, 2345], "m", {}),
        ([100, 815, 1230, 2345], "time_s", {}),
        ([100, 815, 1230, 2345], "time", {"start": 0, "end": 3000}),
        ([170, 885, 1290, 2345], "time", {}),
        ([6.25, 7.5, 8.75, 9.1], "time", {}),
    ],
)
def test_other_numbers_stay_numbers(written, name, flags):
    log = column(written, name, **flags)
    assert places(log) == written and not log.audit.warnings


@pytest.mark.parametrize(
    ("written", "name", "meant"),
    [
        (["815", "1475", "930"], "time", [8.25, 9.5]),
        (["8:15", "1475", "9:30"], "time", [8.25, 9.5]),
        (["8:15", "13:20 AM", "9:30"], "time", [8.25, 9.5]),
        (["1 km", "500 m", "2 km", "3 km", "4 km"], "x", [1, 2, 3, 4]),
        (["1+200", "2-450", "3+100"], "x", [1.2, 3.1]),
        (["1.5", "2024-05", "3"], "x", [1.5, 3]),
        (["1.5", "5-Oct", "3"], "x", [1.5, 3]),
        (["5.25", "99999999999999999999+5", "7.10"], "x", [5.25, 7.1]),
    ],
)
def test_one_bad_value_spoils_only_its_row(written, name, meant):
    with pytest.raises(InputError, match="row 3"):
        column(written, name, start=0, end=24)
    assert places(column(written, name, start=0, end=24, skip_unreadable=True)) == meant


def test_a_range_is_neither_an_endpoint_nor_a_count():
    with pytest.raises(InputError, match="'0-10' in column 'to' is not an endpoint"):
        read("round,km,to", "1,2-4,0-10", "2,3,10", swept="to")
    with pytest.raises(InputError, match="'3-5' in column 'n' is not a count"):
        read("round,km,n", "1,2,3-5", "2,3,1", count="n")


@pytest.mark.parametrize(
    ("text", "thousands", "one"), [("1.000", "comma", "point"), ("1,000", "point", "comma")]
)
def test_a_count_that_may_be_a_thousand(text, thousands, one):
    lines = "round;km;n", *(f"{n};{n};{x}" for n, x in enumerate([text, 1, 2, 1, 3, 2]))
    with pytest.raises(InputError, match=f"--decimal {one} for the first, or --decimal {thousands} for"):
        read(*lines, count="n")
    assert [read(*lines, count="n", decimal=mark).audit.events for mark in (thousands, one)] == [1009, 10]


def test_counts_that_all_have_decimals_are_small():
    assert counts(read("round,km,n", "1,1,1.000", "2,2,2.000", count="n")) == [1, 2]
    assert counts(read("round,km,n", "1,1,1.000", "2,2,2.0", "3,3,4", count="n")) == [1, 2, 4]


@pytest.mark.parametrize(
    ("written", "first", "rounds"),
    [
        (["14:30 31/01/2024", "6:00 PM 02/02/2024"], "2024-01-31", 3),
        (["14.30 31.01.2024", "0600 02.02.2024"], "2024-01-31", 3),
        (["14:30-31/01/2024", "06:00 - 02/02/2024"], "2024-01-31", 3),
        (["14:30, Jan 31, 2024", "2 pm on 2 Feb 2024"], "2024-01-31", 3),
        (["2024-01-31", "\uff12\uff10\uff12\uff14/2/2 \uff16:00"], "2024-01-31", 3),
        ([19753, 19755], "2024-01-31", 3),
        ([45322, 45324], "2024-01-31", 3),
        ([2024.0820, 2024.0847, 2024.0874], "2024-01-31", 3),
        ([2023.917, 2024.0, 2024.167], "2023-12-01", 4),
        ([2023.958, 2024.042, 2024.208], "2023-12-01", 4),
        ([2023.12, 2024.01, 2024.03], "2023-12-01", 4),
        (["Dec-23", "Jan-24", "Mar-24"], "2023-12-01", 4),
        (["Jan-19", "Jun-21", "Feb-24"], "2019-01-01", 62),
        (["dez/99", "jan/00"], "1999-12-01", 2),
        (["2020-W52", "2020-W53", "2021W02"], "2020-12-21", 4),
        (["Week 5, 2024", "KW 7 2024"], "2024-01-29", 3),
        (["2024-W05-3", "2024W055"], "2024-01-31", 3),
        (["2024-031", "2024-033"], "2024-01-31", 3),
        (["2023-Q4", "Q2 2024"], "2023-10-01", 3),
    ],
)
def test_dates(written, first, rounds):
    log = dated(written)
    assert (first_day(log), log.rounds) == (first, rounds)


@pytest.mark.parametrize(
    ("header", "rows", "first", "rounds"),
    [
        ("hour+date", ["14:30;31/01/2024", "06:00;02/02/2024"], "2024-01-31", 3),
        ("hour+date", ["14;2024-01-31", "6;2024-02-02"], "2024-01-31", 3),
        ("day+month+year", ["1;2;2024", "3;2;2024"], "2024-02-01", 3),
        ("month+year", ["APRIL;2021", "JUNE;2021"], "2021-04-01", 3),
        ("year+week", ["2024;5", "2024;7"], "2024-01-29", 3),
        ("year+day of year", ["2024;5", "2024;7"], "2024-01-05", 3),
    ],
)
def test_the_parts_of_a_date_come_in_any_order(header, rows, first, rounds):
    log = read(header.replace("+", ";") + ";km", *(f"{row};{n}" for n, row in enumerate(rows)), time=header)
    assert (first_day(log), log.rounds) == (first, rounds)


@pytest.mark.parametrize(
    ("written", "bad"),
    [(["2021", "2022", "20233", "2024"], "20233"), (["2021-W52", "2021-W53", "2022-W01"], "2021-W53")],
)
def test_one_bad_date_spoils_only_its_row(written, bad):
    with pytest.raises(InputError, match=f"'{bad}' in column 'date' is not a date"):
        dated(written)


def test_days_with_no_year_are_not_months_and_the_hint_mends_them():
    days = ["Jan-05", "Jan-23", "Feb-11"]
    with pytest.raises(InputError, match=r"no year.*--derive"):
        dated(days)
    log = read(
        "date;km", *(f"{x};{n}" for n, x in enumerate(days)), derive=["full=date || ' 2024'"], time="full"
    )
    assert (first_day(log), log.rounds) == ("2024-01-05", 38)


def test_day_numbers_in_doubt_are_pointed_out_and_the_hint_mends_them():
    lines = "n,km", "19753,1", "19755,2"
    (hint,) = re.findall(r'--derive "(.*)"', read(*lines, time="n").audit.warnings[0])
    assert first_day(read(*lines, derive=[hint.replace("COLUMN", "n")], time="day")) == "1954-01-29"


def test_until_takes_a_whole_week():
    assert dated(["2024-01-29", "2024-02-04 23:00", "2024-02-05"], until="2024-W05").audit.events == 2


@pytest.mark.parametrize(
    ("ticks", "every", "found"),
    [
        ([180, 1439, 1440, 4400], 1440, [2, 1, 0, 1]),
        ([45_000, 46_079, 46_080], "1440", [2, 1]),
        ([1_700_000_000_000, 1_700_000_000_999, 1_700_000_002_000], 1000, [2, 0, 1]),
        (["0,1", "0,25", "0,3"], 0.1, [1, 1, 1]),
        ([-1, 0, 2024], 1000, [1, 1, 0, 1]),
    ],
)
def test_a_plain_clock(ticks, every, found):
    log = dated(ticks, "t", every=every)
    assert counts(log) == found and log.dates is None and not log.audit.warnings


def test_a_plain_clock_has_plain_bounds_and_dates_need_a_unit():
    assert counts(dated([10, 20, 30, 40], every=10, since=20, until=30)) == [1, 1]
    for dates in (["2024-01-01", "2024-01-09"], ["13.01.2024", "14.01.2024"], ["3 Jan 2024", "4 Jan 2024"]):
        with pytest.raises(InputError, match="has no unit"):
            dated(dates, every=7)


@pytest.mark.parametrize("step", [360, 3600, 36_000, 3_600_000_000])
def test_a_clock_is_not_taken_for_days_in_silence(step):
    assert warned(dated(range(0, 20 * step, step), "time", skip_empty=True), "--every 1440")
    assert not dated(range(0, 7200, 360), "day").audit.warnings


@pytest.mark.parametrize(
    ("stray", "flags", "said"),
    [
        ([1950], {}, r"one place, 1950, .*reach 120.*--end$"),
        ([0], {}, r"one place, 0, .*reach 100.*--start$"),
        ([1950, 1960], {"start": 100}, r"2 places, out to 1960"),
        ([1950], {"end": 130}, None),
        ([125], {}, None),
    ],
)
def test_a_stray_position_that_sets_the_line(stray, flags, said):
    log = column([*range(100, 121), *stray], **flags)
    assert warned(log, said) if said else not log.audit.warnings


def test_even_positions_are_seldom_taken_for_strays():
    samples = np.random.default_rng(1).uniform(0, 50, (40, 15))
    assert sum(bool(column(sample).audit.warnings) for sample in samples) == 0


def test_labels_of_rows_left_out_are_no_rounds():
    rows = "N,Jan/20,2", "S,Fev/20,7", "N,Abr/20,", "N,Set/20,1", "N,Mar/20,3"
    log = read("line,survey,km", *rows, round="survey", where="line = 'N'")
    assert (counts(log), places(log)) == ([1, 1, 0, 1], [2, 3, 1])
    numbered = "line,round,km", "N,1,2", "S,2,7", "N,3,1"
    assert warned(read(*numbered, where="line = 'N'"), "such as 2.*--skip-empty")
    assert read(*numbered, where="line = 'N'", skip_empty=True).rounds == 2
