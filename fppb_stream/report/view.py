"""What a chart is of: one variant and, for its detail, one policy and replication up to a round."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from fppb_stream.advice.terms import Terms
from fppb_stream.model.detection import Detection
from fppb_stream.model.detection_fit import fit_detection
from fppb_stream.model.estimate import NO_CURVE, Estimate
from fppb_stream.model.line import Line
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.queries.estimates import catch_table
from fppb_stream.queries.truth import truth
from fppb_stream.store.folder import Folder, sweeps_in
from fppb_stream.store.manifest import VariantInfo
from fppb_stream.store.warm_start import read_warm_start
from fppb_stream.support.arrays import offsets_of
from fppb_stream.support.errors import InputError, quoted, suggest

_PLAN = dict.fromkeys(["start", "end", "reward"], pl.Float64)


@dataclass(frozen=True)
class View:
    study: Folder
    variant: str
    policy: str | None
    replication: int
    upto: int | None

    @classmethod
    def of(
        cls,
        study: Folder,
        variant: str | None = None,
        policy: str | None = None,
        replication: int | None = None,
        upto: int | None = None,
    ) -> "View":
        policies = list(study.metadata.variant(variant).policies)
        if policy is not None and policy not in policies:
            raise InputError(f"the study has no policy {quoted(policy)}; {suggest(policy, policies)}")
        variant = study.variants[0] if variant is None else variant
        replication = replication or next(iter(logged_replications(study, variant)), 1)
        return cls(study, variant, policy or next(iter(policies), None), replication, upto)

    def of_policy(self, policy: str) -> "View":
        """It shares the truth, which can be slow to work out."""
        other = replace(self, policy=policy)
        vars(other)["truth"] = self.truth
        return other

    @cached_property
    def info(self) -> VariantInfo:
        return self.study.metadata.variant(self.variant)

    @cached_property
    def line(self) -> Line:
        return self.study.line(self.variant)

    @cached_property
    def terms(self) -> Terms:
        return study_terms(self.study, self.variant)

    @property
    def is_run(self) -> bool:
        """A simulation or a replay, which has replications, and as a rule a truth to compare with."""
        return self.study.kind in ("simulation", "replay")

    @property
    def lifetime(self) -> float | None:
        """The mean, where events linger. At 0 nothing can be found, and there is nothing to allow for."""
        return self.info.mean_lifetime or None

    @cached_property
    def whole_advice(self) -> Mapping[str, Any]:
        """The stored advice, or what `advise` says of a live agent's folder. Any other study has none."""
        if self.study.kind == "agent":
            folder = self.study.path.resolve()
            advice = _advice_on_agent(folder, self.study.metadata.identity, self.study.revision())
        else:
            advice = self.study.metadata.advice
        return advice and {**advice, "names": study_names(self.study)}

    @cached_property
    def advice(self) -> Mapping[str, Any]:
        """The same, or among groups this variant's own."""
        whole = self.whole_advice
        return next((each for each in whole.get("groups") or [] if each["group"] == self.variant), whole)

    def table(self, name: str, *, every_policy: bool = False) -> pl.LazyFrame:
        rows = self.study.table(name).filter(variant=self.variant, replication=self.replication)
        columns = rows.collect_schema()
        if name == "events" and self.info.reactive:
            rows = rows.filter(reacts_to=self.policy or "")
        if "policy" in columns and not every_policy:
            rows = rows.filter(policy=self.policy or "")
        if "round" in columns and self.upto is not None:
            rows = rows.filter(pl.col("round") <= self.upto)
        return rows

    @cached_property
    def rounds(self) -> pl.DataFrame:
        when = ("round", "searcher", "time", "reported", "date")
        where = ("start", "endpoint", "probability", "planned_length")
        return self.table("rounds").select(*when, *where).sort("round", "searcher").collect()

    @cached_property
    def events(self) -> pl.DataFrame:
        return self.table("events").select("round", "position").collect()

    @cached_property
    def finds(self) -> pl.DataFrame:
        return self.table("detections").select("round", "searcher", "position").collect()

    @cached_property
    def _recorded(self) -> Sweeps:
        """An advice on a log of every event has no sweeps, so there each round is one that misses nothing."""
        if self.policy is None:
            rounds = min(self.upto or self.info.rounds, self.info.rounds)
            offsets = offsets_of(np.bincount(self.events["round"].to_numpy() - 1, minlength=rounds))
            return Sweeps.of_every_event(offsets, self.line.fraction(self.events["position"].to_numpy()))
        own = sweeps_in(self.rounds, self.finds, self.line)
        warm = self.study.metadata.warm_start
        return read_warm_start(self.study.path, warm.checksum).joined(own) if warm else own

    @cached_property
    def estimate(self) -> Estimate:
        """If nobody told the agent the detection function, it is the advice's, or else nothing is missed."""
        estimate = Estimate(self._recorded, self.info.setting)
        if estimate.setting.knows_detection:
            return estimate
        return estimate.under(Detection(self.advice.get("detection", "1"), self.line))

    @property
    def sweeps(self) -> Sweeps:
        return self.estimate.sweeps

    @cached_property
    def detection_band(self) -> Mapping[str, Any] | None:
        """What the sweeps show of a detection function that nobody gave."""
        if self.advice or self.info.assumed_detection != "unknown" or self.finds.is_empty():
            return self.whole_advice.get("detection_band")
        fit = fit_detection([(self._recorded, self.line)], self.lifetime, np.random.default_rng(0))
        return fit.band() if fit else None

    @cached_property
    def truth(self) -> pl.DataFrame:
        """It has no rows where events react, as they would have been others under any other plan."""
        rows = truth(self.study, self.variant).collect()
        return rows.clear() if self.info.reactive else rows

    @cached_property
    def true_catches(self) -> pl.DataFrame:
        """It has no rows with a free start, where no one endpoint makes a plan."""
        curve = self.truth.select(endpoint="position", catch="catch").drop_nulls()
        return curve.clear() if self.info.team.free_start else curve

    @cached_property
    def catches(self) -> pl.DataFrame:
        """The estimated catch curve, which likewise has no rows with a free start."""
        if self.info.team.free_start:
            return NO_CURVE
        if self.advice and self.upto is None and self.variant == self.study.variants[0]:
            return pl.DataFrame(self.whole_advice["curve"])
        return catch_table(self.estimate)

    @cached_property
    def plan(self) -> pl.DataFrame:
        """The `start`, `end` and `reward` of the advised stretches, or of the best ones that are known."""
        if self.is_run:
            return self.table("best_stretches").select(*_PLAN).collect()
        return pl.DataFrame(self._advised() if self.advice else [], _PLAN)

    def _advised(self) -> list[dict[str, Any]]:
        """Among groups, the team's stretches on this one; if it has none, its own best."""
        shared = [s for s in self.whole_advice.get("stretches", []) if s.get("group") == self.variant]
        only = {"start": self.line.start, "end": self.advice["endpoint"], "reward": self.advice["reward"]}
        return shared or list(self.advice.get("stretches", [only]))


@lru_cache(maxsize=4)
def _advice_on_agent(folder: Path, identity: str, revision: tuple[int, ...]) -> Mapping[str, Any]:
    """Empty while it has no evidence. The other arguments say when the folder has changed."""
    from fppb_stream.advice.advise import advise

    try:
        advice = advise(folder)
    except InputError:
        return {}
    return advice.to_dict() | {"curve": advice.curve.to_dict(as_series=False)} if advice.log["events"] else {}


def study_audit(study: Folder) -> Mapping[str, Any]:
    """How the study's log was read, or a live agent's warm start. It is empty if there was none."""
    return study.metadata.log or (study.metadata.warm_start.log if study.metadata.warm_start else {})


def study_terms(study: Folder, variant: str | None = None) -> Terms:
    """A live agent's rounds need not be as long as those of its warm start."""
    line = study.line(variant)
    terms = Terms.of(line.unit, study_audit(study))
    if line.unit in ("h", "hour", "hours") and (line.start, line.end) == (0, 24):
        terms = replace(terms, clock=True)
    if study.kind == "agent":
        terms = Terms(terms.unit, terms.clock)
    return terms.named(study_names(study))


def study_names(study: Folder) -> dict[str, str]:
    """The title and the words that the user gave to `advise`, or for this report."""
    return {**study.metadata.advice.get("names", {}), **study.metadata.as_json().get("names", {})}


def logged_replications(study: Folder, variant: str) -> list[int]:
    logged = study.rounds.filter(variant=variant).select("replication").unique().sort("replication")
    return logged.collect().to_series().to_list()
