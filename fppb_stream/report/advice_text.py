"""An advice in plain words. It is given as `Advice.to_dict()`; one of format 1 lacks the newer keys."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from fppb_stream.advice.terms import WAS_ASSUMED, Terms, amount, between
from fppb_stream.reading.history import ENOUGH_EVENTS
from fppb_stream.report.text_table import TextTable
from fppb_stream.support.formatting import count, figure

AdviceKeys: TypeAlias = Mapping[str, Any]
_MOST_NAMED = 5  # stretches in one sentence
_ASSUMED = (
    "Detection was assumed, because this log does not show how the chance of finding an event falls on a "
    "longer sweep. This plan holds up best over a range of guesses. To do better, state that chance with "
    "--detection, or vary the lengths of your sweeps and log them with --swept."
)


def terms_of(advice: AdviceKeys) -> Terms:
    return Terms.of(advice["unit"], advice["log"])


def advice_sentences(advice: AdviceKeys) -> list[str]:
    """All of it, for a terminal."""
    stretches = [
        f"  {', '.join(row[:-2])}: {row[-2]} (95%: {row[-1]})" for row in stretches_table(advice).rows
    ]
    return [*assumption(advice), answer(advice), *stretches, *details(advice)]


def assumption(advice: AdviceKeys) -> list[str]:
    """What must be said before the answer."""
    return [_ASSUMED] * (advice.get("detection_source") == "assumed")


def other_warnings(warnings: Iterable[str]) -> list[str]:
    """Each once, and without the one that `assumption` stands for."""
    return [warning for warning in dict.fromkeys(warnings) if not warning.startswith(WAS_ASSUMED)]


def answer(advice: AdviceKeys) -> str:
    terms, stretches = terms_of(advice), advice.get("stretches")
    catch = f"to catch about {terms.rate(advice['reward'])}."
    if not advice.get("free_start"):
        road = f" on {advice['groups'][0]['group']}" if advice.get("groups") else ""
        return f"Sweep to {terms.place(advice['endpoint'])}{road}, {catch}"
    if not stretches:
        return "No stretch can be advised, because the log has no events where a sweep could find them."
    plan = plan_in_words(stretches, terms, 2 if advice["groups"] else _MOST_NAMED)
    return f"Sweep {plan}{', one searcher each' * (len(stretches) > 1)}, {catch}"


def plan_in_words(stretches: Sequence[Mapping[str, Any]], terms: Terms, most: int = _MOST_NAMED) -> str:
    if len(stretches) > most:
        groups = len({each["group"] for each in stretches if "group" in each})
        return f"{len(stretches)} stretches" + f" in {count(groups, 'group')}" * bool(groups)
    *others, last = (
        terms.stretch(each["start"], each["end"]) + (f" of {each['group']}" if "group" in each else "")
        for each in stretches
    )
    return f"{', '.join(others)} and {last}" if others else last


def stretches_table(advice: AdviceKeys) -> TextTable:
    """A row for each searcher, if more than one goes out."""
    terms, stretches = terms_of(advice), advice.get("stretches", [])
    grouped = any("group" in each for each in stretches)
    rows = [
        [*[each.get("group")] * grouped, terms.stretch(each["start"], each["end"]), *_catch(each)]
        for each in stretches
    ]
    headings = [*["group"] * grouped, "stretch", f"events {terms.each}", "95% interval"]
    return TextTable(headings, rows if len(rows) > 1 else [], 1 + grouped)


def groups_table(advice: AdviceKeys, most: int | None = None) -> TextTable:
    """Each group's own best stretch for one searcher, best first."""
    rows = [
        [
            str(rank),
            group["group"],
            own_stretch(group),
            *_catch(group),
            f"{group['log']['events']:,}",
        ]
        for rank, group in enumerate((advice.get("groups") or [])[:most], 1)
    ]
    catch = f"events {terms_of(advice).each}"
    return TextTable(["rank", "group", "best stretch", catch, "95% interval", "in the log"], rows, 3)


def own_stretch(group: AdviceKeys) -> str:
    return "".join(terms_of(group).stretch(each["start"], each["end"]) for each in group["stretches"]) or "-"


def _catch(item: AdviceKeys) -> list[str]:
    return [amount(item["reward"]), between(item["reward_ci"])]


def whole_percent(share: float) -> str:
    """Rounded down, so that "at least" stays true."""
    return f"{int(100 * share + 1e-6)}%"


def details(advice: AdviceKeys) -> list[str]:
    terms = terms_of(advice)
    parts = _of_the_catch, _of_the_team, _of_luck, _of_detection, _of_the_groups, _of_the_evidence
    return [sentence for part in parts for sentence in part(advice, terms)]


def _of_the_catch(advice: AdviceKeys, terms: Terms) -> Iterator[str]:
    turn = (
        advice["endpoint_ci"] and f", and {terms.stretch(*advice['endpoint_ci'])} for the best place to turn"
    )
    catch = "the team's catch" if len(advice.get("stretches", [])) > 1 else "that catch"
    yield f"The 95% confidence interval is {between(advice['reward_ci'])} for {catch}{turn or ''}."
    gain, current = advice["gain"], advice["current_reward"]
    share = f", or {gain / current:.0%}" if current > 0 else ""
    if 0 < 2 * current < gain:
        share = f", for {figure(1 + gain / current, 2)} times the catch"
    yield (
        f"The gain over {advice['current']} is {amount(gain)} {terms.each} "
        f"(95%: {between(advice['gain_ci'])}){share}."
    )
    if gain < 0 and assumption(advice):
        yield "That loss is under one middling guess at detection; the plan was chosen for its worst case."


def _of_the_team(advice: AdviceKeys, terms: Terms) -> Iterator[str]:
    if advice.get("stretches") and (idle := advice["searchers"] - len(advice["stretches"])):
        yield f"{idle} of the {advice['searchers']} searchers would add nothing, and can stay at home."
    elif more := advice.get("one_more_searcher"):
        gain = f"{amount(more['gain'])} {terms.each} (95%: {between(more['gain_ci'])})"
        yield f"One more searcher would add {gain}."


def _of_luck(advice: AdviceKeys, terms: Terms) -> Iterator[str]:
    reward, luck = advice["reward"], advice.get("optimism") or 0
    if luck > 0.02 * reward and (fair := amount(max(reward - luck, 0))) != amount(reward):
        yield f"A plan flatters itself on the log that it was chosen from, so expect nearer {fair} in future."
    if holdout := advice.get("holdout"):
        yield (
            "As a check, a plan made from the earlier half of the log promised "
            f"{amount(holdout['promised'])} {terms.each}, "
            f"and caught {amount(holdout['caught'])} in the later half."
        )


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
            f"The catch allows for events that lie for {stay} {noun}{'s' * (stay != '1')} on average, "
            "so it rests on the level of detection as well as on how it fades."
        )


def _of_the_groups(advice: AdviceKeys, terms: Terms) -> Iterator[str]:
    if groups := advice.get("groups"):
        best, tied = groups[0], sum(each["reward_ci"][1] >= groups[0]["reward_ci"][0] for each in groups[1:])
        rivals = f"; its interval overlaps that of {count(tied, 'other')}" * bool(tied)
        yield f"Of {count(len(groups), 'group')}, {best['group']} is the best for one searcher{rivals}."
    left_out = advice.get("too_few", [])
    if few := [each["group"] for each in left_out if each["events"] < ENOUGH_EVENTS]:
        yield f"There are too few events to advise on {count(len(few), 'group')}: {_some_of(few)}."
    if spots := [each["group"] for each in left_out if each["events"] >= ENOUGH_EVENTS]:
        yield f"The events of {count(len(spots), 'group')} are all at one place: {_some_of(spots)}."


def _some_of(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more


def _of_the_evidence(advice: AdviceKeys, terms: Terms) -> Iterator[str]:
    if advice["next_sweep"] is not None:
        yield f"To keep learning, make the next sweep to {terms.place(advice['next_sweep'])}."
    elif following := advice.get("next_stretches"):
        yield f"To keep learning, next sweep {plan_in_words(following, terms, len(following))}."
    reach = f", as far as {terms.place(advice['covered_to'])}" if not advice.get("free_start") else ""
    if advice.get("free_start") and advice["covered"]:
        reach = f", covering {plan_in_words(advice['covered'], terms)}"
    events, reach = count(advice["log"]["events"], "event"), "" if advice.get("groups") else reach
    yield f"The evidence is {events} in {terms.rounds(advice['rounds'])}{reach}."
