"""What is never guessed, what is guessed with a warning, and the warning about several roads."""

from pathlib import Path

import pytest
from reading.logs import counts, places, read

from fppb_stream import InputError


def days(*cells):
    return [f"2024-01-{day:02},{cell}" for day, cell in enumerate(cells, 1)]


@pytest.mark.parametrize(
    "name",
    [
        "age",
        "Weight (kg)",
        "individualCount",
        "n",
        "ForkLength",
        "depth_km",
        "Speed",
        "tag no",
        "distance to water",
        "temp2",
        "idade",
        "bodyweight",
        "crashes per km",
    ],
)
def test_a_name_that_says_something_else_is_never_the_position(name):
    lines = f"date,{name}", *days(2, 3, 5)
    with pytest.raises(InputError, match="is the position, with --position"):
        read(*lines)
    assert places(read(*lines, position=name)) == [2, 3, 5]


@pytest.mark.parametrize(
    ("name", "warned"),
    [
        ("spot", True),
        ("x", True),
        ("marker", False),
        ("km no", False),
        ("km of dead animal", False),
        ("Quilômetro", False),
    ],
)
def test_a_name_that_says_nothing_is_taken_with_a_warning(name, warned):
    log = read(f"date,{name}", *days(2, 3, 5))
    assert places(log) == [2, 3, 5] and any("--position" in text for text in log.audit.warnings) == warned


def test_a_date_of_something_else_is_not_the_time():
    assert counts(read("seen,date of birth,km", *days("2020-01-01,1", "2020-01-09,2"))) == [1, 1]
    with pytest.raises(InputError, match="--time"):
        read("updated,km", *days(1, 2))


@pytest.mark.parametrize("blank", ["", "NA"])
def test_a_mostly_blank_column_does_not_beat_a_full_one(blank):
    rows = days("9,1", *(f"{blank},{km}" for km in (2, 3, 4)))
    assert places(read("date,km,milepost", *rows)) == [1, 2, 3, 4]
    assert counts(read("seen,date,km", "2024-01-01,2023-05-05,1", *rows[1:])) == [1] * 4
    with pytest.raises(InputError, match="--position"):
        read("date,km,spot", *rows)


def test_blanks_that_stand_for_no_find_do_not_count_against_a_column():
    rows = days("3,deer,10,1", "4,fox,10,1", *[",,10,0"] * 4)
    for flags in ({}, {"count": "n"}):
        assert places(read("date,km,kind,distance,n", *rows, **flags)) == [3, 4]


def test_a_column_that_came_into_use_late_is_full():
    rows = [f"2024-01-01,{'' if at < 300 else at},7" for at in range(1000)]
    assert read("date,km,spot", *rows).audit.events == 700


def test_twin_columns_must_agree_in_every_row():
    rows = [f"2024-01-01,{at},{at}" for at in range(1000)]
    assert read("date,km,km", *rows).audit.events == 1000
    with pytest.raises(InputError, match="2 columns named 'km' that differ"):
        read("date,km,km", *rows[:1], "2024-01-01,1,2", *rows[1:])


@pytest.mark.parametrize(
    ("header", "rows"), [("week,km", ["2024-W01,1", "2024-W03,2"]), ("period,km", ["Jan-23,1", "Mar-23,2"])]
)
def test_weeks_and_months_are_obvious(header, rows):
    assert counts(read(header, *rows)) == [1, 0, 1]


def test_a_file_with_no_dates_is_one_round_and_says_so():
    log = read("km,cnt", "0,2", "5,9", "Total,11", count="cnt")
    assert counts(log) == [11] and log.audit.period == "log" and "one round" in log.audit.warnings[0]
    assert "add --count" in read("km,cnt", "0,2", "5,9").audit.warnings[0]
    with pytest.raises(InputError, match="no header"):
        read("1.5", "2", "3")
    assert places(read("km", "3,5", "4,25")) == [3.5, 4.25]


@pytest.mark.parametrize("lines", [["patrol,km", "A,1", "B,2"], ["stamp,km", "20240101,1", "20240102,2"]])
def test_a_file_that_may_have_rounds_is_asked_for_them(lines):
    with pytest.raises(InputError, match="--time or --round"):
        read(*lines)


def test_one_column_can_be_both_the_position_and_the_time():
    log = read("seen,kind", "2024-01-01 06:00,a", "2024-01-03 09:00,b", position="seen")
    assert (counts(log), places(log)) == ([1, 0, 1], [6, 9])


def roads_warning(name, first, second, labels=("A1", "B7"), **flags):
    rows = [
        f"2024-01-01,{label},{km}" for label, kms in zip(labels, (first, second), strict=True) for km in kms
    ]
    log = read(f"date,{name},km", *rows, **flags)
    return next((text for text in log.audit.warnings if "one line" in text), None)


@pytest.mark.parametrize(
    ("name", "second"),
    [
        *(("road", second) for second in (range(5, 9), range(80, 100, 2))),
        *((name, range(0, 20, 2)) for name in ("Road name", "RTE_NM", "CNTY_RTE", "Linha", "river")),
    ],
)
def test_roads_that_do_not_continue_each_other_are_pointed_out(name, second):
    warning = roads_warning(name, range(20), second)
    assert name in warning and "--where" in warning and "--by" in warning


@pytest.mark.parametrize(
    ("name", "second", "labels"),
    [
        ("road", range(19, 40), ("A1", "B7")),
        ("reach", range(23, 40, 3), ("upper", "lower")),
        ("road", range(20), ("A1", "a 1")),
        ("road", range(20), ("A1", "NA")),
        ("species", range(20), ("River otter", "deer")),
        ("weather", range(80, 100), ("rain", "clear")),
        ("road surface", range(20), ("wet", "dry")),
        ("road_type", range(20), ("main road", "side road")),
        ("observer", range(20), ("A1", "B7")),
    ],
)
def test_other_columns_raise_no_alarm(name, second, labels):
    assert roads_warning(name, range(20), second, labels) is None


def test_the_flags_that_the_warning_names_mend_it():
    assert '--where "\\"Road name\\" = \'A1\'"' in roads_warning("Road name", range(20), range(9))
    assert roads_warning("Road name", range(20), range(9), where="\"Road name\" = 'A1'") is None
    assert roads_warning("Road name", range(20), range(9), by="Road name", group="A1") is None


def test_the_hint_for_a_date_with_no_year_mends_it():
    lines = "month,day,km", "1,30,1", "2,1,2"
    with pytest.raises(InputError, match="--derive year=2024"):
        read(*lines)
    assert counts(read(*lines, derive="year=2024")) == [1, 0, 1]


@pytest.mark.parametrize("name", ["MP", "MILEPOINT", "RNS_MP", "PostMile"])
def test_a_milepost_by_another_name_beats_other_numbers(name):
    log = read(f"date,lat,lon,beat,{name}", *days("47.1,-113.2,7,2", "47.2,-113.3,8,5"))
    assert places(log) == [2, 5] and not log.audit.warnings


def test_the_date_of_a_report_is_doubted_only_beside_another_date():
    rows = days("2024-02-01,1", "2024-02-05,2")
    assert "'CRASH_DT' holds dates too" in read("CRASH_DT,Report Date,km", *rows).audit.warnings[0]
    assert not read("Crash Date,filed,km", *rows).audit.warnings
    assert not read("Report Date,km", *days(1, 2)).audit.warnings


@pytest.mark.parametrize(
    ("ends", "warnings"),
    [
        ("Start MP,End MP", 2),
        ("from (mi),to (mi)", 2),
        ("BMP,EMP", 2),
        ("km inicial,km final", 2),
        ("start time,end time", 0),
        ("start temp,end temp", 0),
    ],
)
def test_the_ends_of_surveys_are_not_ignored_in_silence(ends, warnings):
    Path("surveys.csv").write_text("\n".join([f"date,{ends}", *days("0,4", "2,9")]))
    log = read("date,km", *days(1, 3), sweeps="surveys.csv")
    assert sum("add --swept" in text for text in log.audit.warnings) == warnings


@pytest.mark.parametrize(
    ("code", "warning"),
    [
        (999.99, "12 places, out to 999.99, lie far beyond"),
        (-9999, "12 places, out to -9999, lie far beyond"),
        (0, "12 rows have exactly 0"),
    ],
)
def test_a_code_for_an_unknown_place_is_pointed_out(code, warning):
    rows = [f"2024-01-01,{km}" for km in [*range(1, 60), *[code] * 12]]
    assert warning in read("date,km", *rows).audit.warnings[0]
    assert not read("date,km", *rows, where=f"km <> {code}").audit.warnings


def test_a_busy_end_of_the_line_is_no_code():
    assert not read("date,km", *(f"2024-01-01,{km}" for km in [*range(100)] * 3 + [0, 99] * 9)).audit.warnings
