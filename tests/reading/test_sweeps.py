"""Stretches, and tables of sweeps."""

from pathlib import Path

import polars as pl
import pytest
from reading.logs import counts, places, read

import fppb_stream as fppb
from fppb_stream import InputError, read_log

STRETCH = {"swept": "to", "swept_from": "from"}


def stretches(log):
    starts = [log.line.start] * log.rounds if log.starts is None else log.line.position(log.starts).tolist()
    return list(zip(starts, log.line.position(log.endpoints).tolist(), strict=True))


def with_table(finds, sweeps, **flags):
    Path("sweeps.csv").write_text("\n".join(sweeps), "utf-8")
    return read(*finds, sweeps="sweeps.csv", **{"start": 0, "end": 30} | flags)


@pytest.mark.parametrize("clock", ["date", "round"])
def test_a_round_may_have_several_stretches(clock):
    rows = [(1, "20,30,25"), (1, "0,10,"), (1, "10,20,12"), (1, ",,20"), (4, "5,15,5")]
    lines = [f"{f'2024-01-0{day}' if clock == 'date' else day},{rest}" for day, rest in rows]
    log = read(f"{clock},from,to,km", *lines, **STRETCH)
    assert stretches(log) == [(0, 10), (10, 20), (20, 30), (5, 15)]
    assert (counts(log), log.periods.tolist(), log.audit.warnings) == ([0, 2, 1, 1], [0, 0, 0, 3], [])
    assert log.sweeps(lambda length: 1 - length).probabilities == pytest.approx([2 / 3] * 4)


def test_a_stretch_wraps_on_a_loop_and_nowhere_else():
    lines = (
        "round,from,to,at",
        "1,21:00,04:00,23:30",
        "1,,,02:00",
        "2,24:00,06:00,0:00",
        "3,06:00,06:00,12:00",
    )
    log = read(*lines, position="at", loop=True, **STRETCH)
    assert (stretches(log), counts(log)) == ([(21, 4), (0, 6), (0, 24)], [2, 1, 1])
    with pytest.raises(InputError, match=r"row 2: '21:00'.*start past its.*--loop"):
        read(*lines, position="at", start=0, end=24, **STRETCH)


def test_sweeps_down_the_line_turn_it_round():
    log = read("round,from,to,km", "1,30,20,25", "2,15,0,3", **STRETCH)
    assert (log.line.start, stretches(log)) == (30, [(30, 20), (15, 0)])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["1,5,10,3"], "row 2: '3'.*outside its sweep's stretch"),
        (["1,5,10,", "1,20,30,", "1,,,12"], "row 4: '12'.*outside what was swept"),
        (["1,5,10,", "2,,10,7"], "row 3.*one end"),
        (["1,-5,10,"], "'-5'.*off the line"),
        (["1,bridge,10,"], "'bridge'.*not a place"),
    ],
)
def test_stretches_that_contradict_their_rows_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        read("round,from,to,km", *rows, start=0, end=30, **STRETCH)


def test_overlapping_stretches_are_pointed_out():
    assert "overlap" in read("round,from,to,km", "1,0,12,3", "1,10,20,", **STRETCH).audit.warnings[0]


def test_sweeps_from_the_start_of_the_line_are_the_same_with_or_without_their_starts():
    lines = "round,from,to,km", "1,0,12,3", "2,0,20,"
    assert read(*lines, start=0, **STRETCH).digest() == read(*lines, start=0, swept="to").digest()


FINDS = "date,km,kind", "2024-01-08 07:00,3,deer", "2024-01-08 09:00,14,fox", "2024-01-22 08:00,25,deer"
SURVEYS = "Survey date;from;to;Observer", "01/01/2024;0;10;Ann", "08/01/2024;2;20;Bo", "22/01/2024;10;30;ann"


def test_a_survey_with_no_finds_counts():
    whole, parts = with_table(FINDS, SURVEYS), with_table(FINDS, SURVEYS, **STRETCH)
    assert counts(whole) == counts(parts) == [0, 2, 1] and whole.audit.rows == 3
    assert (stretches(whole), stretches(parts)) == ([(0, 30)] * 3, [(0, 10), (2, 20), (10, 30)])
    assert "add --swept-from" in whole.audit.warnings[0] and not parts.audit.warnings
    assert (parts.observers.tolist(), parts.observer_column, parts.periods.tolist()) == (
        [1, 2, 1],
        "Observer",
        [0, 7, 21],
    )


def test_a_table_of_sweeps_gives_what_one_table_would():
    one = read(
        "date,km,from,to",
        "2024-01-01,,0,10",
        "2024-01-08,3,2,20",
        "2024-01-08,14,2,20",
        "2024-01-22,25,10,30",
        **STRETCH,
    )
    assert with_table(FINDS, SURVEYS, **STRETCH).digest() == one.digest()
    frame = pl.read_csv("sweeps.csv", separator=";")
    assert read(*FINDS, sweeps=frame, **STRETCH).digest() == one.digest()


@pytest.mark.parametrize(
    ("find", "message"),
    [
        ("2024-01-09,3,deer", r"log.csv, row 5: '2024-01-09'.*no sweep in sweeps.csv"),
        ("2024-01-08,21,deer", "row 5: '21'.*outside what was swept"),
    ],
)
def test_a_find_with_no_survey_is_an_error_that_names_its_row(find, message):
    with pytest.raises(InputError, match=message):
        with_table([*FINDS, find], SURVEYS, **STRETCH)
    log = with_table([*FINDS, find], SURVEYS, skip_unreadable=True, **STRETCH)
    assert counts(log) == [0, 2, 1] and sum(log.audit.skipped.values()) == 1


@pytest.mark.parametrize(
    ("flags", "found"),
    [
        ({"where": "kind = 'deer'"}, [0, 1, 1]),
        ({"where": "km > 10"}, [0, 1, 1]),
        ({"where": "observer != 'Bo'"}, [0, 1]),
        ({"where": "observer = 'Bo' AND kind = 'fox'"}, [1]),
        ({"where": "observer = 'Bo' OR kind = 'fox'"}, [0, 2, 0]),
        ({"where": "kind = 'elk'"}, [0, 0, 0]),
        ({"since": "2024-01-05"}, [2, 1]),
        ({"derive": ["km=km + 1", 'to="to" - 1'], "swept": "to"}, [0, 2, 1]),
    ],
)
def test_rows_are_chosen_by_the_columns_of_either_table(flags, found):
    assert counts(with_table(FINDS, SURVEYS, **flags)) == found


def test_surveys_of_one_period_stay_apart_and_keep_their_own_days_finds():
    assert counts(with_table(FINDS, SURVEYS, every="1mo")) == [0, 2, 1]
    twice = with_table(FINDS, [*SURVEYS, SURVEYS[2]])
    assert counts(twice) == [0, 1, 1, 1] and "shared among them" in twice.audit.warnings[-1]


def test_tables_are_joined_by_a_label_and_a_road_may_be_in_either():
    finds, sweeps = (
        ["id,km,kind", "S10,4,deer", "S2,6,fox", "S10,8,fox"],
        ["id,road", "S1,A", "S2,B", "S10,A", "S11,B"],
    )
    assert counts(with_table(finds, sweeps, round="id")) == [0, 1, 2, 0]
    assert counts(with_table(finds, sweeps, round="id", by="road", group="A")) == [0, 2]
    foxes = with_table(finds, sweeps, round="id", by="kind", group="fox")
    assert (counts(foxes), places(foxes)) == ([0, 1, 1, 0], [6, 8])


def test_roads_that_only_the_surveys_name_are_not_pooled_in_silence():
    finds = ["id,km", *(f"S{km % 2},{km}" for km in range(20))]
    assert "--by road" in with_table(finds, ["id,road", "S0,A", "S1,B"], round="id").audit.warnings[0]


@pytest.mark.parametrize(
    ("sweeps", "flags", "message"),
    [
        (["round,to", "1,10"], {}, "log.csv has dates, but sweeps.csv has rounds"),
        (["date"], {}, "no rows of sweeps.csv"),
        (SURVEYS, {"swept": "until"}, "sweeps.csv has no column 'until'"),
        (SURVEYS, {"by": "road", "group": "A"}, "neither log.csv nor sweeps.csv has a column 'road'"),
        (SURVEYS, {"sweeps_sheet": "Surveys"}, "no workbook"),
        (SURVEYS, {"derive": ["km=metres / 1000"]}, "'metres / 1000' for --derive"),
        (
            ["date,road", "2024-01-08,A", "2024-01-08,B", "2024-01-22,A"],
            {"by": "road", "group": "A"},
            "differ in column 'road'",
        ),
    ],
)
def test_tables_that_cannot_be_joined(sweeps, flags, message):
    with pytest.raises(InputError, match=message):
        with_table(FINDS, sweeps, **flags)


@pytest.mark.parametrize("loop", [False, True])
def test_a_teams_study_is_a_log_of_stretches(loop):
    plan = [[2, 10], [25, 1]] if loop else [[2, 10], [20, 25]]
    scenario = {
        "rounds": 6,
        "replications": 1,
        "line": {"start": 0, "end": 30, "loop": loop},
        "events": {"intensity": "2"},
        "searcher": {"detection": "exp(-length/30)", "count": 2},
        "policies": [{"name": "fixed", "stretches": plan}],
    }
    study = fppb.run(fppb.Scenario(scenario), out="team", jobs=1, engine="stream")
    log, rounds = read_log(study), study.rounds.collect()
    assert stretches(log) == list(map(tuple, plan)) * 6 and log.periods.tolist() == sorted([*range(6)] * 2)
    assert counts(log) == rounds["detected"].to_list() and log.unfiltered is None
    assert sorted(places(log)) == pytest.approx(sorted(study.detections.collect()["position"]))
    with pytest.raises(InputError, match="do not fit"):
        read_log(study, start=5)


def test_a_failed_lookup_is_not_an_empty_sweep_in_silence():
    assert "row 3: '#N/A'" in read("round,km,to", "1,2,10", "2,#N/A,10", swept="to").audit.warnings[0]


def test_a_log_is_not_its_own_table_of_sweeps():
    with pytest.raises(InputError, match="both the finds and the sweeps"):
        read(*FINDS, sweeps="log.csv")


def test_the_hours_of_a_survey_are_not_offered_as_its_ends():
    assert not with_table(
        FINDS, ["date,start,end", "2024-01-08,06:00,09:00", "2024-01-22,07:00,09:30"]
    ).audit.warnings
