"""The built-in policies by name, and the form of each that suits a problem."""

from collections.abc import Callable
from typing import Any

from fppb_stream.policies.base import Policy, Problem
from fppb_stream.policies.cif_ucb import CifUcb, CifUcbOptions
from fppb_stream.policies.compiled import Options
from fppb_stream.policies.elimination import Elimination, EliminationOptions
from fppb_stream.policies.fixed import Fixed, FixedOptions
from fppb_stream.policies.thompson import Thompson, ThompsonOptions
from fppb_stream.support.errors import InputError


def _thompson(problem: Problem, options: ThompsonOptions) -> Policy:
    if not problem.knows_detection:
        from fppb_stream.policies.plans.unknown import UnknownThompson

        return UnknownThompson(problem, options)
    if problem.team.free_start or problem.mean_lifetime:
        from fppb_stream.policies.plans.known import KnownThompson

        return KnownThompson(problem, options)
    return Thompson(problem, options)


BUILT_IN: dict[str, tuple[Callable[[Problem, Any], Policy], type[Options]]] = {
    "cif-ucb": (CifUcb, CifUcbOptions),
    "thompson": (_thompson, ThompsonOptions),
    "elimination": (Elimination, EliminationOptions),
    "fixed": (Fixed, FixedOptions),
}


def make_built_in(name: str, problem: Problem, keys: Any) -> Policy:
    kind, options = BUILT_IN[name]
    if kind in (CifUcb, Elimination):
        _require_papers_case(name, problem)
    return kind(problem, options.model_validate(keys))


def _require_papers_case(name: str, problem: Problem) -> None:
    if problem.team.free_start:
        raise InputError(
            f"policy {name} is only for the paper's case, one searcher who sets out from the start of the "
            "line; for a free start, a team or a loop, use thompson or fixed"
        )
    if not problem.knows_detection:
        raise InputError(
            f"policy {name} cannot learn an unknown detection function; use thompson, or give the function"
        )
