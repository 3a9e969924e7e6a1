import ast
import html
import re

import pytest
from helpers import ROOT

import fppb_stream as fppb
from fppb_stream.advice.names import Noun
from fppb_stream.report.log_page import FIELDS, LogPage
from fppb_stream.report.uploads import Upload
from fppb_stream.support.errors import reworded

LOG = ROOT / "scenarios/simulated-roadkill.csv"


def page_with(**values):
    page = LogPage(lambda: None, lambda: None)
    page.form.set(**values)
    return page


def answer(content=None, **values):
    return html.unescape(page_with(**values).answer([Upload("log.csv", content or LOG.read_bytes())]))


def test_every_option_has_a_control():
    page = page_with()
    preview = page.preview([Upload("log.csv", LOG.read_bytes())])
    made = re.findall(r'data-control="(\w+)"', page.columns(preview) + page.questions())
    assert sorted([*made, "route"]) == sorted(FIELDS)


def test_the_page_has_a_word_for_every_flag_that_a_message_may_name():
    files = [path for name in ("reading", "advice") for path in (ROOT / "fppb_stream" / name).rglob("*.py")]
    nodes = [node for path in files for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    texts = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    flags = set(re.findall(r"--[a-z][a-z-]+", " ".join(texts)))
    assert flags - page_with().form.words.keys() <= {"--detail", "--export", "--help", "--out"}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("detection", "f"),
        ("detection", "120%"),
        ("detection", "exp("),
        ("start", "here"),
        ("start", "1,500"),
        ("searchers", "0"),
        ("searchers", "2.5"),
        ("mean_lifetime", "-1"),
        ("speed", "fast"),
        ("respond_within", "20m"),
        ("every", "often"),
        ("cycle", "weekly"),
        ("budget", "3"),
        ("encoding", "runes"),
        ("timezone", "Mars"),
        ("since", "then"),
        ("where", "nothing = 1"),
        ("derive", "m"),
        ("current", "500"),
        ("min_length", "0"),
        ("stops", "a, b"),
    ],
)
def test_a_mistake_names_its_control_and_no_flag_or_key(name, value):
    shown = answer(**{name: value})
    assert re.findall(r'data-fault="(\w+)"', shown)[:1] == [name]
    assert not re.search(r"--[a-z]|\b(searcher|line|events)\.[a-z]", shown)


def test_the_example_in_a_message_about_detection_is_accepted(cli):
    said = cli("advise", LOG, "--detection", "80%").err
    assert said.startswith("error: --detection is not a formula")
    assert cli("advise", LOG, "--detection", said.split()[-1], "--policy", "fixed").status == 0


def test_numbers_are_read_as_people_write_them():
    keywords = page_with(mean_lifetime=" 3 ", speed="42,5", end="0,125", detection="80%").form.keywords()
    assert keywords["mean_lifetime"] == 3
    assert keywords["speed"] == 42.5
    assert keywords["end"] == "0.125"
    assert keywords["detection"] == 0.8


def test_the_controls_for_a_workbook_and_for_a_log_of_sweeps_take_values():
    book = Upload("book.xlsx", (ROOT / "tests/reading/cases/surveys-and-finds.xlsx").read_bytes())
    assert "--sweeps-sheet=Surveys" in page_with(sheet="Finds", sweeps_sheet="Surveys").answer([book])
    sweeps = Upload("sweeps.csv", b"n,a,b\n1,0,9\n2,2,7\n3,1,8\n")
    shown = answer(b"n,km\n1,3\n1,4\n2,5\n3,4\n", round="n", sweeps=[sweeps], swept_from="a", swept="b")
    assert "--sweeps=sweeps.csv" in shown


def test_a_question_offers_its_likeliest_answer():
    shown = answer((ROOT / "scenarios/simulated-collisions.csv").read_bytes())
    assert "Most likely: “Trace the route through the events”" in shown


def test_a_users_own_text_is_never_reworded():
    error = fppb.InputError("the log's column '--by' isn't \"line.start\" or my.line.start; add --by")
    assert reworded(str(error), {"--by": "Road", "line.start": "Start"}) == str(error)[:-4] + "Road"
    assert error.at_fault({"--by": "by", "line.start": "start"}) == ["by"]


@pytest.mark.parametrize(
    "forms", ["vehicle vehicles", "crash crashes", "lorry lorries", "bus buses", "carcass carcasses"]
)
def test_a_noun_is_known_from_either_form(forms):
    assert [Noun.of(form) for form in forms.split()] == [tuple(forms.split())] * 2
