import numpy as np
import pytest

from fppb_stream.events import spool
from fppb_stream.events.block import Block
from fppb_stream.events.thinning import in_order_of_time


@pytest.mark.parametrize(
    ("in_memory", "on_disk", "full", "draws"),
    [(999, 999, False, 1), (25, 999, False, 1), (25, 60, False, 3), (25, 999, True, 3)],
)
def test_every_pass_gives_the_same_blocks_wherever_they_are_kept(
    monkeypatch, in_memory, on_disk, full, draws
):
    def draw():
        calls.append(1)
        return (Block(n, n, np.array([0, 9]), *np.full((3, 9), n / 10)) for n in range(10))

    def no_room(*_):
        raise OSError("No space left on device")

    calls = []
    monkeypatch.setattr(spool, "EVENTS_IN_MEMORY", in_memory)
    monkeypatch.setattr(spool, "EVENTS_ON_DISK", on_disk)
    if full:
        monkeypatch.setattr(spool.pickle, "dump", no_room)
    blocks = spool.Spool(draw)
    for _ in range(3):
        assert [block.positions[0] for block in blocks] == [n / 10 for n in range(10)]
    blocks.close()
    assert len(calls) == draws


@pytest.mark.parametrize("spread", [0, 1e-4, 50])
@pytest.mark.parametrize("size", [0, 10, 5000])
def test_events_are_sorted_as_numpy_sorts_them_even_in_a_burst(spread, size):
    rng = np.random.default_rng(0)
    positions, times = rng.random(size), 100 + spread * rng.random(size).round(3)
    offsets, placed, timed = in_order_of_time(positions, times, 100, 150)
    assert (placed == positions[np.argsort(times, kind="stable")]).all() and (timed < 150).all()
    assert (offsets == np.searchsorted(timed, np.arange(100, 151))).all()
