import inspect
from concurrent.futures import ThreadPoolExecutor

import nbformat
import numpy as np
import pytest
from agent.patrols import ROAD, finds, patrol
from nbclient import NotebookClient

import fppb_stream as fppb
from fppb_stream import SyncAgent


def test_it_has_the_members_of_agent():
    def members(kind):
        public = (name for name in dir(kind) if name == "__init__" or not name.startswith("_"))
        return {name: list(inspect.signature(getattr(kind, name)).parameters) for name in public}

    assert members(SyncAgent) == members(fppb.Agent)


async def test_inside_a_running_loop_it_answers_as_agent_does():
    async with fppb.Agent(**ROAD) as awaited:
        with SyncAgent(**ROAD) as plain:
            for _ in range(5):
                sweep = await awaited.ask()
                assert plain.ask() == sweep and plain.pending() == [sweep]
                assert plain.tell(sweep.id, finds(sweep)) and await awaited.tell(sweep.id, finds(sweep))
            assert plain.status() == awaited.status()
    with pytest.raises(fppb.RunError, match="closed"):
        plain.ask()


def test_it_takes_no_async_stream():
    async def stream():
        yield 1.0

    with SyncAgent(**ROAD) as agent, pytest.raises(fppb.InputError, match="only Agent takes"):
        agent.tell(agent.ask().id, stream())


def test_threads_may_share_it():
    with SyncAgent(**ROAD, state="state") as agent, ThreadPoolExecutor(4) as threads:
        made = [sweep for sweeps in threads.map(patrol, [agent] * 4, [25] * 4) for sweep in sweeps]
        assert len(set(made)) == agent.status().sweeps == 100


def test_a_detection_function_is_stored_so_that_a_restart_needs_no_code():
    keys = ROAD | {"detection": lambda y: np.exp(-y / 120), "state": "state"}
    for given in (keys, keys, {"state": "state"}):
        with SyncAgent(**given) as agent:
            agent.tell(agent.ask().id, [], endpoint=77)
    chances = fppb.Study("state").rounds.collect()["probability"]
    assert chances.to_list() == pytest.approx([np.exp(-77 / 120)] * 3, rel=1e-5)
    with pytest.raises(fppb.InputError, match="another detection function"):
        SyncAgent(**keys | {"detection": lambda y: np.exp(-y / 100)}).ask()


@pytest.mark.slow
def test_in_a_jupyter_kernel_a_cell_that_makes_an_agent_can_be_run_again():
    making = "agent = fppb.SyncAgent('exp(-f)', state='state'); agent.tell(agent.ask().id, [0.0])"
    cells = ["import fppb_stream as fppb", making, making, "agent.status()"]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    shown = NotebookClient(notebook, timeout=300).execute().cells[-1].outputs[0].data["text/plain"]
    assert shown.startswith("Status(sweeps=2, detections=2") and "best_stretches" in shown
