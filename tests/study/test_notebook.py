"""A study in a notebook."""

import nbformat
import pytest
from helpers import run, scenario
from nbclient import NotebookClient

CELLS = [
    """
import functools, time
import fppb_stream as fppb

@functools.lru_cache
def far(): return 0.5

class Slow:
    def choose(self): time.sleep(0.05); return far()
    def learn(self, report): pass

def study(): return fppb.run("paper-1", policies=[Slow()], rounds=10, replications=6, jobs=2)
""",
    "study()",
    "study();",
]


def test_a_study_shows_a_short_table_with_its_labels_as_text():
    made = scenario(rounds=3, policies=[{"name": "fixed", "label": "<b>&"}], vary={"seed": list(range(15))})
    html = run(made, detail=0)._repr_html_()
    assert html.count("&lt;b&gt;&amp;") == 12 and "all 15 rows" in html and "<b>&" not in html


@pytest.mark.slow
def test_a_real_kernel_shows_progress_the_table_and_reuse():
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in CELLS])
    NotebookClient(notebook, timeout=300).execute()
    (bar, table), (reuse,) = (cell.outputs for cell in notebook.cells[1:])
    assert '<progress value="1.000">' in bar.data["text/html"] and "<td" in table.data["text/html"]
    assert "reusing the results" in reuse.text
