import asyncio
import html
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, run

import fppb_stream as fppb
from fppb_stream.report import web_files
from fppb_stream.report.reproduce import steps_to_reproduce

OLDER = sorted(path.parent for path in ROOT.glob("tests/promises/format-[12]/*/manifest.json"))
LOG = ROOT / "scenarios/simulated-roadkill.csv"


def page_of(study):
    return fppb.analysis.write_report(study).read_text("utf-8")


def words_of(study):
    return html.unescape(
        re.sub("<[^>]+>", " ", page_of(study).partition("<main>")[2].partition("</main>")[0])
    )


def advised(log=LOG, **flags):
    return fppb.Study(fppb.advise(log, **{"detection": "exp(-f)", "out": "advice"} | flags).out)


def warmed(log):
    async def begin():
        async with fppb.Agent("exp(-f)", state=folder, warm_start=fppb.read_log(log, **line), **line):
            pass

    folder, line = Path("live").resolve(), {"start": 0, "end": 60}
    asyncio.run(begin())
    return fppb.Study(folder)


def replayed(log, **flags):
    return fppb.replay(log, detection="exp(-f)", replications=1, policies=["fixed"], jobs=1, **flags)


def varied(log):
    logs = [str(log), str(shutil.copy(log, log.with_name("other.csv")))]
    keys = {"events": {"log": logs[0]}, "searcher": {"detection": 1}, "vary": {"events.log": logs}}
    return run(fppb.Scenario(keys), policies=["fixed"], replications=1)


@pytest.mark.parametrize("make", [advised, warmed, replayed, varied])
def test_a_report_names_the_log_and_none_of_its_folders(make, tmp_path):
    (folder := tmp_path / "José's & private").mkdir()
    page = page_of(make(Path(shutil.copy(LOG, folder / "finds.csv"))))
    assert "finds.csv" in page and tmp_path.name not in page and "; private" not in page


@pytest.mark.parametrize("make", [advised, warmed, replayed])
def test_each_warning_about_the_reading_is_in_the_report_once(make):
    Path("monthly.csv").write_text("date,km\n" + "".join(f"2024-{n:02}-01,{n}\n" for n in range(1, 13)))
    warnings = fppb.read_log("monthly.csv").audit.warnings
    words = words_of(make("monthly.csv"))
    assert warnings and [words.count(warning[1:]) for warning in warnings] == [1] * len(warnings)


@pytest.mark.parametrize(
    "flags",
    [
        {"stops": [20, 40], "where": "Species = 'fox'", "current": 20},
        {"detection": None, "derive": ["m=Km*1000", "n=1"], "position": "m", "end": 60_000},
        {"searchers": 2, "loop": True, "current": "10..20,50..5", "policy": "fixed"},
        {"by": "Species", "mean_lifetime": 2, "detection": [[0, 1], [60, 0.2]], "policy": "fixed"},
        {"detection": None, "speed": 40, "searchers": 2, "forecast": True, "title": "It's ours"},
        {"cycle": "1w", "budget": 9, "searchers": 2, "max_length": 20, "policy": "fixed"},
    ],
)
def test_the_command_in_the_report_gives_the_same_advice(cli, flags):
    study = advised(shutil.copy(LOG, "my log.csv"), **{"start": 0, "end": 60} | flags)
    again = cli(*shlex.split(steps_to_reproduce(study)[-1][1])[1:], "--json").json
    for key in ("stretches", "gain", "roster", "names"):
        assert again[key] == study.metadata.advice[key]


def headings_of(study):
    return re.findall("<h2[^>]*>(.*?)</h2>", page_of(study).partition("</main>")[0])


def test_the_report_of_an_advice_is_a_document_with_its_method_last():
    study = advised(detection=None, searchers=2, forecast=True, policy="fixed")
    front = words_of(study).partition("Cautions")[0].partition("Method")[0]
    assert [each for each in headings_of(study) if each != "Cautions"] == [
        "The plan",
        "What it covers and leaves",
        "How it compares",
        "What it assumes",
        "Method",
        "How the log was read",
        "How to reproduce this",
    ]
    assert "Plan for 2 searchers" in front
    assert "530 events from 1 January 2024 to 30 December 2024 (simulated-roadkill.csv)" in front
    assert front.count("Detection was assumed") == 1
    assert "--" not in front


def test_the_table_has_both_ends_and_the_gaps_have_their_events():
    places = [1] * 2 + [20, 30] * 20 + [50] * 3
    Path("log.csv").write_text("day,km\n" + "".join(f"{1 + n % 30},{km}\n" for n, km in enumerate(places)))
    study = advised("log.csv", round="day", free_start=True, detection="exp(-length/40)", start=0, end=60)
    words = " ".join(words_of(study).split())
    assert "1 km 20 km 30 10 km" in words
    assert "leaves out km 0 to 20 (2 events in the log) and km 30 to 60 (3 events in the log)" in words


def test_beyond_eight_gaps_the_rest_are_counted():
    rows = "".join(f"{day},{km}\n" for day in range(1, 6) for at in range(10, 90, 10) for km in (at, at + 1))
    Path("log.csv").write_text(f"day,km\n{rows}")
    study = advised("log.csv", round="day", searchers=8, start=0, end=90, policy="fixed")
    assert " in the log) and 1 shorter part." in words_of(study)


@pytest.mark.parametrize(
    ("every", "dates"), [("1d", ["2024-01-10", "2024-03-05"]), ("1mo", ["2024-01-01", "2024-03-31"])]
)
def test_the_dates_covered_are_those_of_the_rounds(every, dates):
    Path("log.csv").write_text("date,km\n2024-01-10,1\n2024-02-11,2\n2024-03-05,3\n")
    assert list(fppb.advise("log.csv", every=every, policy="fixed").dates) == dates


def test_the_users_words_are_in_the_terminal_and_the_report(cli):
    names = ["--title", "Night <patrols>", "--call-searchers", "vehicles", "--call-events", "crash"]
    flags = ["--searchers", 3, "--detection", "exp(-length/20)", "--policy", "fixed", "--out", "a"]
    said = cli("advise", LOG, *flags, *names).out
    front = words_of(fppb.Study("a")).partition("Cautions")[0].partition("Method")[0]
    assert said.startswith("Night <patrols>\n")
    for text in (said, front):
        assert "Night <patrols>" in text
        assert "one vehicle each" in text
        assert not re.search(r"\b(event|searcher)s?\b", text.replace("--call-events", ""))
    assert "3 vehicles" in front

    assert cli("report", "a", "--call-searchers", "person/people").status == 0
    page = Path("a/report.html").read_text("utf-8")
    assert "3 people" in page
    assert "crashes a day" in page
    assert fppb.Study("a").metadata.advice["names"]["call_searchers"] == "vehicles"
    assert cli("report", "a", "--title", " ").status == 2


def test_a_report_on_pooled_roads_says_so_before_its_answer():
    rows = "".join(f"{1 + n % 30},{'ABC'[n % 3]},{n * 7 % 50}\n" for n in range(90))
    Path("roads.csv").write_text(f"day,road,km\n{rows}")
    words = words_of(advised("roads.csv", round="day"))
    assert words.index("Do not use this plan yet") < words.index("Sweep to")
    assert words.count("--by road") == 1


def test_a_plan_that_is_kept_comes_before_the_change():
    study = advised(current=34.5, policy="fixed")
    assert headings_of(study)[:2] == ["The current plan", "The best change to it"]


def test_a_replay_leads_with_the_users_plans_and_explains_each_term_once():
    policies = ["fixed", "fixed:endpoint=20", "fixed:endpoint=10"]
    study = fppb.replay(LOG, detection="exp(-f)", replications=2, policies=policies, jobs=1)
    words = words_of(study)
    said = ["Sweeping to km 20", "Sweeping to km 10", "fixed:endpoint=20 leads", "The best single sweep goes"]
    assert sorted(said, key=words.index) == said
    assert words.index("regret") < words.index("Regret is how many") < words.index("paired against")
    assert words.count("Regret is how many") == 1


@pytest.mark.parametrize("folder", OLDER, ids=lambda folder: f"{folder.parent.name}-{folder.name}")
def test_folders_of_older_formats_have_reports(folder):
    assert re.search("Sweep |best single", words_of(fppb.Study(shutil.copytree(folder, "old"))))


def test_a_damaged_cache_of_the_script_mends_itself(monkeypatch, tmp_path):
    monkeypatch.setattr(web_files, "cache_folder", lambda name: tmp_path)
    monkeypatch.setattr("vl_convert.javascript_bundle", lambda snippet: "the whole script")
    study = advised()
    whole, (cached,) = page_of(study), tmp_path.glob("*.js")
    cached.write_text("the wh")
    assert page_of(study) == whole and cached.read_text() == "the whole script"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_under_a_limit_on_address_space_there_is_a_report_and_one_message_about_images():
    program = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (12 << 30, 12 << 30));"
        "from fppb_stream import cli; from fppb_stream.report import web_files;"
        "web_files.cache_folder = lambda name: None; cli.main()"
    )
    folder = advised().path
    command = [sys.executable, "-c", program, "report", folder, "--charts", "pictures"]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert "window.vegaEmbed" in (folder / "report.html").read_text("utf-8")
    assert ended.returncode == 1
    assert re.fullmatch(r"error: charts can be seen in the report.*ulimit -v`\n", ended.stderr)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_under_a_limit_on_address_space_a_chart_refuses_to_be_an_image(monkeypatch):
    monkeypatch.setattr("resource.getrlimit", lambda kind: (12 << 30, 12 << 30))
    chart = fppb.analysis.chart(advised(), "catch").properties(title="Mine")
    with pytest.raises(fppb.RunError, match="ulimit -v"):
        chart.save("catch.svg")
    chart.save("catch.html")
    assert "Mine" in Path("catch.html").read_text("utf-8")
