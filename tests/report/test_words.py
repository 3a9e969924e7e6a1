from pathlib import Path

import pytest
from helpers import ROOT

import fppb_stream as fppb
from fppb_stream.advice.terms import Terms, between
from fppb_stream.report.advice_text import advice_sentences, groups_table

LOG = ROOT / "scenarios/simulated-roadkill.csv"


@pytest.mark.parametrize(
    ("unit", "audit", "stretch"),
    [
        ("km", {}, "km 21.267 to 4.35"),
        ("", {"heading": "Quilômetro_Inicial"}, "km 21.267 to 4.35"),
        ("", {"heading": "MILEPOST"}, "mile 21.267 to 4.35"),
        ("m", {"heading": "km"}, "21.267 to 4.35 m"),
        ("", {"heading": "smile"}, "21.267 to 4.35"),
        ("", {"clock": True}, "21:16 to 04:21"),
        ("", {"notes": ["column 'hour' holds times of day, in hours"]}, "21:16 to 04:21"),
    ],
)
def test_places_are_in_the_logs_terms(unit, audit, stretch):
    assert Terms.of(unit, audit).stretch(21.267, 4.35) == stretch


def test_computed_marks_are_rounded_to_suit_the_length_of_their_stretch():
    assert Terms("km").stretch(21.26671, 44.31234) == "km 21.3 to 44.3"
    assert Terms("km").stretch(21.26671, 21.31234) == "km 21.267 to 21.312"


@pytest.mark.parametrize(
    ("audit", "each", "rounds"),
    [
        ({"period": "1d"}, "a day", "3 days"),
        ({"period": "60m"}, "an hour", "3 hours"),
        ({"period": "6h"}, "every 6 hours", "3 rounds of 6 hours"),
        ({"period": "6mo"}, "every 6 months", "3 rounds of 6 months"),
        ({"period": "1y"}, "a year", "3 years"),
        ({"period": None, "notes": ["a round is 1d"]}, "a round", "3 rounds"),
        ({"notes": ["a round is 1w"]}, "a week", "3 weeks"),
    ],
)
def test_rates_are_by_the_logs_period(audit, each, rounds):
    terms = Terms.of("", audit)
    assert (terms.rate(0.5321), terms.rounds(3)) == (f"0.53 events {each}", rounds)


def test_the_ends_of_an_interval_share_their_precision():
    intervals = [(-0.00047, 0.052), (1e-6, 0.0088), (0.8, 1.826), (0.5, 0.998), (950.2, 1802.4), (0, 0)]
    written = ["0 to 0.052", "0 to 0.0088", "0.80 to 1.83", "0.50 to 1.00", "950 to 1,802", "0 to 0"]
    assert list(map(between, intervals)) == written


def sentences_of(log=LOG, **flags):
    return advice_sentences(fppb.advise(log, **flags).to_dict())


def test_an_assumed_detection_is_said_first_and_the_answer_next():
    first, answer, *_ = sentences_of()
    assert first.startswith("Detection was assumed") and "--detection" in first
    assert answer.startswith("Sweep to km 3") and answer.endswith("events a day.")


def test_a_teams_advice_tells_each_stretch_the_backtest_and_one_more_searcher():
    advice = fppb.advise(LOG, detection="exp(-length/20)", searchers=2, policy="fixed")
    answer, *rest = advice_sentences(advice.to_dict())
    first, second = (f"km {each['start']:g} to {each['end']:g}" for each in advice.stretches)
    assert (
        answer == f"Sweep {first} and {second}, one searcher each, "
        f"to catch about {advice.expected:.2f} events a day."
    )
    assert rest[0] == f"  {first}: {advice.stretches[0]['expected']:.2f}"
    least = int(100 * min(case["efficiency"] for case in advice.sensitivity))
    for words in (
        "One more searcher would add",
        f"ours caught {advice.backtest[0]['caught']:.2f}",
        f"least {least}%",
    ):
        assert sum(words in sentence for sentence in rest) == 1


def test_a_night_is_given_in_clock_times():
    Path("fish.csv").write_text(
        "date,hour\n" + "".join(f"2024-01-{n:02},{t}\n" for n in range(1, 20) for t in ("23:15", "01:30"))
    )
    flags = {"time": "date", "position": "hour", "start": 0, "end": 24, "loop": True, "policy": "fixed"}
    assert sentences_of("fish.csv", detection="exp(-length/12)", **flags)[0].startswith(
        "Sweep 23:15 to 01:30, to"
    )


def test_groups_are_ranked_with_their_own_stretches():
    advice = fppb.advise(LOG, by="Species", detection="exp(-length/20)", free_start=True, policy="fixed")
    rows = groups_table(advice.to_dict(), 2).rows
    best = advice.groups[0]["stretches"][0]
    assert len(rows) == 2 and rows[0][:3] == ["1", best["group"], f"km {best['start']:g} to {best['end']:g}"]


def test_one_spare_sweep_is_singular():
    said = sentences_of(cycle="1w", budget=8, free_start=True, detection="exp(-f)", policy="fixed")
    assert "1 of the budget's sweeps is not used, with at most 1 out at once (--searchers)." in said
