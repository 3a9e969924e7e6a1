"""How long `fppb dashboard` takes to its first chart, and to its controls, over the time of our imports.

The page is opened as soon as the port listens, in a Chromium that is running already and has nothing cached.
"""

import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser, sync_playwright

import fppb_stream as fppb
from benchmarks.tools import FPPB, process, table

TURNS = 3
_HOST = "127.0.0.1"
_PAGES = {"Explore": "/", "What if": "/what-if/"}
_QUIET = ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0


def _waits(browser: Browser, study: Path, address: str) -> tuple[float, float]:
    """Until a chart is shown, and until the controls are there as well."""
    with socket.create_server((_HOST, 0)) as free:
        port = free.getsockname()[1]
    page, command = browser.new_page(), [*FPPB, "dashboard", str(study), "--port", str(port)]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
        try:
            while server.poll() is None and not _listens(port):
                time.sleep(0.02)
            page.goto(f"http://{_HOST}:{port}{address}", wait_until="commit")
            page.locator("svg.marks, canvas.marks").first.wait_for(timeout=120_000)
            to_chart = time.perf_counter() - start
            page.locator(".ahead").wait_for(state="detached", timeout=120_000)
            return to_chart, time.perf_counter() - start
        finally:
            page.close()
            server.kill()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        study = fppb.run("paper-1", rounds=2000, replications=5, out=folder).path
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)
        floor = median(
            process(sys.executable, "-c", "import numpy, polars, pyarrow").seconds for _ in range(7)
        )
        rows = []
        for name, address in _PAGES.items():
            turns = [_waits(browser, study, address) for _ in range(TURNS)]
            waits = map(median, zip(*turns, strict=True))
            rows.append([name, *(f"{wait:.2f} s, {wait / floor:.1f}× the imports" for wait in waits)])
    table(["page", "to the first chart", "to the controls"], rows)


if __name__ == "__main__":
    main()
