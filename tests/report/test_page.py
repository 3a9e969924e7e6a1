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
from fppb_stream.report import markup
from fppb_stream.report.reproduce import steps_to_reproduce

FORMAT_1 = ROOT / "tests/promises/format-1"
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
    ],
)
def test_the_command_in_the_report_gives_the_same_advice(cli, flags):
    study = advised(shutil.copy(LOG, "my log.csv"), **{"start": 0, "end": 60} | flags)
    again = cli(*shlex.split(steps_to_reproduce(study)[-1][1])[1:], "--json").json
    assert [again[key] for key in ("stretches", "gain")] == [
        study.metadata.advice[key] for key in ("stretches", "gain")
    ]


def test_the_report_of_an_advice_opens_with_what_was_assumed_the_answer_and_a_picture():
    page = page_of(advised(detection=None)).partition("</h1>")[2]
    assert re.findall(r'class="(\w+)"', page)[:3] == ["assumed", "answer", "chart"]
    assert page.lower().count("detection was assumed") == 1


@pytest.mark.parametrize("kind", ["advice", "agent", "replay", "simulation"])
def test_folders_of_format_1_have_reports(kind):
    assert re.search(
        "Sweep to|best single sweep", words_of(fppb.Study(shutil.copytree(FORMAT_1 / kind, kind)))
    )


def test_a_damaged_cache_of_the_script_mends_itself(monkeypatch, tmp_path):
    monkeypatch.setattr(markup, "cache_folder", lambda name: tmp_path)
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
        "from fppb_stream import cli; from fppb_stream.report import markup;"
        "markup.cache_folder = lambda name: None; cli.main()"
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
