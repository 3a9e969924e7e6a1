"""From a policy's name, spelling or object to something that an engine can copy and start."""

import copy
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from typing import Any

import numpy as np
from pydantic import ValidationError

from fppb_stream.policies.base import Policy, Problem
from fppb_stream.policies.cif_ucb import CifUcb, CifUcbOptions
from fppb_stream.policies.compiled import CompiledPolicy, Options
from fppb_stream.policies.elimination import Elimination, EliminationOptions
from fppb_stream.policies.fixed import Fixed, FixedOptions
from fppb_stream.policies.oracle import Oracle, Truth
from fppb_stream.policies.spelling import read_policy, spell
from fppb_stream.policies.thompson.endpoint import Thompson, ThompsonOptions
from fppb_stream.support.errors import InputError, quoted, suggest
from fppb_stream.support.outline import outline
from fppb_stream.support.user_code import culprit, import_class
from fppb_stream.support.validation import explain

DEFAULT = "thompson"
_PLUGINS = "fppb_stream.policies"
_LONGEST_PARAMETER = 100


def _thompson(problem: Problem, options: ThompsonOptions) -> Policy:
    """The form that suits the problem. The paper's case does not wait for the others to be imported."""
    if (problem.cycle or 1) > 1:
        from fppb_stream.policies.thompson.cycle import CycleThompson

        return CycleThompson(problem, options)
    if not problem.knows_detection:
        from fppb_stream.policies.thompson.unknown import UnknownThompson

        return UnknownThompson(problem, options)
    if problem.team.free_start or problem.mean_lifetime:
        from fppb_stream.policies.thompson.plans import PlanThompson

        return PlanThompson(problem, options)
    return Thompson(problem, options)


BUILT_IN: dict[str, tuple[Callable[[Problem, Any], Policy], type[Options]]] = {
    "cif-ucb": (CifUcb, CifUcbOptions),
    "thompson": (_thompson, ThompsonOptions),
    "elimination": (Elimination, EliminationOptions),
    "fixed": (Fixed, FixedOptions),
    "oracle": (Oracle, Options),
}


@dataclass(frozen=True)
class PolicySpec:
    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    given_label: str | None = None
    own: Any = None
    """A user's own policy object or class."""

    @classmethod
    def of(cls, value: object) -> "PolicySpec":
        """From `NAME[:key=value,...]`, a table of keys, or a user's object or class."""
        if isinstance(value, PolicySpec):
            return value
        if isinstance(value, str):
            return cls._from_table(read_policy(value))
        if isinstance(value, Mapping):
            known = BUILT_IN.get(str(value.get("name")))
            order = {key: place for place, key in enumerate(known[1].model_fields)} if known else {}
            keys = sorted(value, key=lambda key: (order.get(key, len(order)), str(key)))
            return cls._from_table({key: value[key] for key in keys})
        _check_methods(value)
        name = value.__name__ if isinstance(value, type) else type(value).__name__
        label = getattr(value, "label", None)
        return cls(name, given_label=None if isinstance(label, property) else label, own=value)

    @classmethod
    def from_command_line(cls, spelling: str) -> "PolicySpec":
        """As `of`, but `my_module.Scout:share=0.1` imports that class, which no scenario file may do."""
        keys = read_policy(spelling)
        if "." not in keys["name"] or keys["name"] in entry_points(group=_PLUGINS).names:
            return cls._from_table(keys)
        name = keys.pop("name")
        label = keys.pop("label", None)
        _check_methods(kind := import_class(name))
        return cls(name, keys, label, kind)

    @classmethod
    def _from_table(cls, table: dict[str, Any]) -> "PolicySpec":
        name = table.pop("name", None)
        label = table.pop("label", None)
        if not isinstance(name, str):
            raise InputError(f"each of the policies needs a name, such as name = {DEFAULT!r}")
        if label is not None and not (isinstance(label, str) and label.strip()):
            raise InputError(f"the label of policy {quoted(name)} must be some text")
        if name in BUILT_IN:
            options = BUILT_IN[name][1]
            try:
                options.model_validate(table)
            except ValidationError as error:
                raise explain(error, options, prefix=f"policy {name}: ") from None
        elif name not in (plugins := entry_points(group=_PLUGINS).names):
            hint = "only --policy imports a class" if "." in name else suggest(name, [*BUILT_IN, *plugins])
            raise InputError(f"unknown policy {quoted(name)}; {hint}")
        return cls(name, table, label)

    @property
    def label(self) -> str:
        keys = ",".join(f"{key}={spell(value)}" for key, value in self.options.items())
        return self.given_label or (f"{self.name}:{keys}" if keys else self.name)

    def table(self) -> dict[str, Any]:
        """As a scenario file would hold it. A user's object stands as a digest of its code and attributes."""
        table = {"name": self.name, **self.options}
        if self.given_label:
            table["label"] = self.given_label
        return table if self.own is None else _as_json(table) | {"fingerprint": outline(self.own)}

    @property
    def code(self) -> Any:
        """The user's class or object, or None for a built-in policy."""
        if self.own is not None or self.name in BUILT_IN:
            return self.own
        return entry_points(group=_PLUGINS)[self.name].load()

    def prototype(self, problem: Problem, truth: Truth | None = None) -> Policy:
        """The policy, not yet started. Each replication starts a deep copy. Only `oracle` sees `truth`."""
        if (code := self.code) is None:
            kind, options = BUILT_IN[self.name]
            self._check_stops(kind, problem)
            if kind is Oracle:
                return Oracle(problem, truth)
            if kind in (CifUcb, Elimination):
                _require_papers_case(self.name, problem)
            return kind(problem, options.model_validate(self.options))
        policy = self._copied(self._made(code) if isinstance(code, type) else code)
        _check_methods(policy)
        self._check_stops(policy, problem)
        return policy

    def settings(self, prototype: Policy) -> dict[str, Any]:
        """The values in force, for the manifest."""
        if isinstance(prototype, CompiledPolicy):
            return prototype.settings
        return dict(_as_json(_parameters(prototype) | dict(self.options)))

    def _made(self, kind: type) -> object:
        try:
            return kind(**self.options)
        except Exception as error:
            if isinstance(error, TypeError):
                raise InputError(f"policy {self.label} cannot be made: {error}") from error
            error.add_note(f"in policy {self.label}, as it was made")
            raise

    def _copied(self, policy: Any) -> Policy:
        try:
            copied: Policy = copy.deepcopy(policy)
        except Exception as error:
            raise InputError(
                f"policy {self.label} cannot be copied for each replication, because of "
                f"{culprit(policy, type(policy).__name__, copy.deepcopy)} ({error}); "
                "set that in its start method"
            ) from None
        return copied

    def _check_stops(self, policy: object, problem: Problem) -> None:
        if problem.stops is not None and not getattr(policy, "honours_stops", True):
            raise InputError(
                f"policy {self.label} cannot honour searcher.stops, as it sweeps to places of its own; "
                "use thompson, elimination or fixed, or remove the stops"
            )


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


def _parameters(policy: object) -> dict[str, Any]:
    """The public attributes of a user's policy that are numbers, words or short lists of them."""
    names = [*getattr(policy, "__dict__", ()), *getattr(policy, "__slots__", ())]
    values = {name: getattr(policy, name, ...) for name in names if name[0] != "_" and name != "label"}
    return {name: value for name, value in values.items() if _is_parameter(value)}


def _is_parameter(value: object, room: int = _LONGEST_PARAMETER) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.size <= room and value.dtype.kind in "biufU"
    if isinstance(value, list | tuple | dict):
        items = value.values() if isinstance(value, dict) else value
        return len(value) <= room and all(_is_parameter(item, room // (len(value) + 1)) for item in items)
    return isinstance(value, int | float | str | None)


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_json, value))
    if isinstance(value, float) and math.isfinite(value):
        return value
    return value if isinstance(value, int | str | None) else str(value)


def _check_methods(policy: object) -> None:
    missing = [method for method in ("choose", "learn") if not callable(getattr(policy, method, None))]
    if missing:
        raise InputError(f"{quoted(policy)} is not a policy: it has no {' or '.join(missing)} method")
    for method in ("start", "choose", "learn"):
        if inspect.iscoroutinefunction(getattr(policy, method, None)):
            raise InputError(f"the {method} method of {quoted(policy)} is async; write it as a plain def")
