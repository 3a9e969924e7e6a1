import asyncio
import itertools
import json
import random
import shutil
import subprocess
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from unittest import mock

import polars as pl
import pytest
from agent.patrols import KINDS, ROAD, along
from helpers import FPPB, snapshot
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import fppb_stream as fppb
from fppb_stream.agent import durable_records


class AgainstOneThatNeverStops(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.wait, self.told, self.folder = (runner := asyncio.Runner()).run, {}, tempfile.mkdtemp(dir=".")
        self.runner, self.patch = runner, mock.patch.object(durable_records, "JOURNAL_RECORDS", 5)
        self.patch.start()
        self.agents = []

    @initialize(keys=st.sampled_from(KINDS))
    def begin(self, keys):
        self.agents = [fppb.Agent(**ROAD | keys, state=state) for state in (None, self.folder)]

    def both(self, call):
        one, other = (self.wait(call(agent)) for agent in self.agents)
        assert repr(one) == repr(other)
        return one

    @rule()
    def ask(self):
        self.both(lambda agent: agent.ask())

    @precondition(lambda self: self.agents[0].pending())
    @rule(
        which=st.integers(0),
        shares=st.lists(st.floats(0, 1), max_size=4),
        cut_short=st.none() | st.floats(0, 1),
    )
    def tell(self, which, shares, cut_short):
        sweep = (pending := self.agents[0].pending())[which % len(pending)]
        elsewhere = None if cut_short is None else along(sweep.start, sweep.endpoint, cut_short)
        positions = [
            along(sweep.start, sweep.endpoint if elsewhere is None else elsewhere, s) for s in shares
        ]
        assert self.both(lambda agent: agent.tell(sweep.id, positions, endpoint=elsewhere))
        self.told[sweep.id] = sweep, positions, elsewhere

    @precondition(lambda self: self.agents[0].pending())
    @rule()
    def cancel(self):
        assert self.both(lambda agent: agent.cancel(agent.pending()[0].id))

    @precondition(lambda self: self.told)
    @rule(which=st.integers(0))
    def repeat(self, which):
        sweep, positions, elsewhere = list(self.told.values())[which % len(self.told)]
        assert not self.both(lambda agent: agent.tell(sweep.id, positions[::-1], endpoint=elsewhere))
        with pytest.raises(fppb.InputError, match="different"):
            self.wait(self.agents[1].tell(sweep.id, [*positions, sweep.start], endpoint=elsewhere))

    @rule(cleanly=st.booleans())
    def restart(self, cleanly):
        if not cleanly:  # a copy is what a kill would leave
            self.folder = shutil.copytree(self.folder, tempfile.mkdtemp(dir="."), dirs_exist_ok=True)
        self.wait(self.agents[1].close())
        self.agents[1] = fppb.Agent(state=self.folder)

    @invariant()
    def they_agree_and_the_folder_shows_it(self):
        one, other = ((agent.status(), agent.pending()) for agent in self.agents)
        stored = fppb.Study(self.folder).rounds.select("round", "searcher", "start").collect().rows()
        assert repr(one) == repr(other)
        assert stored == [(sweep.round, sweep.searcher, sweep.start) for sweep, *_ in self.told.values()]

    def teardown(self):
        for agent in self.agents:
            self.wait(agent.close())
        self.patch.stop()
        self.runner.close()


TestAgainstOneThatNeverStops = AgainstOneThatNeverStops.TestCase
TestAgainstOneThatNeverStops.settings = settings(max_examples=30, stateful_step_count=30)


async def patrol(agent, sweeps):
    for _ in range(sweeps):
        sweep = await agent.ask()
        await agent.tell(sweep.id, [sweep.endpoint / 3, sweep.endpoint / 2])


@pytest.fixture
async def killed():
    """A folder with an archive and a journal, and where the journal's last record starts."""
    async with fppb.Agent(**ROAD, state="live") as agent:
        await patrol(agent, 3)
    async with fppb.Agent(state="live") as agent:
        await patrol(agent, 2)
        sweep, length = await agent.ask(), Path("live/journal.arrows").stat().st_size
        await agent.tell(sweep.id, [1.0, 2.0])
        return Path(shutil.copytree("live", "killed")), length


@pytest.mark.slow
async def test_the_journal_cut_at_every_byte_of_its_last_record(killed):
    folder, length = killed
    content = (folder / "journal.arrows").read_bytes()
    for cut in range(length, len(content) + 1):
        shutil.copytree(folder, "cut")
        Path("cut/journal.arrows").write_bytes(content[:cut])
        async with fppb.Agent(state="cut") as agent:
            assert agent.status()[:3] == ((6, 12, 0) if cut == len(content) else (5, 10, 1))
            await agent.tell(6, [1.0, 2.0])
        shutil.rmtree("cut")


@pytest.mark.parametrize(
    ("name", "harm"),
    [
        ("journal.arrows", lambda data: data[:-1500] + bytes(600) + data[-900:]),
        ("journal.arrows", lambda data: data[:-12] + b"\x55" + data[-11:]),
        ("journal.arrows", lambda data: b""),
        ("journal.arrows", None),
        ("rounds/00*", lambda data: data[:-1]),
        ("detections/00*", None),
        ("manifest.json", lambda data: data.replace(b"120", b"121")),
        ("manifest.json", None),
    ],
)
async def test_damage_is_reported_and_nothing_is_overwritten(killed, name, harm):
    (path,) = killed[0].glob(name)
    path.write_bytes(harm(path.read_bytes())) if harm else path.unlink()
    before = snapshot(killed[0])
    with pytest.raises(fppb.InputError, match="damaged"):
        await fppb.Agent(**ROAD, state=killed[0]).ask()
    assert snapshot(killed[0]) == before


async def test_a_move_to_the_archive_that_fails_at_any_step_loses_and_doubles_nothing(killed, monkeypatch):
    replace = Path.replace
    for allowed in range(3):
        folder, steps = shutil.copytree(killed[0], f"try{allowed}"), iter(range(allowed))

        def failing(path, target, steps=steps):
            if next(steps, None) is None:
                raise OSError
            return replace(path, target)

        agent = fppb.Agent(state=folder)
        assert agent.status().sweeps == 6
        with monkeypatch.context() as patch, pytest.raises(OSError):
            patch.setattr(Path, "replace", failing)
            await agent.close()
        assert fppb.Study(folder).detections.collect().height == 12
        async with fppb.Agent(state=folder) as agent:
            await patrol(agent, 1)
        assert pl.scan_ipc(f"{folder}/detections/*.arrow").collect().height == 14


@pytest.mark.parametrize(
    "change", [{"end": 100}, {"detection": "exp(-2*f)"}, {"policy": "fixed"}, {"seed": 3}, {"stops": [5]}]
)
async def test_a_restart_with_another_setup_is_refused(killed, change):
    with pytest.raises(fppb.InputError, match="was started with another"):
        await fppb.Agent(**ROAD | change, state=killed[0]).ask()
    async with fppb.Agent("exp( -y/120 )", state=killed[0]) as agent:
        with pytest.raises(fppb.InputError, match="in use"):
            await fppb.Agent(state=killed[0]).ask()
        assert (await agent.ask()).id == 7


def found_by(sweep, endpoint):
    rng = random.Random(sweep)
    return [x for x in (120 * rng.random() ** 2 for _ in range(6)) if x <= endpoint]


async def test_processes_killed_at_random_moments_choose_as_an_undisturbed_agent():
    command = [*FPPB, "agent", "--state", "state", "--detection", "exp(-f)", "--start", "0", "--end", "120"]
    rng, endpoints, acknowledged = random.Random(0), {}, 0
    for _ in range(5):
        with (
            suppress(OSError, json.JSONDecodeError),
            subprocess.Popen(command, stdin=-1, stdout=-1, bufsize=0) as process,
        ):

            def call(process=process, **request):
                process.stdin.write(json.dumps(request).encode() + b"\n")
                return json.loads(process.stdout.readline())

            pending = call(op="pending")["pending"]
            assert call(op="status")["sweeps"] in (acknowledged, acknowledged + 1)
            killer = threading.Timer(rng.uniform(0.1, 0.3), process.kill)
            for sweep in itertools.chain(pending, (call(op="ask") for _ in itertools.count())):
                number, endpoint = sweep["sweep"], sweep["endpoint"]
                assert endpoints.setdefault(number, endpoint) == endpoint
                assert call(op="tell", sweep=number, positions=found_by(number, endpoint))["ok"]
                acknowledged = number
                if killer.ident is None:
                    killer.start()
        acknowledged = max(acknowledged, fppb.Study("state").rounds.collect().height - 1)
        assert process.returncode and fppb.Study("state").rounds.collect().height >= acknowledged
    assert list(endpoints) == list(range(1, len(endpoints) + 1)) and len(endpoints) > 5
    async with fppb.Agent(**ROAD) as calm:
        for number, endpoint in endpoints.items():
            assert await calm.ask() == (number, endpoint)
            await calm.tell(number, found_by(number, endpoint))
