"""What need not be asked is not, and what must be is asked at once."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from reading.logs import counts, places, read

from fppb_stream import InputError, read_log


def test_everything_is_asked_at_once_and_the_command_answers_it(cli):
    rows = [f"0{n}/02/2024;0{n + 1}/03/2024;{n},250;{n % 2}" for n in range(1, 8)]
    Path("my log.csv").write_text("\n".join(["closed at;seen;spot;side", *rows, "02/02/2024;02/03/2024;x;1"]))
    outcome = cli("advise", "my log.csv", "--detection", "exp(-f)", "--json")
    assert outcome.status == 2
    assert outcome.err.count("error:") == 1
    command = shlex.split(outcome.err.splitlines()[-1])
    assert command[:3] == ["fppb", "advise", "my log.csv"]
    assert set(command[6:]) == {
        *("--time", "closed at", "--position", "spot", "--decimal", "comma"),
        *("--date-order", "dmy", "--skip-unreadable"),
    }
    advice = cli(*command[1:]).json
    assert (advice["log"]["events"], advice["rounds"]) == (7, 7)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,km text,km value", "2024-01-0{n},{n}+500,{n}.5"),
        ("date,where,lanes", "2024-01-0{n},00{n}+0.500,2"),
        ("date,marker,beat", "2024-01-0{n},{n}.5,7"),
        ("stamp,km", "2024010{n},{n}.5"),
        ("seen,noted,km", "{n} Jan 2024,2024-01-0{n} 10:00,{n}.5"),
        ("date,seen,km", "2025-05-05,2024-01-0{n},{n}.5"),
        ("date,km", "Mon 0{n}/01/2024,{n}.5"),
        ("date,km", "2567010{n},{n}.5"),
    ],
)
def test_what_the_values_settle_is_not_asked(header, row):
    weekdays = "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"
    log = read(header, *(row.format(n=n).replace("Mon", day) for n, day in enumerate(weekdays, 1)))
    assert places(log) == [1.5, 2.5, 3.5, 4.5, 5.5, 6.5]
    assert (str(log.dates[0])[:10], log.rounds) == ("2024-01-01", 6)


def test_two_digit_years_are_held_against_their_weekdays():
    assert str(read("date,km", "Sun 01 Jan 66,1", "Mon 02 Jan 66,2").dates[0])[:10] == "2023-01-01"
    assert "weekdays" in read("date,km", "Wed 01 Jan 23,1", "Thu 02 Jan 23,2").audit.warnings[0]


@pytest.mark.parametrize("stray", [b"\xd0", b"\x00" * 9, b"\xfc\xbe\x8c\x86\x90\xbc", b"\x81\x1a"])
def test_stray_bytes_in_a_column_that_is_not_used(stray):
    Path("log.csv").write_bytes(b"date,km,note\n2024-01-01,1," + stray + b"\n2024-01-02,2," + stray + b"7")
    assert places(read_log("log.csv")) == [1, 2]


def write(name, rows):
    Path(name).write_text("\n".join(["date,km", *(f"2024-01-{day:02},{km}" for day, km in rows)]))
    return name


def test_events_that_two_files_share_are_pointed_out_or_counted_once():
    first = write("a.csv", [(1, 5), (2, 7.25), (2, 7.25), (3, 1)])
    second = write("b.csv", [(2, "7.250"), (2, 7.25), (2, 7.25), (3, 1), (4, 5)])
    (warning,) = read_log([first, second]).audit.warnings
    assert warning.startswith("3 rows with the same time and place in two files, such as b.csv, row 2")
    log = read_log([first, second], skip_repeats=True)
    assert counts(log) == [1, 3, 1, 1]
    assert log.audit.skipped == {"in an earlier file too": 3}


@pytest.mark.parametrize("marks", [5, 50, 5000])
def test_files_that_agree_only_by_chance_are_not(marks):
    rng = np.random.default_rng(1)
    files = [write(name, rng.integers([1, 0], [32, marks], (300, 2))) for name in ("deer.csv", "boar.csv")]
    assert not read_log(files).audit.warnings


def test_a_busy_group_at_one_place_is_named_for_what_it_is(cli):
    rows = [f"2024-01-{day:02},{road}" for day in range(1, 31) for road in ("A,7", f"B,{day}")]
    Path("log.csv").write_text("\n".join(["date,road,km", *rows]))
    outcome = cli("advise", "log.csv", "--by", "road", "--detection", "exp(-f)")
    assert "all 30 rows of 'A' are at one place, 7" in outcome.err
    assert "too few" not in outcome.out + outcome.err
    with pytest.raises(InputError, match="give --start and --end"):
        read_log("log.csv", by="road", group="A")


def test_a_name_cannot_break_a_line_or_act_on_a_terminal(cli):
    rows = [f'2024-01-0{n},"{road}",{n}' for n in range(1, 6) for road in ("Old\nRoad", "Red\x1b[31m")]
    Path("log.csv").write_text("\n".join(["date,road,km", *rows]))
    advice = cli("advise", "log.csv", "--by", "road", "--detection", "exp(-f)", "--json").json
    assert sorted(group["group"] for group in advice["groups"]) == ["Old Road", "Red\\x1b[31m"]
    assert read_log("log.csv", by="road", group="Old\nRoad").audit.events == 5
    assert read_log("log.csv").audit.warnings[0].isprintable()
