"""How long `fppb dashboard` takes to its first chart, over the time that importing our libraries takes.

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


def _first_chart(browser: Browser, study: Path, address: str) -> float:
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
            return time.perf_counter() - start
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
            wait = median(_first_chart(browser, study, address) for _ in range(TURNS))
            rows.append([name, f"{wait:.2f}", f"{wait / floor:.1f}×"])
    table(["page", "seconds to the first chart", "over the imports"], rows)


if __name__ == "__main__":
    main()
