"""The best plan for given rates: a dynamic programme over some of the places, and then a local search."""

import math

from fppb_stream.model.stretches import MOST_SEARCHERS
from fppb_stream.policies.thompson.estimate import BINS
from fppb_stream.policies.thompson.places import MOST_LENGTHS, MOST_PLACES
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import Record, kernel

_MOST = 512  # candidates aimed at; heavy gaps can add as many again
_ROOM = 2 * _MOST + 4
SEARCH = [
    ("searchers", "i8"),
    ("gain", "f8", MOST_LENGTHS),  # for each length on the menu, the long-run chance of finding an event
    ("before", "f8", 3 * BINS + 2),  # the events before each bin; a second lap of places can reach a third
    ("upto", "f8", MOST_PLACES),  # and before each place
    ("longest", "i8"),  # in gaps: a longer stretch catches less than the better of its halves
    ("merger", "f8"),  # the most that the team must lose, by merging two stretches, to free a searcher
    ("candidate", "i8", _ROOM),
    ("value", "f8", _ROOM),  # of a stretch from each candidate to the one in hand
    ("best", "f8", _ROOM * (MOST_SEARCHERS + 1)),  # up to each candidate, with each number of searchers
]


@kernel
def accumulate(state: Record, rates: Floats) -> None:
    """Take these as the rates from now on."""
    bins = len(rates)
    for at in range((3 if state.loop else 1) * bins + 1):
        state.before[at + 1] = state.before[at] + rates[at & (bins - 1)]
    for place in range((2 if state.loop else 1) * state.gaps + 1):
        along = state.along[place] * (bins / BINS)
        at = int(along)
        state.upto[place] = state.before[at] + (along - at) * (state.before[at + 1] - state.before[at])


@kernel
def catch(state: Record, first: int, last: int) -> float:
    """A round, of the stretch between these two places."""
    return float(state.gain[state.row[first] + last] * (state.upto[last] - state.upto[first]))


@kernel
def search(state: Record, plan: Ints) -> int:
    """Write the best plan for the rates last accumulated, and give the number of its ends."""
    state.longest = state.gaps - (state.loop and state.place[0] > 0)  # a whole loop is written from 0 to 1
    if state.anchored:
        plan[0], plan[1] = 0, _best_endpoint(state)
        return 2
    _bound_lengths(state)
    _bound_merger(state)
    cut = _quietest(state) if state.loop else 0
    for _ in range(2):
        size = _programme(state, cut, plan)
        if not (state.loop and size):
            break
        # That cut may have split a stretch. An end of the plan, far from the cut, is a better one.
        cut = plan[size // 2] % state.gaps
    refine(state, plan[:size])
    return size


@kernel
def _bound_lengths(state: Record) -> None:
    while state.even and state.longest > 2:
        if state.gain[state.longest] > state.gain[(state.longest + 1) // 2] / 2:
            break
        state.longest -= 1


@kernel
def _bound_merger(state: Record) -> None:
    """By the argument of `model.team_plans`, with lengths counted in gaps."""
    pairs = (state.searchers - 2) // 2
    state.merger = math.inf
    if state.even and pairs >= 3:
        state.merger = 0.0
        for span in range(2 * state.gaps // pairs + 1):
            events = (2 / pairs - span / state.gaps) * state.upto[state.gaps]
            state.merger = max(state.merger, (state.gain[0] - state.gain[span]) * events)


@kernel
def _best_endpoint(state: Record) -> int:
    chosen = 1
    greatest = -1.0
    for place in range(1, state.gaps + 1):
        value = catch(state, 0, place)
        if value > greatest:
            chosen = place
            greatest = value
    return chosen


@kernel
def _quietest(state: Record) -> int:
    reach = state.gaps // 32 + 1
    chosen = 0
    least = math.inf
    for place in range(state.gaps):
        events = state.upto[place + reach] - state.upto[place]
        if events < least:
            chosen = place
            least = events
    return int((chosen + reach // 2) % state.gaps)


@kernel
def _pick_candidates(state: Record, cut: int) -> int:
    """Half are spread by length and half by events, and a gap that holds many events gives both its ends."""
    wanted = min(max(64 + 8 * state.searchers, 12 * state.gaps // state.longest), _MOST)
    events = max(state.upto[cut + state.gaps] - state.upto[cut], 1e-300)
    state.candidate[0] = cut
    count = 1
    since = 0.0
    for place in range(cut + 1, cut + state.gaps + 1):
        step = (1 / state.gaps + max(state.upto[place] - state.upto[place - 1], 0) / events) * wanted / 2
        if since and since + step > 1.5 and count < _ROOM - 2:
            state.candidate[count] = place - 1
            count += 1
            since = 0.0
        since += step
        if ((since >= 1 or not state.even) and count < _ROOM - 1) or place == cut + state.gaps:
            state.candidate[count] = place
            count += 1
            since = 0.0
    return count


@kernel
def _programme(state: Record, cut: int, plan: Ints) -> int:
    """The best plan among the candidates in which no stretch crosses the cut."""
    count = _pick_candidates(state, cut)
    for searchers in range(state.searchers + 1):
        state.best[searchers * _ROOM] = 0.0
    for last in range(1, count):
        nearest = _value_stretches(state, last)
        for searchers in range(1, state.searchers + 1):
            fewer = state.best[(searchers - 1) * _ROOM + nearest : (searchers - 1) * _ROOM + last]
            values = state.value[nearest:last]
            greatest = state.best[searchers * _ROOM + last - 1]
            for at in range(len(values)):
                greatest = max(greatest, fewer[at] + values[at])
            state.best[searchers * _ROOM + last] = greatest
    return _trace(state, count - 1, plan)


@kernel
def _value_stretches(state: Record, last: int) -> int:
    """Value each stretch that ends at this candidate, and give the first candidate where one may begin."""
    first = last
    end = state.candidate[last]
    while first > 0 and end - state.candidate[first - 1] <= state.longest:
        start = state.candidate[first - 1]
        if state.merger < math.inf:  # a stretch that would gain more from a split is in no best plan
            middle = state.candidate[(first + last) // 2]
            events = state.upto[end] - state.upto[middle]
            if (state.gain[end - middle] - state.gain[end - start]) * events > state.merger:
                break
        first -= 1
        state.value[first] = catch(state, start, end)
    return first


@kernel
def _trace(state: Record, last: int, plan: Ints) -> int:
    searchers = state.searchers
    size = 0
    while searchers and last:
        total = state.best[searchers * _ROOM + last]
        if not total > state.best[searchers * _ROOM + last - 1]:
            last -= 1
            continue
        searchers -= 1
        nearest = _value_stretches(state, last)
        first = last - 1
        while first > nearest and state.best[searchers * _ROOM + first] + state.value[first] < total:
            first -= 1
        plan[size], plan[size + 1] = state.candidate[last], state.candidate[first]
        size += 2
        last = first
    for at in range(size // 2):
        plan[at], plan[size - 1 - at] = plan[size - 1 - at], plan[at]
    return size


@kernel
def refine(state: Record, plan: Ints) -> None:
    """Move ends, shared ends and whole stretches by ever smaller steps, for as long as that catches more."""
    step = max(min(state.gaps // 128, state.gaps // (8 * state.searchers)), 1)
    while step:
        for _ in range(32):
            moved = False
            for at in range(1 if state.anchored else 0, len(plan)):
                for shift in (step, -step):
                    moved |= _try_moving(state, plan, at, at, shift)
                    if at + 1 < len(plan) and (at % 2 == 0 or plan[at] == plan[at + 1]):
                        moved |= _try_moving(state, plan, at, at + 1, shift)
            if not moved:
                break
        step //= 2


@kernel
def _try_moving(state: Record, plan: Ints, first: int, last: int, shift: int) -> bool:
    """Shift these items of the plan if that leaves it in order and raises its catch."""
    before = 0.0
    for start in range(first & ~1, last + 1, 2):
        before += catch(state, plan[start], plan[start + 1])
    for at in range(first, last + 1):
        plan[at] += shift
    after = -math.inf
    ordered = (first == 0 or plan[first - 1] <= plan[first]) and (
        last + 1 == len(plan) or plan[last] <= plan[last + 1]
    )
    inside = plan[0] >= 0 and plan[-1] <= (2 if state.loop else 1) * state.gaps
    if ordered and inside and plan[-1] - plan[0] <= state.gaps:
        after = 0.0
        for start in range(first & ~1, last + 1, 2):
            allowed = 0 < plan[start + 1] - plan[start] <= state.longest
            after += catch(state, plan[start], plan[start + 1]) if allowed else -math.inf
    if after > before:
        return True
    for at in range(first, last + 1):
        plan[at] -= shift
    return False
