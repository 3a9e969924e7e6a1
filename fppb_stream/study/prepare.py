"""A scenario made ready to run: every variant built and checked before anything is written."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from fppb_stream.events.cyclic import CyclicSource
from fppb_stream.events.process import ProcessSource
from fppb_stream.events.rate_table import TabulatedSource
from fppb_stream.events.thinning import ThinnedSource
from fppb_stream.model.route import Route
from fppb_stream.policies.base import Policy
from fppb_stream.policies.compiled import CompiledPolicy
from fppb_stream.policies.fixed import Fixed
from fppb_stream.report.sentences import limits_of_sweep_log
from fppb_stream.scenario.checks import check_detection_on_groups, misleading_arguments
from fppb_stream.scenario.cycle_note import cycle_note
from fppb_stream.scenario.histories import Histories
from fppb_stream.scenario.replayed import SweepLog
from fppb_stream.scenario.scenario import Scenario, keys_of, policies_of, variants_of
from fppb_stream.scenario.stand_ins import stored_curves, table_digests
from fppb_stream.scenario.world import World
from fppb_stream.store.manifest import Manifest, default_folder, digest, identity_of, new_manifest
from fppb_stream.study.own_code import UNREPEATABLE, OwnCode
from fppb_stream.study.reuse import Change, changes_in
from fppb_stream.study.tasks import Variant
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.formatting import count

EngineName: TypeAlias = Literal["auto", "stream", "batch"]
_MOST_NAMED = 20
_NEGLIGIBLE = 0.05  # a share of unswept ground that the intervals allow for


class Cost(NamedTuple):
    """Rough seconds for one replication of a variant, used only to share out the work."""

    batch: float
    stream: float

    @classmethod
    def of(cls, world: World, policies: Mapping[str, Policy]) -> "Cost":
        """The figures are microseconds a round."""
        events = world.source.mean_count
        sweeps = world.team.count
        drawing = events * (3 if isinstance(world.source, ProcessSource) else 0 if world.intensity else 0.2)
        plain = 20 * sweeps * sum(not isinstance(policy, CompiledPolicy) for policy in policies.values())
        learns_plans = world.team.free_start or not world.problem.knows_detection
        setup = 0.015 if learns_plans or world.lifetime else 0.002  # mostly the search for best plans

        def seconds(each: float) -> float:
            return len(policies) * setup + 1e-6 * world.rounds * (drawing + plain + len(policies) * each)

        batch = seconds((0.6 * sweeps + 0.02 * events) * (3 if world.lifetime else 1))
        stream = seconds(20 * sweeps + 2 * events)
        resampling = batch if world.log else 0.0
        return cls(batch + resampling, stream + resampling)


class PreparedStudy:
    def __init__(self, scenario: Scenario, engine: EngineName):
        self.scenario = scenario
        self.engine = engine
        self.variants: list[Variant] = []
        self.costs: list[Cost] = []
        self.warnings: list[str] = []
        self.leaks: list[str] = []
        self.changes: list[Change] = []
        self.audit: dict[str, Any] | None = None
        """How the log was read, if there is one."""
        self._keys = scenario.to_dict()  # before any of the user's code has run, and changed itself
        self._infos: dict[str, dict[str, Any]] = {}
        self._histories = Histories()
        self._group_names: list[str] = []
        for label, settings in variants_of(scenario):
            with _naming(label, settings):
                groups = self._groups(label, settings)
            for variant in groups:
                with _naming(*variant):
                    self._add(*variant)
        self.identity = self._identity()
        self.code = OwnCode(_all_code(self.variants))
        if self.audit:
            self.warnings += limits_of_sweep_log(self.manifest(scenario.replications))

    @property
    def default_folder(self) -> Path:
        """An edit to the user's code that the identity misses gets a new folder all the same."""
        key = self.identity if self.code.outlined else digest([self.identity, self.code.digests])
        return default_folder(self.scenario.name, key)

    @property
    def routes(self) -> dict[str, Route | None]:
        return {variant.label: variant.history.route for variant in self.variants if variant.history}

    def manifest(self, replications: int) -> Manifest:
        return new_manifest(
            "replay" if self.audit else "simulation",
            self.identity,
            complete=False,
            scenario=self._keys | {"replications": replications},
            log=self.audit,
            variants=self._infos,
            code=self.code.digests,
        )

    def _groups(self, label: str, settings: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
        """With `events.by`, each group of the log is a variant, labelled by its name."""
        varied = self._varied(settings)
        if not (events := keys_of(varied).events).by or events.group is not None:
            return [(label, settings)]
        groups = self._histories.groups(varied)
        check_detection_on_groups(keys_of(varied), [history.line for history in groups.histories.values()])
        self.audit = self.audit or groups.audit.as_json()
        self._group_names += groups.histories
        if not groups.histories:
            raise InputError("no group has enough events to make a line; give --start and --end")
        if len(self._group_names) > limits.VARIANTS:
            raise InputError(f"--by makes more than the limit of {limits.VARIANTS:,} variants")
        if groups.too_few:
            self.warnings.append(_left_out(list(groups.too_few)))
        return [
            (f"{name},{label}" if settings else name, settings | {"events.group": name})
            for name in groups.histories
        ]

    def _varied(self, settings: dict[str, Any]) -> Scenario:
        return self.scenario.replace(settings) if settings else self.scenario

    def _add(self, label: str, settings: dict[str, Any]) -> None:
        varied = self._varied(settings)
        # A policy keeps its label while one of its keys is varied, so it can be followed across variants.
        labels = [spec.label for spec in policies_of(varied if "policies" in settings else self.scenario)]
        specs = dict(zip(labels, policies_of(varied), strict=True))
        code = {f"policy {name}": own for name, spec in specs.items() if (own := spec.code) is not None}
        code |= keys_of(varied).code
        history = self._histories.of(varied)
        variant = Variant(len(self.variants), label, keys_of(varied), specs, history, code, self.leaks)
        world, policies = variant.build()
        if world.reactive and self.engine == "batch":
            raise InputError(
                "an events.process that takes patrol needs the stream engine; leave out engine='batch'"
            )
        info = _variant_info(variant, world, policies) | {"settings": settings}
        first = next(iter(self._infos.values()), None)
        self._infos[label] = {key: value for key, value in info.items() if not first or first[key] != value}
        self.variants.append(variant)
        self.costs.append(Cost.of(world, policies))
        self.changes += changes_in(world, specs)
        self.warnings += misleading_arguments(variant.keys, world.line)
        if history and not variant.number and not world.setting.cycle:
            self.warnings += cycle_note(history)
        if not variant.number and isinstance(world.source, ProcessSource) and not world.source.repeats():
            self.warnings.append(UNREPEATABLE)
        if history and not self.audit:
            self.audit = history.audit.as_json()

    def _identity(self) -> str:
        keys = {key: value for key, value in self._keys.items() if key != "replications"}
        if self.variants[0].history:  # what was read counts, and not from where or how
            unit = keys["line"]["unit"]
            loop = keys["line"].get("loop")
            keys |= {"events": keys["events"].get("lifetime"), "line": [unit, "loop"] if loop else unit}
        labels = [spec.label for spec in policies_of(self.scenario)]
        tables = [table for variant in self.variants for table in table_digests(variant.keys)]
        return identity_of(keys, labels, self._histories.digests(), *self._group_names, *tables)


@contextmanager
def _naming(label: str, settings: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} (in the variant {label})" if settings else str(error)) from None


def _left_out(names: list[str]) -> str:
    shown = ", ".join(map(quoted, names[:_MOST_NAMED])) + ", ..." * (len(names) > _MOST_NAMED)
    return f"left out {count(len(names), 'group')} with too few events, or all at one place: {shown}"


def _all_code(variants: list[Variant]) -> dict[str, object]:
    code: dict[str, object] = {}
    for variant in variants:
        for name, own in variant.code.items():
            if code.setdefault(name, own) is not own:
                code[f"{name} of variant {variant.number + 1}"] = own
    return code


def _variant_info(variant: Variant, world: World, policies: Mapping[str, Policy]) -> dict[str, Any]:
    return {
        "rounds": world.rounds,
        **variant.keys.options.stored(world.setting),
        **stored_curves(variant.keys, world),
        "model_based": variant.history is not None and variant.history.swept,
        "reactive": world.reactive,
        "changes_in_time": isinstance(world.source, ThinnedSource | TabulatedSource | CyclicSource),
        **_unswept_keys(world, policies),
        "covered_to": float(world.line.position(world.problem.limit)),
        "policies": {label: variant.policies[label].settings(policy) for label, policy in policies.items()},
    }


def _unswept_keys(world: World, policies: Mapping[str, Policy]) -> dict[str, Any]:
    """A fixed plan depends on its own ground alone, and any other policy on the whole line."""
    if not isinstance(world.log, SweepLog):
        return {"unswept": [], "unswept_share": 0.0, "on_unswept_ground": []}
    unswept = world.log.unswept
    share = float(unswept.shares.mean())
    shares = dict.fromkeys(policies, share)
    for label, policy in policies.items():
        if isinstance(policy, Fixed):
            plan = policy.settings.get("stretches") or [[world.line.start, policy.settings["endpoint"]]]
            shares[label] = unswept.share_of(*world.line.fraction(plan).T)
    return {
        "unswept": world.line.position(np.column_stack([unswept.starts, unswept.ends])).tolist(),
        "unswept_share": share,
        "on_unswept_ground": [label for label in policies if shares[label] > _NEGLIGIBLE],
    }
