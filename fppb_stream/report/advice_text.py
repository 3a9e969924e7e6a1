"""An advice in plain words. It is given as `Advice.to_dict()`; one of format 1 lacks the newer keys."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from fppb_stream.advice.terms import FORECAST, ONE_PLAN, WAS_ASSUMED, Terms, amount, between
from fppb_stream.model.setting_options import minutes_in
from fppb_stream.reading.history import ENOUGH_EVENTS
from fppb_stream.report.roster_text import shifts_of
from fppb_stream.report.text_table import TextTable
from fppb_stream.support.errors import quoted
from fppb_stream.support.formatting import count, figure

AdviceKeys: TypeAlias = Mapping[str, Any]
_MOST_NAMED = 5  # stretches in one sentence
_ASSUMED = (
    "Detection was assumed, because this log does not show how the chance of finding an event falls on a "
    "longer sweep. The plan is chosen to hold up over a range of guesses."
)
_TO_DO_BETTER = (
    " To do better, give your --speed, state that chance with --detection, or vary the lengths of your "
    "sweeps and log them with --swept."
)


def terms_of(advice: AdviceKeys) -> Terms:
    """Where a period holds several sweeps from the start, each is a round, and catches are by the sweep."""
    terms = Terms.of(advice["unit"], advice["log"]).named(advice.get("names", {}))
    return replace(terms, span=(1, "sweep")) if advice["rounds"] > advice.get("periods", math.inf) else terms


def expected_of(advice: AdviceKeys) -> tuple[float, Sequence[float]]:
    """The catch to expect, and its interval. Before format 3 there is only the catch on the log."""
    return advice.get("expected", advice["reward"]), advice.get("expected_ci") or advice["reward_ci"]


def advice_sentences(advice: AdviceKeys) -> list[str]:
    """All of it, for a terminal."""
    return [*assumption(advice), answer(advice), *_plan_rows(advice), *details(advice)]


def _plan_rows(advice: AdviceKeys) -> Iterator[str]:
    """One for each shift of a roster, or else for each searcher if more than one goes out."""
    terms = terms_of(advice)
    if advice.get("roster"):
        for when, plan, catch in roster_table(advice).rows:
            yield f"  {when}: {plan} ({catch} {terms.each_round})"
    elif len(advice.get("stretches", [])) > 1:
        for each in advice["stretches"]:
            group = f"{each['group']}, " if "group" in each else ""
            yield f"  {group}{terms.stretch(each['start'], each['end'])}: {amount(catch_on(each))}"


def catch_on(stretch: AdviceKeys) -> float:
    """What to expect of a stretch, which likewise was once only its catch on the log."""
    return float(stretch.get("expected", stretch["reward"]))


def assumption(advice: AdviceKeys, with_flags: bool = True) -> list[str]:
    """What must be said before the answer."""
    return [_ASSUMED + _TO_DO_BETTER * with_flags] * (advice.get("detection_source") == "assumed")


def other_warnings(warnings: Iterable[str]) -> list[str]:
    """Each once, and without the one that `assumption` stands for."""
    return [warning for warning in dict.fromkeys(warnings) if not warning.startswith(WAS_ASSUMED)]


def keeps_current(advice: AdviceKeys) -> bool:
    """Whether the answer is to change nothing. Nobody is sent to a plan that is expected to lose."""
    if advice.get("current_plan") is not None:
        return bool(advice["keep_current"])
    return bool(assumption(advice)) and advice.get("expected_gain", 0) < 0


def answer(advice: AdviceKeys) -> str:
    terms = terms_of(advice)
    stretches = advice.get("stretches")
    if advice.get("free_start") and not stretches:
        none = f"no {terms.event.many} where a sweep could find them"
        return f"No stretch can be advised, because the log has {none}."
    catch = f"about {terms.rate(expected_of(advice)[0])}"
    outcome = f"to catch {catch}"
    if advice.get("detection_source") == "speed" and advice["expected_wait"] is not None:
        outcome = f"to reach {catch} after a mean wait of {_minutes(advice['expected_wait'])}"
    change = _plan_to_sweep(advice, terms)
    if not keeps_current(advice):
        return f"{change}, {outcome}."
    return (
        f"Keep the current plan, {advice['current'].replace('the current plan', 'as it stands')}: the best "
        f"change ({change[0].lower()}{change[1:]}, {outcome}) is not shown to pay."
    )


def _plan_to_sweep(advice: AdviceKeys, terms: Terms) -> str:
    if roster := advice.get("roster"):
        sweeps = count(sum(len(phase["stretches"]) for phase in roster), "sweep")
        return f"Follow this roster of {sweeps} in {len(roster)} rounds"
    if not advice.get("free_start"):
        road = f" on {advice['groups'][0]['group']}" if advice.get("groups") else ""
        return f"Sweep to {terms.place(advice['endpoint'])}{road}"
    stretches = advice["stretches"]
    plan = plan_in_words(stretches, terms, 2 if advice["groups"] else _MOST_NAMED)
    return f"Sweep {plan}" + f", one {terms.searcher.one} each" * (len(stretches) > 1)


def _minutes(minutes: float) -> str:
    return f"{amount(minutes)} minutes"


def target_time(advice: AdviceKeys) -> str:
    """In words, as 20m could be metres."""
    minutes = figure(minutes_in(advice["respond_within"]))
    return f"{minutes} minute{'s' * (minutes != '1')}"


def plan_in_words(stretches: Sequence[Mapping[str, Any]], terms: Terms, most: int = _MOST_NAMED) -> str:
    if len(stretches) > most:
        groups = len({each["group"] for each in stretches if "group" in each})
        return f"{len(stretches)} stretches" + f" in {count(groups, 'group')}" * bool(groups)
    return listed(
        terms.stretch(each["start"], each["end"]) + (f" of {each['group']}" if "group" in each else "")
        for each in stretches
    )


def listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def roster_table(advice: AdviceKeys) -> TextTable:
    terms = terms_of(advice)
    rows = [
        [when, plan_in_words(stretches, terms, len(stretches)) if stretches else "nobody", amount(expected)]
        for when, stretches, expected in shifts_of(advice.get("roster") or [])
    ]
    return TextTable(["when", "stretches", f"{terms.events} {terms.each_round}"], rows, 2)


def groups_table(advice: AdviceKeys, most: int | None = None) -> TextTable:
    """Each group's own best stretch for one searcher, best first."""
    rows = []
    for rank, group in enumerate((advice.get("groups") or [])[:most], 1):
        expected, interval = expected_of(group)
        figures = [amount(expected), between(interval), f"{group['log']['events']:,}"]
        rows.append([str(rank), group["group"], own_stretch(group), *figures])
    catch = f"{terms_of(advice).events} {terms_of(advice).each}"
    return TextTable(["rank", "group", "best stretch", catch, "95% interval", "in the log"], rows, 3)


def own_stretch(group: AdviceKeys) -> str:
    return "".join(terms_of(group).stretch(each["start"], each["end"]) for each in group["stretches"]) or "-"


def whole_percent(share: float) -> str:
    """Rounded down, so that "at least" stays true."""
    return f"{int(100 * share + 1e-6)}%"


def details(advice: AdviceKeys, *topics: str) -> list[str]:
    """The sentences on these topics, or on all."""
    parts = {
        "catch": _of_the_catch,
        "cover": _of_the_cover,
        "gain": _of_the_gain,
        "moves": _of_the_moves,
        "team": _of_the_team,
        "backtest": _of_the_backtest,
        "detection": _of_detection,
        "groups": _of_the_groups,
        "evidence": _of_the_evidence,
    }
    terms = terms_of(advice)
    return [sentence for topic in topics or parts for sentence in parts[topic](advice, terms)]


def audit_lines(audit: Mapping[str, Any]) -> list[str]:
    """How a log was read."""
    skipped = "".join(f"; skipped {rows:,} ({reason})" for reason, rows in audit["skipped"].items())
    return [*audit["notes"], f"{count(audit['rows'], 'row')} gave {count(audit['events'], 'event')}{skipped}"]


def is_by_wait(advice: AdviceKeys) -> bool:
    return advice.get("detection_source") == "speed"


def _of_the_catch(advice: AdviceKeys, terms: Terms) -> Iterator[str]:
    expected, interval = expected_of(advice)
    turns = not advice.get("roster") and advice["endpoint_ci"]
    turn = f", and {terms.stretch(*turns)} for the best place to turn" if turns else ""
    catch = "the team's catch" if len(advice.get("stretches", [])) > 1 else "that catch"
    catch = f"that number of {terms.event.many}" if is_by_wait(advice) else catch
    yield f"The 95% confidence interval is {between(interval)} for {catch}{turn}."
    if advice["reward"] > 1.1 * expected and not (advice.get("roster") or is_by_wait(advice)):
        why = "it was chosen to fit the log" + ", which has drifted" * advice["drifted"]
        yield f"On the log itself the plan caught {amount(advice['reward'])} {terms.each}, but {why}."
    if advice.get("expected_wait") is not None and not is_by_wait(advice):
        wait = _minutes(advice["expected_wait"])
        yield f"Each {terms.event.one} on a stretch waits about {wait} for the next pass."
    if advice.get("respond_within"):
        yield f"The catch is the {terms.event.many} that are reached within {target_time(advice)}."
    if weight := advice["log"].get("weight"):
        yield f"Each {terms.event.one} counts by its {quoted(weight)}."


def _of_the_cover(advice: AdviceKeys, terms: Terms) -> Iterator[str]:
    if "share_of_line" not in advice or not advice["stretches"]:
        return
    line = advice["share_of_line"]
    events = advice["share_of_events"]
    whole = "all the lines" if len({each.get("group") for each in advice["covered"]}) > 1 else "the line"
    subject = "In a mean round the roster" if advice["roster"] else "The plan"
    if line > 1 - 1e-6:
        yield f"{subject} covers the whole of {whole}."
    else:
        line = round(line, 2) if 0.01 <= line <= 0.99 else line  # so that the two shares add up
        yield (
            f"{subject} covers {_percent(line)} of {whole}, where {_percent(events)} of the "
            f"{terms.event.many} were, and leaves the other {_percent(1 - line)} uncovered."
        )


def _percent(share: float) -> str:
    return f"{share:.0%}" if 0.01 <= share <= 0.99 or share in (0, 1) else f"{share:.1%}"


def _of_the_gain(advice: AdviceKeys, terms: Terms) -> Iterator[str]:
    if is_by_wait(advice):
        if advice["wait_saved_ci"]:
            saved = advice["current_wait"] - advice["expected_wait"]
            yield (
                f"Against {advice['current']}, with its wait of {_minutes(advice['current_wait'])}, "
                f"the plan saves {_minutes(saved)} (95%: {between(advice['wait_saved_ci'])})."
            )
    else:
        gain = advice.get("expected_gain", advice["gain"])
        current = advice.get("current_expected")
        current = advice["current_reward"] if current is None else current
        share = f", or {gain / current:.0%}" if current > 0 else ""
        if 0 < current < gain:
            share = f", for {figure(1 + gain / current, 2)} times the catch"
        interval = between(advice.get("expected_gain_ci") or advice["gain_ci"])
        yield f"The gain over {advice['current']} is {amount(gain)} {terms.each} (95%: {interval}){share}."
    if advice.get("keep_current") and not keeps_current(advice):
        yield "That change is not shown to pay, so if that is what you do today, keep the current plan."


def _of_the_moves(advice: AdviceKeys, terms: Terms) -> Iterator[str]:
    if advice.get("moved") is None or not advice["free_start"]:
        return

    def in_words(move: AdviceKeys) -> str:
        was, now = (ends and terms.stretch(*ends) for ends in (move["was"], move["now"]))
        words = f"{was} becomes {now}" if was and now else f"{was} is dropped" if was else f"{now} is new"
        return f"on {move['group']}, {words}" if "group" in move else words

    if not advice["moved"]:
        yield "Nothing has moved: this is the current plan."
    else:
        moves = "; ".join(map(in_words, advice["moved"]))
        yield f"What {'would move' if keeps_current(advice) else 'moved'}: {moves}."


def _of_the_team(advice: AdviceKeys, terms: Terms) -> Iterator[str]:
    if roster := advice.get("roster"):
        spare = (advice["budget"] or 0) - sum(len(phase["stretches"]) for phase in roster)
        if spare > 0:
            most = f"with at most {advice['searchers']} out at once (--searchers)"
            yield f"{spare:,} of the budget's sweeps {'is' if spare == 1 else 'are'} not used, {most}."
    elif advice.get("stretches") and (idle := advice["searchers"] - len(advice["stretches"])) > 0:
        team = terms.searcher.counted(advice["searchers"])
        yield f"{idle} of the {team} would add nothing, and can stay at home."
    elif (more := advice.get("one_more_searcher")) and is_by_wait(advice):
        if more["mean_wait"] is not None:
            cut = 1 - more["mean_wait"] / advice["mean_wait"]
            yield f"One more {terms.searcher.one} would cut the wait by about {cut:.0%}."
    elif more:
        gain = more.get("expected", more["gain"])
        yield f"One more {terms.searcher.one} would add about {amount(gain)} {terms.each}."


def _of_the_backtest(advice: AdviceKeys, terms: Terms) -> Iterator[str]:
    if not advice.get("backtest"):
        return
    ours, *others = advice["backtest"]
    key = "mean_wait" if is_by_wait(advice) else "caught"
    others = [each for each in others if key in each]
    if key not in ours:
        return
    score = amount(ours[key])
    own = f"caught {score} {terms.each}" if key == "caught" else f"gave a wait of {score} minutes"
    rivals = ", ".join(f"{each['plan']} {amount(each[key])}" for each in others)
    yield (
        f"In a backtest from {count(len(advice['backtest_origins']), 'origin')}, with each plan made from "
        f"the past alone, ours {own}. The others: {rivals}."
    )
    leads = {each["plan"]: _lead(each, ours, key) for each in others}
    if ONE_PLAN in leads:
        _, low, high = leads.pop(ONE_PLAN)
        verdict = "pays" if high < 0 else "does worse" if low > 0 else "is not shown to pay"
        yield f"By the backtest, changing the plan with the time {verdict}."
    level = {each["plan"] for each in others if amount(each[key]) == score}  # as the reader sees them
    ahead = {
        name: (lead, low)
        for name, (lead, low, _) in leads.items()
        if lead > 0.01 * ours[key] and name not in level
    }
    if FORECAST in ahead:
        yield f"The backtest favours a forecast, which {_beat(ahead.pop(FORECAST)[1])}: add --forecast."
    for names in ([name for name in ahead if (ahead[name][1] > 0) == clearly] for clearly in (True, False)):
        if names:
            yield f"In the backtest, {' and '.join(names)} {_beat(ahead[names[0]][1])}."


def _beat(low: float) -> str:
    return "clearly beat ours" if low > 0 else "beat ours, though that could be chance"


def _lead(other: AdviceKeys, ours: AdviceKeys, key: str) -> tuple[float, float, float]:
    """By how much another plan was better than ours, with the ends of its interval."""
    if key == "caught":
        return other["difference"], *other["difference_ci"]
    low, high = other["wait_difference_ci"]
    return ours[key] - other[key], -high, -low


def _of_detection(advice: AdviceKeys, terms: Terms) -> Iterator[str]:
    if advice.get("detection_source") == "fitted":
        yield "How detection fades was fitted to what the log's longer and shorter sweeps found."
    if cases := advice.get("sensitivity"):
        least = whole_percent(min(case["efficiency"] for case in cases))
        yield (
            f"If detection is otherwise, this plan catches at least {least} of what the best plan would, "
            f"under each of the {len(cases)} curves tried."
        )
    if lifetime := advice.get("mean_lifetime"):
        size, noun = (1, "round") if terms.span[1] == "log" else terms.span
        stay = figure(lifetime * size)
        yield (
            f"The catch allows for {terms.event.many} that lie for {stay} {noun}{'s' * (stay != '1')} "
            "on average, so it rests on the level of detection as well as on how it fades."
        )


def _of_the_groups(advice: AdviceKeys, terms: Terms) -> Iterator[str]:
    if groups := advice.get("groups"):
        best = groups[0]
        tied = sum(each["reward_ci"][1] >= groups[0]["reward_ci"][0] for each in groups[1:])
        rivals = f"; its interval overlaps that of {count(tied, 'other')}" * bool(tied)
        one = terms.searcher.one
        yield f"Of {count(len(groups), 'group')}, {best['group']} is the best for one {one}{rivals}."
    left_out = advice.get("too_few", [])
    if few := [each["group"] for each in left_out if each["events"] < ENOUGH_EVENTS]:
        named = f"{count(len(few), 'group')}: {_some_of(few)}"
        yield f"There are too few {terms.event.many} to advise on {named}."
    if spots := [each["group"] for each in left_out if each["events"] >= ENOUGH_EVENTS]:
        whose = f"{terms.event.many} of {count(len(spots), 'group')}"
        yield f"The {whose} are all at one place: {_some_of(spots)}."


def _some_of(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more


def _of_the_evidence(advice: AdviceKeys, terms: Terms) -> Iterator[str]:
    following = advice.get("next_stretches")
    if advice.get("swept", True) and not advice.get("roster"):  # a log of every event leaves nothing to learn
        if advice["next_sweep"] is not None:
            yield f"To keep learning, make the next sweep to {terms.place(advice['next_sweep'])}."
        elif following and not is_by_wait(advice):
            yield f"To keep learning, next sweep {plan_in_words(following, terms, len(following))}."
    reach = f", as far as {terms.place(advice['covered_to'])}" if not advice.get("free_start") else ""
    if advice.get("free_start") and advice["covered"]:
        reach = f", covering {plan_in_words(advice['covered'], terms)}"
    rounds = terms.rounds(advice["rounds"])
    if terms.span[1] == "sweep":
        rounds = f"{rounds} in {Terms.of(advice['unit'], advice['log']).rounds(advice['periods'])}"
    events = terms.event.counted(advice["log"]["events"])
    basis = f"{events} {'from' if terms.span[1] == 'sweep' else 'in'} {rounds}"
    yield f"The evidence is {basis}{'' if advice.get('groups') else reach}."
