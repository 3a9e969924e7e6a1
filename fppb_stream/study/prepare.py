"""A scenario made ready to run: every variant built and checked before anything is written."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal, TypeAlias

from fppb_stream.policies.base import Policy
from fppb_stream.policies.compiled import CompiledPolicy
from fppb_stream.reading.history import History
from fppb_stream.scenario.histories import Histories
from fppb_stream.scenario.scenario import Scenario, keys_of, policies_of, variants_of
from fppb_stream.scenario.world import World
from fppb_stream.store.manifest import Manifest, identity_of, new_manifest
from fppb_stream.study.tasks import Variant
from fppb_stream.support.errors import InputError

EngineName: TypeAlias = Literal["auto", "stream", "batch"]


@dataclass(frozen=True)
class Cost:
    """Rough seconds for one replication of a variant, used only to share out the work."""

    batch: float
    stream: float
    needs_clock: bool


class PreparedStudy:
    def __init__(self, scenario: Scenario, engine: EngineName):
        self.scenario, self.engine = scenario, engine
        self.variants: list[Variant] = []
        self.costs: list[Cost] = []
        self._infos: dict[str, dict[str, Any]] = {}
        histories = Histories()
        for label, settings in variants_of(scenario):
            try:
                self._add(label, settings, histories)
            except InputError as error:
                raise InputError(f"{error} (in the variant {label})" if settings else str(error)) from None
        self.identity = self._identity(histories)

    @property
    def history(self) -> History | None:
        return self.variants[0].history

    def manifest(self, replications: int, complete: bool) -> Manifest:
        history = self.history
        return new_manifest(
            "replay" if history else "simulation",
            self.identity,
            complete=complete,
            scenario=self.scenario.to_dict() | {"replications": replications},
            log=history.audit.as_json() if history else None,
            variants=self._infos,
        )

    def _add(self, label: str, settings: dict[str, Any], histories: Histories) -> None:
        varied = self.scenario.replace(settings) if settings else self.scenario
        # A policy keeps its label while one of its keys is varied, so it can be followed across variants.
        labels = [spec.label for spec in policies_of(varied if "policies" in settings else self.scenario)]
        specs = dict(zip(labels, policies_of(varied), strict=True))
        variant = Variant(len(self.variants), label, keys_of(varied), specs, histories.of(varied))
        world, policies = variant.build()
        if world.needs_clock and self.engine == "batch":
            key = "events.lifetime" if world.lifetime else "searcher.report_delay"
            raise InputError(f"{key} needs the stream engine's clock; use --engine auto or --engine stream")
        info = _variant_info(variant, world, policies) | {"settings": settings}
        first = next(iter(self._infos.values()), None)
        self._infos[label] = {key: value for key, value in info.items() if not first or first[key] != value}
        self.variants.append(variant)
        self.costs.append(_cost(world, policies))

    def _identity(self, histories: Histories) -> str:
        keys = self.scenario.to_dict()
        del keys["replications"]
        if self.history:  # what was read counts, and not from where or how
            keys["events"] = keys["events"].get("lifetime")
            keys["line"] = (
                [keys["line"]["unit"], "loop"] if keys["line"].get("loop") else keys["line"]["unit"]
            )
        return identity_of(keys, [spec.label for spec in policies_of(self.scenario)], histories.digests())


def _variant_info(variant: Variant, world: World, policies: Mapping[str, Policy]) -> dict[str, Any]:
    swept = variant.history is not None and variant.history.endpoints is not None
    stops = world.problem.stops
    return {
        "rounds": world.rounds,
        "line": asdict(world.line),
        "parameters": variant.keys.parameters,
        "intensity": variant.keys.events.intensity,
        "cumulative": variant.keys.events.cumulative,
        "detection": variant.keys.searcher.detection,
        "assumed_detection": variant.keys.searcher.assumed_detection,
        "stops": None if stops is None else world.line.position(stops).tolist(),
        "team": asdict(world.team),
        "lingering": world.lifetime is not None,
        "mean_lifetime": world.lifetime and world.lifetime.average,
        "model_based": swept,
        "covered_to": float(world.line.position(world.problem.limit)),
        "policies": {label: variant.policies[label].settings(policy) for label, policy in policies.items()},
    }


def _cost(world: World, policies: Mapping[str, Policy]) -> Cost:
    events, plain = world.source.mean_count, sum(not isinstance(p, CompiledPolicy) for p in policies.values())
    batch = len(policies) * (0.2 + 0.02 * events) + plain * 20 + (0 if world.intensity else 0.2 * events)
    stream = len(policies) * (20 + 2 * events)
    setup = 1e-3 * len(policies)
    return Cost(setup + 1e-6 * world.rounds * batch, setup + 1e-6 * world.rounds * stream, world.needs_clock)
