"""The page for one's own log, in real headless Chromium."""

import json
from pathlib import Path

import pytest
from helpers import ROOT
from playwright.sync_api import expect
from report.test_browser import CHROMIUM, NASTY, dashboards, drawn, opened

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no chromium on the PATH")


def downloaded(page, label):
    with page.expect_download() as download:
        page.locator("marimo-download").get_by_text(label).click()
    return Path(download.value.path()).read_text("utf-8")


def test_from_an_upload_to_a_map_and_its_downloads():
    log = (ROOT / "scenarios" / "simulated-collisions.csv").read_text()
    log = log.replace("Species,Latitude,Longitude", f"{NASTY},A,B").replace("boar", NASTY)
    with dashboards() as address, opened(f"{address}/upload/") as page:
        files = page.locator("input[type=file]")
        files.first.set_input_files(
            {"name": "<b id=oops>.csv", "mimeType": "text/csv", "buffer": log.encode()}
        )
        expect(page.get_by_role("columnheader", name=NASTY)).to_be_visible()
        files.last.set_input_files(ROOT / "scenarios" / "simulated-route.geojson")
        expect(page.get_by_text("are the coordinates, with --x and --y")).to_be_visible()
        page.get_by_label("Longitude or easting").select_option("A")
        page.get_by_label("Latitude or northing").select_option("B")
        expect(page.get_by_text("longitude and latitude were swapped")).to_be_visible()
        page.get_by_label("Longitude or easting").select_option("B")
        page.get_by_label("Latitude or northing").select_option("A")
        expect(page.get_by_text("400 rows gave 397 events")).to_be_visible()
        for label, value in (("Detection, if known", "exp(-length/15)"), ("Searchers", "3")):
            page.get_by_role("textbox", name=label).fill(value)
            page.get_by_role("textbox", name=label).blur()
        expect(page.locator("code", has_text="--searchers=3")).to_contain_text("exp(-length/15)")
        expect(drawn(page, "Where to sweep")).to_be_attached()
        assert len(json.loads(downloaded(page, "Stretches as .geojson"))["features"]) == 3
        assert "--route=simulated-route.geojson" in downloaded(page, "Command")
        assert "Where to sweep" in downloaded(page, "Report")
