"""The report and the dashboards in real headless Chromium."""

import asyncio
import shutil
import subprocess
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path

import pytest
from helpers import FPPB, free_port, listening, run, scenario, until
from playwright.sync_api import expect, sync_playwright

import fppb_stream as fppb

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(
    not CHROMIUM, reason="no chromium on the PATH, so the browser tests are skipped"
)
NASTY = "</script><b id='oops'>[red]"
QUIET = ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]
expect.set_options(timeout=90_000)


@contextmanager
def opened(address):
    faults = []

    def route(request):
        if request.request.url.startswith(("file:", "http://127.0.0.1:")):
            return request.continue_()
        faults.append(request.request.url)
        return request.abort()

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET).new_page()
        page.set_default_timeout(90_000)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.route("**/*", route)
        page.goto(address)
        yield page
        assert page.locator("#oops").count() == 0
    assert not faults


@contextmanager
def dashboards(*folder):
    port = free_port()
    with subprocess.Popen(
        [*FPPB, "dashboard", *folder, "--port", str(port)], stdout=subprocess.DEVNULL
    ) as server:
        try:
            until(lambda: listening(port))
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()


def nasty_study():
    policies = ["cif-ucb", {"name": "thompson", "label": NASTY}, "fixed"]
    return run(scenario(name=NASTY, policies=policies, line={"unit": NASTY}, replications=3))


def drawn(page, title):
    return page.locator(f"[aria-label*='{title}']:visible").first


def test_the_report():
    with opened(fppb.analysis.write_report(nasty_study()).resolve().as_uri()) as page:
        expect(page.locator("h1")).to_have_text(NASTY)
        expect(page.locator(".chart svg.marks:visible")).to_have_count(7)
        expect(page.locator("svg text", has_text=NASTY).first).to_be_visible()
        assert page.locator(".chart .mark-line path").count() > 8
        page.get_by_label("Policy").last.select_option("fixed")
        expect(page.locator(".chart svg.marks:visible")).to_have_count(6)
        page.locator("input[type=range]").fill("400")
        expect(page.locator("output")).to_contain_text("3.68 a round, 80% of the best")


def test_explore():
    study = nasty_study()
    with dashboards(study.path) as address, opened(address) as page:
        expect(page.locator("h1").first).to_have_text(NASTY)
        expect(drawn(page, "cells of cif-ucb")).to_be_attached()
        page.get_by_role("slider").press("Home")
        expect(drawn(page, "1 cell of cif-ucb, replication 1, to round 1")).to_be_attached()
        page.locator("textarea").fill("SELECT 6 * 7 + 1000 AS answer")
        page.locator("textarea").blur()
        expect(page.get_by_text("1042")).to_be_visible()


@pytest.mark.slow
def test_explore_plays_back_a_teams_round():
    study = run(scenario(changes={"searcher.count": 2}, rounds=50), policies=["fixed"])
    with dashboards(study.path) as address, opened(address) as page:
        expect(drawn(page, "The stretches over time")).to_be_attached()
        page.get_by_role("slider").press("Home")
        expect(drawn(page, "Round 1")).to_be_attached()
        expect(drawn(page, "fixed swept 0 to 0.5 and 0.5 to 1")).to_be_attached()


def test_explore_follows_a_live_agent():
    def patrol():
        requests = '{"op": "ask"}\n{"op": "tell", "sweep": 1, "positions": [0.2, 0.4]}\n'
        subprocess.run(
            [*FPPB, "agent", "--state", "live"], input=requests, text=True, check=True, capture_output=True
        )

    async def create():
        async with fppb.Agent("exp(-f)", state="live"):
            pass

    asyncio.run(create())
    with dashboards("live") as address, opened(address) as page:
        expect(page.get_by_text("told of 0 sweeps")).to_be_visible()
        patrol()
        expect(page.get_by_text("told of 1 sweep, which found 2 events")).to_be_visible()
        expect(drawn(page, "Where events fall")).to_be_attached()


def test_what_if():
    with dashboards() as address, opened(f"{address}/what-if/") as page:
        expect(page.get_by_text("goes to 0.5858")).to_be_visible()
        for detection, outcome in (("f", "searcher.detection rises"), ("1 - f/2", "goes to 0.6667")):
            page.get_by_role("textbox").nth(1).fill(detection)
            page.get_by_role("button", name="Run").click()
            expect(page.get_by_text(outcome)).to_be_visible()
        expect(drawn(page, "Catch by endpoint")).to_be_attached()
        with page.expect_download() as download:
            page.get_by_text("Save as a scenario file").click()
        assert fppb.Scenario.load(Path(download.value.path())).to_dict()["searcher"]["detection"] == "1 - f/2"
        page.get_by_label("Searchers").first.fill("2")
        page.keyboard.press("Tab")
        page.get_by_role("button", name="Run").click()
        expect(page.get_by_text("cif-ucb is left out")).to_be_visible()
        expect(drawn(page, "The stretches over time")).to_be_attached()
        for header in ({"Host": "example.org"}, {"Origin": "https://example.org"}):
            connection = HTTPConnection(address.removeprefix("http://"))
            connection.request("GET", "/", headers=header)
            assert connection.getresponse().status == 403
