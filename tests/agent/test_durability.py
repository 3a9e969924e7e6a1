import itertools
import json
import random
import shutil
import subprocess
import tempfile
import threading
import uuid
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from unittest import mock

import polars as pl
import pyarrow as pa
import pytest
from agent.patrols import KINDS, ROAD, along
from helpers import FPPB, snapshot
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import fppb_stream as fppb
from fppb_stream.agent import records
from fppb_stream.store.journal import DurableJournal

SHARES = st.lists(st.floats(0, 1), max_size=4)


def one_of(sweeps, which):
    return list(sweeps.items())[which % len(sweeps)]


class AgainstOneThatNeverStops(RuleBasedStateMachine):
    """One agent is in memory. The other has a folder, small parts and a short journal, and is killed."""

    def __init__(self):
        super().__init__()
        self.folder = tempfile.mkdtemp(dir=".")
        self.patch = mock.patch.multiple(records, JOURNAL_RECORDS=5, PART_BYTES=700)
        self.patch.start()
        self.agents = []
        self.repeatable = []
        self.told = {}
        """The stretch of each sweep told, in the order told."""
        self.found = defaultdict(list)

    @initialize(keys=st.sampled_from(KINDS))
    def begin(self, keys):
        self.agents = [fppb.SyncAgent(**ROAD | keys, state=state) for state in (None, self.folder)]

    def both(self, repeatable=False, **request):
        one, other = (agent.answer(request) for agent in self.agents)
        assert one == other
        assert "error" not in one
        if repeatable:
            self.repeatable.append((request, one))
        return one

    def out(self):
        return {sweep.id: (sweep.start, sweep.endpoint) for sweep in self.agents[0].pending()}

    @rule()
    def ask(self):
        self.both(True, op="ask", key=len(self.repeatable))

    @precondition(lambda self: self.out() or self.told)
    @rule(which=st.integers(0), share=st.floats(0, 1))
    def detect(self, which, share):
        sweep, stretch = one_of(self.out() | self.told, which)
        position = along(*stretch, share)
        self.both(sweep in self.told, op="detect", sweep=sweep, position=position, id=uuid.uuid4().hex)
        self.found[sweep].append(position)

    @precondition(lambda self: self.out())
    @rule(which=st.integers(0), shares=SHARES, cut_short=st.none() | st.floats(0, 1), aborted=st.booleans())
    def tell(self, which, shares, cut_short, aborted):
        sweep, (start, end) = one_of(self.out(), which)
        elsewhere = {}
        if cut_short is not None and not self.found[sweep]:
            end = along(start, end, cut_short)
            elsewhere = {"endpoint": end, "aborted": aborted}
        positions = [along(start, end, share) for share in shares]
        self.both(True, op="tell", sweep=sweep, positions=positions, **elsewhere)
        self.told[sweep] = start, end
        self.found[sweep] += positions

    @precondition(lambda self: self.told)
    @rule(which=st.integers(0), shares=SHARES)
    def replace(self, which, shares):
        sweep, stretch = one_of(self.told, which)
        self.found[sweep] = [along(*stretch, share) for share in shares]
        self.both(op="tell", sweep=sweep, positions=self.found[sweep], replace=True)

    @rule(shares=SHARES)
    def record(self, shares):
        positions = [along(0, 50, share) for share in shares]
        sweep = self.both(True, op="record", endpoint=50, positions=positions, key=len(self.repeatable))[
            "sweep"
        ]
        self.told[sweep] = 0, 50
        self.found[sweep] = list(positions)

    @precondition(lambda self: self.out())
    @rule()
    def cancel(self):
        self.both(True, op="cancel", sweep=min(self.out()))

    @precondition(lambda self: self.repeatable)
    @rule(which=st.integers(0))
    def repeat(self, which):
        request, reply = self.repeatable[which % len(self.repeatable)]
        assert self.both(**request) == reply

    @rule(cleanly=st.booleans(), published=st.booleans())
    def restart(self, cleanly, published):
        if published:
            self.agents[1]._dispatcher()._records._publish()
            self.assert_shown(
                *(pl.scan_ipc(f"{self.folder}/{table}/*.arrow") for table in ("rounds", "detections"))
            )
        if not cleanly:  # a copy is what a kill would leave
            self.folder = shutil.copytree(self.folder, tempfile.mkdtemp(dir="."), dirs_exist_ok=True)
        self.agents[1].close()
        self.agents[1] = fppb.SyncAgent(state=self.folder)

    @invariant()
    def they_agree_and_the_folder_shows_it(self):
        self.both(op="status")
        self.both(op="pending")
        study = fppb.Study(self.folder)
        self.assert_shown(study.rounds, study.detections)

    def assert_shown(self, rounds, detections):
        rounds = rounds.collect()
        expected = [(sweep, *stretch, len(self.found[sweep])) for sweep, stretch in self.told.items()]
        assert rounds.select("sweep", "start", "endpoint", "detected").rows() == expected
        assert rounds.select("round", "searcher").n_unique() == rounds.height
        found = [(sweep, position) for sweep in self.told for position in sorted(self.found[sweep])]
        assert detections.select("sweep", "position").collect().rows() == found

    def teardown(self):
        for agent in self.agents:
            agent.close()
        self.patch.stop()


TestAgainstOneThatNeverStops = AgainstOneThatNeverStops.TestCase
TestAgainstOneThatNeverStops.settings = settings(max_examples=20, stateful_step_count=30)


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


def test_the_journal_is_a_plain_arrow_stream_whatever_the_length_of_a_record():
    keys = ["k" * length for length in range(1, 10)]
    with fppb.SyncAgent(**ROAD, state="state") as agent:
        for key in keys:
            agent.ask(key=key)
        content = Path("state/journal.arrows").read_bytes()
    stream = pa.ipc.open_stream(content)
    rows = list(stream)
    assert b"".join([stream.schema.serialize(), *(row.serialize() for row in rows)]) == content
    assert [json.loads(row["entry"][0].as_py())["sweep"]["key"] for row in rows[1:]] == keys


@pytest.mark.slow
async def test_the_journal_cut_at_every_byte_of_its_last_record(killed):
    folder, length = killed
    content = (folder / "journal.arrows").read_bytes()
    head, entries = DurableJournal(folder).read()
    for cut in range(length, len(content)):
        (folder / "journal.arrows").write_bytes(content[:cut])
        journal = DurableJournal(folder)
        assert journal.read() == (head, entries[:-1]), cut
        journal.open()
        journal.append(entries[-1])
        journal.close()
        assert (folder / "journal.arrows").read_bytes() == content, cut

    for cut in (length, length + 1, length + 400, len(content) - 1, len(content)):
        state = shutil.copytree(folder, f"cut{cut}", ignore=shutil.ignore_patterns("torn-*"))
        Path(state, "journal.arrows").write_bytes(content[:cut])
        async with fppb.Agent(state=state) as agent:
            assert agent.status()[:3] == ((6, 12, 0) if cut == len(content) else (5, 10, 1))
            await agent.tell(6, [1.0, 2.0])


@pytest.mark.parametrize(
    ("name", "harm"),
    [
        ("journal.arrows", lambda data: data[:-1500] + bytes(600) + data[-900:]),
        ("journal.arrows", lambda data: data[:-30] + b"\x55" + data[-29:]),
        ("journal.arrows", lambda data: b""),
        ("journal.arrows", None),
        ("rounds/00*", lambda data: data[:-1]),
        ("detections/00*", None),
        ("ledger/00*", None),
        ("ledger/00*", lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:]),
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


async def test_a_trim_of_the_journal_that_fails_at_any_step_loses_and_doubles_nothing(killed, monkeypatch):
    replace = Path.replace
    for allowed in range(4):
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


def requests_of(day, endpoint):
    """What follows a day's ask. Any of them may be sent again."""
    sweep = 2 * day - 1
    first, *others = [*found_by(day, endpoint), 0.5 * endpoint]
    yield {"op": "detect", "sweep": sweep, "position": first, "id": "early", "attributes": {"day": day}}
    yield {"op": "tell", "sweep": sweep, "positions": others}
    yield {"op": "record", "endpoint": 40, "positions": [3], "key": f"extra {day}"}
    yield {"op": "detect", "sweep": max(sweep - 4, 1), "position": 0, "id": f"late {day}"}
    yield {"op": "tell", "sweep": sweep + 1, "positions": [4, day % 40], "replace": True}


def conversation():
    for day in itertools.count(1):
        reply = yield {"op": "ask", "key": day}
        for request in requests_of(day, reply["endpoint"]):  # noqa: UP028, since a reply is sent back
            yield request


def test_processes_killed_at_random_moments_end_as_an_undisturbed_agent():
    command = [*FPPB, "agent", "--state", "state", "--detection", "exp(-f)", "--start", "0", "--end", "120"]
    rng = random.Random(0)
    client = conversation()
    request = next(client)
    answered = []
    for _ in range(4):
        with (
            suppress(OSError, json.JSONDecodeError),
            subprocess.Popen(command, stdin=-1, stdout=-1, bufsize=0) as process,
        ):
            killer = threading.Timer(rng.uniform(0.1, 0.7), process.kill)
            while True:
                process.stdin.write(json.dumps(request).encode() + b"\n")
                reply = json.loads(process.stdout.readline())
                answered.append((request, reply))
                request = client.send(reply)
                if killer.ident is None:
                    killer.start()
        assert process.returncode
        assert pl.scan_ipc("state/rounds/*.arrow").collect()["sweep"].is_unique().all()
    assert len(answered) > 12
    with fppb.SyncAgent(**ROAD, state="calm") as calm, fppb.SyncAgent(state="state") as killed:
        for earlier, reply in answered:
            assert "error" not in reply
            assert calm.answer(earlier) == reply
        assert killed.answer(request) == calm.answer(request)
        assert repr(killed.status()) == repr(calm.status())
    one, other = (pl.scan_ipc(f"{name}/detections/*.arrow").collect() for name in ("state", "calm"))
    assert one.equals(other)
