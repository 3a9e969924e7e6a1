"""One history for each road."""

from pathlib import Path

import pytest
from reading.logs import counts, places, read

from fppb_stream import InputError
from fppb_stream.reading.log import read_groups
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import Ends

ROWS = ["01,A10,2", "02,A10,9", "02,A2,80", "04,A2,95", "03,,5", "03,NA,5", "05,C,7", "05,C,7", "09,D,"]
LINES = ["date,road,km", *(f"2024-01-{row}" for row in ROWS)]


def groups(lines=LINES, ends=(), **flags):
    Path("log.csv").write_text("\n".join(lines), "utf-8")
    return read_groups("log.csv", LogOptions(by="road", **flags), Ends(*ends))


def test_groups_share_the_rounds_and_each_has_its_own_line():
    log = groups()
    assert [(name, counts(h), h.line.start, h.line.end) for name, h in log.histories.items()] == [
        ("A2", [0, 1, 0, 1, 0], 80, 95),
        ("A10", [1, 1, 0, 0, 0], 2, 9),
    ]
    assert (log.too_few, log.rounds, log.audit.events) == ({"C": 2}, 5, 6)
    assert log.audit.skipped == {"blank group": 2, "blank position": 1} and not log.audit.warnings


def test_ends_that_are_given_hold_for_every_group():
    log = groups(ends=(0, 8))
    assert {name: places(history) for name, history in log.histories.items()} == {"A10": [2], "C": [7, 7]}
    assert log.too_few == {"A2": 0} and log.histories["A10"].audit.skipped == {"off the line": 1}


def test_one_end_does_not_turn_some_lines_round():
    log = groups(ends=(50,))
    assert list(log.histories) == ["A2"] and log.too_few == {"A10": 0, "C": 0}


def test_one_group_can_be_read_as_a_log():
    assert read(*LINES, by="road", group="A2").digest() == groups().histories["A2"].digest()
    for group, message in [(None, "--group"), ("A3", "no group 'A3'"), ("C", "too few")]:
        with pytest.raises(InputError, match=message):
            read(*LINES, by="road", group=group)


def test_each_road_has_its_own_sweeps():
    log = groups(["round,road,km,to", "1,A,2,10", "1,A,3,", "1,B,,50", "2,B,40,45"], ends=(0,), swept="to")
    assert {name: (counts(h), h.line.end) for name, h in log.histories.items()} == {
        "A": ([2], 10),
        "B": ([0, 1], 50),
    }


def test_names_that_differ_only_in_spelling_are_pointed_out():
    assert "'A2' and 'a2'" in groups([*LINES, "2024-01-02,a2,3"]).audit.warnings[0]


def test_a_column_that_makes_no_groups_is_refused():
    with pytest.raises(InputError, match="check --by"):
        groups(["date,road,km", "2024-01-01,a,1", "2024-01-01,b,2"])


def test_a_public_log_of_many_railways(real_logs):
    log = read_groups(real_logs / "rail_brazil.csv", LogOptions(by="Linha"), Ends())
    assert (log.audit.events, log.rounds, len(log.histories) + len(log.too_few)) == (1618, 2191, 105)
    assert log.audit.skipped["blank group"] == 133


def test_a_stray_in_a_group_is_pointed_out_but_a_sparse_groups_gaps_are_not():
    rows = [*(f"A,{km}" for km in [*range(30), 900]), *(f"B,{km}" for km in (1, 2, 3, 4, 90))]
    (warning,) = groups(["date,road,km", *(f"2024-01-01,{row}" for row in rows)]).audit.warnings
    assert warning.startswith("in group 'A', one place, 900") and warning.endswith("with --where")
