"""What a chart is of: one variant and, for its detail, one policy and replication up to a round."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from fppb_stream.advice.terms import Terms
from fppb_stream.model.best_plan import best_plan
from fppb_stream.model.detection import Detection
from fppb_stream.model.detection_fit import DetectionFit, fit_detection
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.line import Line
from fppb_stream.model.pooled import Pooled
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.queries.estimates import catch_columns
from fppb_stream.queries.truth import truth
from fppb_stream.store.folder import Folder, sweeps_in
from fppb_stream.store.manifest import VariantInfo
from fppb_stream.support.arrays import Floats, offsets_of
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
    def lifetime(self) -> float | None:
        """The mean, where events linger. At 0 nothing can be found, and there is nothing to allow for."""
        return self.info.mean_lifetime or None

    @cached_property
    def stops(self) -> Floats | None:
        return np.unique(self.line.fraction(self.info.stops)) if self.info.stops else None

    @cached_property
    def advice(self) -> Mapping[str, Any]:
        """The stored advice, or among groups this variant's own. It is empty for any other kind of study."""
        whole = self.study.metadata.advice
        return next((each for each in whole.get("groups") or [] if each["group"] == self.variant), whole)

    def table(self, name: str, *, every_policy: bool = False) -> pl.LazyFrame:
        rows = self.study.table(name).filter(variant=self.variant, replication=self.replication)
        columns = rows.collect_schema()
        rows = rows if every_policy or "policy" not in columns else rows.filter(policy=self.policy or "")
        return (
            rows if self.upto is None or "round" not in columns else rows.filter(pl.col("round") <= self.upto)
        )

    @cached_property
    def rounds(self) -> pl.DataFrame:
        columns = "round", "searcher", "reported", "date", "start", "endpoint", "probability"
        return self.table("rounds").select(columns).sort("round", "searcher").collect()

    @cached_property
    def finds(self) -> pl.DataFrame:
        return self.table("detections").select("round", "searcher", "position").collect()

    @cached_property
    def _recorded(self) -> Sweeps:
        """An advice on a log of every event has no sweeps, so there each round is one that misses nothing."""
        if self.policy is not None:
            return sweeps_in(self.rounds, self.finds, self.line)
        events = self.table("events").select("round", "position").collect()
        whole = np.ones(min(self.upto or self.info.rounds, self.info.rounds))
        offsets = offsets_of(np.bincount(events["round"].to_numpy() - 1, minlength=len(whole)))
        positions = self.line.fraction(events["position"].to_numpy())
        return Sweeps.of_every_event(offsets, positions)

    @cached_property
    def sweeps(self) -> Sweeps:
        """If nobody knows the detection function, they have the fitted chances, or else miss nothing."""
        sweeps = self._recorded
        if self.info.detection != "unknown":
            return sweeps
        return sweeps.replace(probabilities=(self.detection or np.ones_like)(sweeps.planned))

    @cached_property
    def fit(self) -> DetectionFit | None:
        """What the sweeps show of a detection function that their policy was not told."""
        if "unknown" not in (self.info.detection, self.info.assumed_detection) or self.finds.is_empty():
            return None
        return fit_detection([(self._recorded, self.line)], self.lifetime, np.random.default_rng(0))

    @cached_property
    def detection(self) -> Detection | None:
        if self.info.detection != "unknown":
            return self.study.detection(self.variant)
        return Detection(self.fit.points(self.line), self.line) if self.fit else None

    @cached_property
    def truth(self) -> pl.DataFrame:
        return truth(self.study, self.variant).collect()

    @cached_property
    def true_catches(self) -> pl.DataFrame:
        """It has no rows with a free start, where no one endpoint makes a plan."""
        curve = self.truth.select(endpoint="position", catch="catch").drop_nulls()
        return curve.clear() if self.info.team.free_start else curve

    @cached_property
    def catches(self) -> pl.DataFrame:
        """The estimated catch curve, which likewise has no rows with a free start."""
        if self.info.team.free_start or self.detection is None:
            return pl.DataFrame(schema=dict.fromkeys(["endpoint", "catch"], pl.Float64))
        if self.advice and self.upto is None and self.variant == self.study.variants[0]:
            return pl.DataFrame(self.study.metadata.advice["curve"])
        columns = catch_columns(self.sweeps, self.line, self.detection, self.stops, self.lifetime)
        return pl.DataFrame(columns)

    @cached_property
    def plan(self) -> pl.DataFrame:
        """The `start`, `end` and `reward` of the advised stretches, or of the best ones that are known."""
        if self.study.kind in ("simulation", "replay"):
            return self.table("best_stretches").select(*_PLAN).collect()
        return pl.DataFrame(self._advised() if self.advice else self._estimated(), _PLAN)

    def _advised(self) -> list[dict[str, Any]]:
        """Among groups, the team's stretches on this one; if it has none, its own best."""
        shared = [
            s for s in self.study.metadata.advice.get("stretches", []) if s.get("group") == self.variant
        ]
        only = {"start": self.line.start, "end": self.advice["endpoint"], "reward": self.advice["reward"]}
        return shared or list(self.advice.get("stretches", [only]))

    def _estimated(self) -> list[dict[str, Any]]:
        if self.detection is None or not len(self.sweeps.positions):
            return []
        if not self.info.team.free_start:
            best = self.catches.top_k(1, by="catch")
            return best.select(start=self.line.start, end="endpoint", reward="catch").to_dicts()
        pooled = Pooled.of(self.sweeps, mean_lifetime=self.lifetime)
        plan = best_plan(
            Intensity.from_points(pooled.places, pooled.masses),
            replace(self.info.setting, detection=self.detection),
        )
        return plan.as_json(self.line)


def study_audit(study: Folder) -> Mapping[str, Any]:
    """How the study's log was read, or a live agent's warm start. It is empty if there was none."""
    return study.metadata.log or (study.metadata.warm_start.log if study.metadata.warm_start else {})


def study_terms(study: Folder, variant: str | None = None) -> Terms:
    """A live agent's rounds need not be as long as those of its warm start."""
    line = study.line(variant)
    terms = Terms.of(line.unit, study_audit(study))
    if line.unit in ("h", "hour", "hours") and (line.start, line.end) == (0, 24):
        terms = replace(terms, clock=True)
    return Terms(terms.unit, terms.clock) if study.kind == "agent" else terms


def logged_replications(study: Folder, variant: str) -> list[int]:
    logged = study.rounds.filter(variant=variant).select("replication").unique().sort("replication")
    return logged.collect().to_series().to_list()
