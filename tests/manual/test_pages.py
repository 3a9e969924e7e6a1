"""The manual's examples run and print what it shows, and its references leave nothing out."""

import json
import re
import shutil
import subprocess
import sys
from decimal import Decimal
from itertools import zip_longest

import pytest
from helpers import ROOT
from manual.examples import BLOCK
from promises.listing import arguments, columns, flags, names, scenario_keys

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?"


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def words(output):
    """A folder's hash, the version and the width of a table are no part of a result."""
    output = re.sub(r"-[0-9a-f]{8}\b|\b\d+\.\d+\.\d+\b|─+", " ", output)
    return re.findall(rf"{NUMBER}|[^\W\d]+|\S", output)


def agrees(shown, printed):
    """Another machine may round otherwise, so a number may be off by 0.1%, or by one in its last decimal."""
    if not (re.fullmatch(NUMBER, shown) and re.fullmatch(NUMBER, printed)):
        return shown == printed
    value = Decimal(shown.replace(",", ""))
    last_decimal = Decimal(10) ** value.as_tuple().exponent if "." in shown else 0
    return abs(Decimal(printed.replace(",", "")) - value) <= max(last_decimal, abs(value) / 1000)


def same_output(shown, printed):
    return all(agrees(*pair) for pair in zip_longest(words(shown), words(printed), fillvalue=""))


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("caught 0.47 of 9,206 in 12 days: runs/a-24a61cda", True),
        ("caught  0.48 of 9,210 in 12 days: runs/a-00ff00ff", True),
        ("caught 0.49 of 9,206 in 12 days: runs/a-24a61cda", False),
        ("caught -0.47 of 9,206 in 12 days: runs/a-24a61cda", False),
        ("caught 0.47 of 9,306 in 12 days: runs/a-24a61cda", False),
        ("caught 0.47 of 9,206 in 13 days: runs/a-24a61cda", False),
        ("missed 0.47 of 9,206 in 12 days: runs/a-24a61cda", False),
        ("caught 0.47 of 9,206 in 12 days", False),
    ],
)
def test_outputs_are_compared_by_their_words_and_numbers(printed, same):
    assert same_output("caught 0.47 of 9,206 in 12 days: runs/a-24a61cda", printed) == same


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
    outputs = json.loads(done.stdout)
    for printed, (kind, shown) in zip(outputs, BLOCK.findall(text(page))[1:], strict=False):
        if kind == "text":
            assert shown, "an example shows no output"
            assert same_output(shown, printed), f"the page shows\n{shown}\nbut the example prints\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", text(page))):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(file), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_architecture_names_every_package_and_only_files_that_exist():
    page = text("docs/architecture.md")
    packages = [file.parent.name for file in ROOT.glob("fppb_stream/*/__init__.py")]
    assert [package for package in packages if f"`{package}`" not in page] == []
    files = [file.as_posix() for top in ("fppb_stream", "tests") for file in (ROOT / top).rglob("*.py")]
    named = re.findall(r"`([\w/]+\.py)\b", page)
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text("README.md")] == []


@pytest.mark.parametrize(
    ("pages", "listing"),
    [
        (["commands"], flags),
        (["tables"], columns),
        (["python", "own-policy", "own-events", "commands"], names),
        (["python", "own-policy", "own-events", "commands"], arguments),
        (["scenarios", "commands", "policies"], scenario_keys),
    ],
)
def test_references_leave_nothing_out(pages, listing):
    written = " ".join(text(f"docs/{page}.md") for page in pages).replace("-", "_")
    lines = [line.partition(" = ")[0] for line in listing() if not line.endswith(" keywords")]
    words = {re.split(r"[ .]", line)[-1].replace("-", "_") for line in lines}
    assert sorted(word for word in words if not re.search(rf"(?<![a-z]){word}\b", written)) == []
