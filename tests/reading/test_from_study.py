"""A stored study or advice, read as a log."""

from pathlib import Path

import pytest

from fppb_stream import InputError, SyncAgent, read_log

ADVISE = ["advise", "log.csv", "--detection", "exp(-f)", "--out", "first"]


def write(header, *cells):
    rows = (f"2024-01-{day:02},{cell}" for day in range(1, 29) for cell in cells)
    Path("log.csv").write_text("\n".join([f"date,{header}", *rows]))


def answer(result):
    return next(line for line in result.out.splitlines() if line.startswith("Sweep"))


@pytest.mark.parametrize(
    ("column", "cells", "words"),
    [("river km", ["2", "3", "9"], "km 3"), ("hour", ["02:00", "03:30", "09:00"], "03:30")],
)
def test_advice_on_a_folder_is_in_the_terms_of_its_log(cli, column, cells, words):
    write(column, *cells)
    first = answer(cli(*ADVISE, "--position", column, "--every", "1w"))
    assert words in first and "a week" in first
    assert answer(cli("advise", "first")) == first


def test_an_agent_keeps_its_warm_starts_places_but_not_its_period():
    write("km", "2", "9")
    with SyncAgent(detection="exp(-f)", warm_start="log.csv", state="agent"):
        pass
    audit = read_log("agent").audit
    assert (audit.heading, audit.period) == ("km", None)
    assert "--where" not in "".join(audit.notes)


def test_reading_one_group_of_several_is_pointed_out(cli):
    write("road,km", "A,2", "A,9", "B,1", "B,2", "B,30")
    cli(*ADVISE, "--by", "road")
    assert "2 variants or groups, and only" in read_log("first").audit.warnings[0]
    assert not read_log("first", where="variant = 'A'").audit.warnings
    with pytest.raises(InputError, match=r"its variants are \['[AB]', '[AB]'\]"):
        read_log("first", where="variant = 'C'")
