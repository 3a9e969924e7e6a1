import asyncio
import html
import re
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import ROOT, run

import fppb_stream as fppb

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


def test_the_command_in_the_report_gives_the_same_advice(cli):
    study = advised(shutil.copy(LOG, "my log.csv"), start=0, end=60, stops=[20, 40], where="Species = 'fox'")
    command = re.search(r"<pre>fppb (advise .*?)</pre>", page_of(study))[1]
    again = cli(*shlex.split(html.unescape(command)), "--json").json
    assert again["reward_ci"] == study.metadata.advice["reward_ci"]
