"""The batch engine's ground and searchers: `searchers.py` as arrays and a compiled loop."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fppb_stream.agent.consumer import Columns
from fppb_stream.engines.searchers import compiled_claim, compiled_mark_after_miss, compiled_progress
from fppb_stream.events.block import Block
from fppb_stream.model.detection import Detection
from fppb_stream.model.stretches import Team
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import inlined, kernel

SWEEP = np.dtype(
    [
        ("round", "i8"),  # 0, like the whole row, for a searcher who stayed at home
        ("start", "f8"),
        ("end", "f8"),
        ("after", "f8"),  # its events lie after this place and up to the next, perhaps round a loop
        ("upto", "f8"),
        ("probability", "f8"),
        ("passed", "i8"),  # the events that were there to be found
        ("detected", "i8"),
        ("first", "i8"),  # where its finds begin
        ("choice", "i8"),  # the place of its length in a compiled policy's menu
    ]
)
_LINGERING = np.dtype([("event", "i8"), ("born", "f8"), ("expires", "f8")])
_FIND = np.dtype([("event", "i8"), ("time", "f8"), ("born", "f8")])


class BlockState(NamedTuple):
    """One block's events as one policy's searchers meet them, and what those have done so far."""

    first_round: int
    first_event: int
    searchers: int
    loop: bool
    offsets: Ints
    """In round `first_round + i`, the events from `cursor[0]` up to `offsets[i + 1]` can be met."""
    positions: Floats
    marks: Floats
    lingering: NDArray[np.void]
    """One for each event, if they linger."""
    sweeps: NDArray[np.void]
    """One for each round and searcher."""
    found: Floats
    """The positions of the finds, which number `cursor[1]`."""
    finds: NDArray[np.void]
    """One for each find, if they are wanted."""
    cursor: Ints


class ActiveEvents:
    """The events that lie on the line for one policy's searchers, carried from one block to the next."""

    state: BlockState

    def __init__(self, team: Team, timed: bool = False):
        """Only if they are `timed` are the detections kept."""
        self._team = team
        self._timed = timed

    def begin(self, block: Block) -> BlockState:
        self._block = block
        if block.expires is None:
            offsets = block.offsets
            positions = block.positions
            marks = block.marks
            lingering = np.empty(0, _LINGERING)
        else:
            offsets, positions, marks, lingering = self._with_those_left(block.met_by_sweeps())
        room = len(positions) + 1
        self.state = BlockState(
            first_round=block.first_round,
            first_event=block.first_event,
            searchers=self._team.count,
            loop=self._team.loop,
            offsets=offsets,
            positions=positions,
            marks=marks,
            lingering=lingering,
            sweeps=np.zeros(block.size * self._team.count, SWEEP),
            found=np.empty(room),
            finds=np.empty(room if self._timed else 0, _FIND),
            cursor=np.zeros(2, np.int64),
        )
        return self.state

    def sweeps(self) -> Columns:
        """Those that were made in the block."""
        rows = self.state.sweeps
        numbers = np.ones(len(rows), np.int64)
        if self._team.count > 1:
            made = np.flatnonzero(rows["round"])
            rows = rows[made]
            numbers = made % self._team.count + 1
        return {name: rows[name] for name in SWEEP.names or ()} | {"searcher": numbers}

    def detections(self) -> Columns:
        state = self.state
        block = self._block
        finds = state.finds[: state.cursor[1]]
        slots = np.repeat(np.arange(len(state.sweeps)), state.sweeps["detected"])
        rounds, places = np.divmod(slots, state.searchers)
        lingered = block.expires is not None
        return {
            "round": state.first_round + rounds,
            "searcher": places + 1,
            "event": finds["event"],
            "time": finds["time"],
            "position": state.found[: len(finds)],
            "born": finds["born"] if lingered else block.times[finds["event"] - block.first_event],
        }

    def _with_those_left(self, block: Block) -> tuple[Ints, Floats, Floats, NDArray[np.void]]:
        fresh = np.empty(len(block.positions), _LINGERING)
        fresh["event"] = block.first_event + np.arange(len(fresh))
        fresh["born"] = block.times
        fresh["expires"] = block.expires
        if block.first_round == 1:
            return block.offsets, block.positions, block.marks, fresh
        state = self.state
        left = slice(state.cursor[0], None)
        return (
            block.offsets + len(state.positions[left]),
            np.append(state.positions[left], block.positions),
            np.append(state.marks[left], block.marks),
            np.append(state.lingering[left], fresh),
        )


@inlined
def sweep(block: BlockState, i: int, starts: Floats, ends: Floats, place: int, probability: float) -> int:
    """Make one sweep of round i's plan, and give its place in `block.sweeps`. Searchers go in order."""
    start, end = starts[place], ends[place]
    after, upto = compiled_claim(starts, ends, place, block.loop)
    round_ = block.first_round + i
    wraps = upto < after
    lingering = len(block.lingering) > 0
    timed = len(block.finds) > 0
    count = np.uint64(block.cursor[1])
    passed = 0
    for event in range(np.uint64(block.cursor[0]), np.uint64(block.offsets[i + 1])):
        position = block.positions[event]
        lucky = block.marks[event] < probability
        there = (position > after) ^ (position > upto) ^ wraps
        if lingering or timed:
            time = round_ + compiled_progress(start, end - start + (end < start), position)
            number = block.first_event + np.int64(event)
            if lingering:
                life = block.lingering[event]
                number = life["event"]
                there &= ((life["born"] <= round_) | (life["born"] < time)) & (time < life["expires"])
                life["expires"] *= 1 - (there & lucky)
                missed = compiled_mark_after_miss(block.marks[event], probability)
                block.marks[event] = missed if there else block.marks[event]
                if timed:
                    block.finds[count]["born"] = life["born"]
            if timed:
                block.finds[count]["event"] = number
                block.finds[count]["time"] = time
        # Written first and kept only if found, since a branch on a coin toss is missed half the time.
        block.found[count] = position
        count += np.uint64(there & lucky)
        passed += there

    slot = i * block.searchers + place
    row = block.sweeps[slot]
    row["round"] = round_
    row["start"], row["end"] = start, end
    row["after"], row["upto"] = after, upto
    row["probability"] = probability
    row["passed"] = passed
    row["first"] = block.cursor[1]
    row["detected"] = np.int64(count) - block.cursor[1]
    block.cursor[1] = count
    if place == len(starts) - 1:
        block.cursor[0] = _leave_lying(block, i) if lingering else block.offsets[i + 1]
    return slot


@kernel
def _leave_lying(block: BlockState, i: int) -> int:
    """Move the events that outlast round i up beside the next round's, and give the place of the first."""
    first = block.offsets[i + 1]
    for event in range(first - 1, block.cursor[0] - 1, -1):
        expires = block.lingering[event]["expires"]
        block.lingering[first - 1] = block.lingering[event]
        block.positions[first - 1] = block.positions[event]
        block.marks[first - 1] = block.marks[event]
        first -= expires > block.first_round + i + 1
    return int(first)


def sweep_plan(state: BlockState, i: int, starts: Floats, ends: Floats, detection: Detection) -> None:
    """All the sweeps of round i's plan, from plain Python."""
    for place, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        sweep(state, i, starts, ends, place, detection.at(end - start + (end < start)))
