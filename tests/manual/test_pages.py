"""The manual's examples run and print what it shows, and its references leave nothing out."""

import json
import re
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT
from manual.examples import BLOCK, refreshed
from promises.listing import arguments, columns, flags, names, scenario_keys

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def wording(page):
    """Figures are left out, since a seed repeats exactly only with the same library versions."""
    return re.sub(
        r"[-−]?\d[\d,.]*|\b[0-9a-f]{8}\b|[-─═╌]{2,}", " ", re.sub(r"-[0-9a-f]{8}\b", "", page)
    ).split()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("sh"), reason="the examples need a POSIX shell")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if {"sh", "python"} & {kind for kind, _ in BLOCK.findall(text(page))}],
    ids=lambda page: page.stem,
)
def test_examples_print_what_the_page_shows(page):
    done = subprocess.run(
        [sys.executable, ROOT / "tests/manual/examples.py", page], capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    assert wording(refreshed(text(page), json.loads(done.stdout))) == wording(text(page))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", text(page))):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(file), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text("README.md")] == []


@pytest.mark.parametrize(
    ("pages", "listing"),
    [
        (["commands"], flags),
        (["tables"], columns),
        (["python", "own-policy", "commands"], names),
        (["python", "own-policy", "commands"], arguments),
        (["scenarios", "commands", "policies"], scenario_keys),
    ],
)
def test_references_leave_nothing_out(pages, listing):
    written = " ".join(text(f"docs/{page}.md") for page in pages).replace("-", "_")
    lines = [line.partition(" = ")[0] for line in listing() if not line.endswith(" keywords")]
    words = {re.split(r"[ .]", line)[-1].replace("-", "_") for line in lines}
    assert sorted(word for word in words if not re.search(rf"(?<![a-z]){word}\b", written)) == []
