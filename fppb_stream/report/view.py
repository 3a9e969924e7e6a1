"""What a chart is of: one variant and, for its detail, one policy and replication up to a round."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from fppb_stream.agent.planner import Planner
from fppb_stream.model.detection import Detection
from fppb_stream.model.line import Line
from fppb_stream.model.pooled import Sweeps
from fppb_stream.model.seeds import Seeds
from fppb_stream.policies.base import Problem
from fppb_stream.policies.cif_ucb import CifUcb, CifUcbOptions
from fppb_stream.queries import estimates
from fppb_stream.queries.truth import truth
from fppb_stream.store.folder import Folder, sweeps_in
from fppb_stream.store.manifest import VariantInfo
from fppb_stream.support.arrays import offsets_of
from fppb_stream.support.errors import InputError, quoted, suggest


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
        variant = variant or study.variants[0]
        replication = replication or next(iter(logged_replications(study, variant)), 1)
        return cls(study, variant, policy or next(iter(policies), None), replication, upto)

    @cached_property
    def info(self) -> VariantInfo:
        return self.study.metadata.variant(self.variant)

    @cached_property
    def line(self) -> Line:
        return self.study.line(self.variant)

    @cached_property
    def problem(self) -> Problem:
        stops = np.unique(self.line.fraction(self.info.stops)) if self.info.stops else None
        return Problem(self.line, self.study.detection(self.variant), stops=stops)

    def table(self, name: str, *, every_policy: bool = False) -> pl.LazyFrame:
        rows = self.study.table(name).filter(variant=self.variant, replication=self.replication)
        rows = rows if every_policy or name == "events" else rows.filter(policy=self.policy or "")
        return rows if self.upto is None or name == "cells" else rows.filter(pl.col("round") <= self.upto)

    @cached_property
    def rounds(self) -> pl.DataFrame:
        columns = "round", "reported", "date", "endpoint", "probability"
        return self.table("rounds").select(columns).sort("round").collect()

    @cached_property
    def sweeps(self) -> Sweeps:
        """An advice on a log of every event has no sweeps, so there each round is one that misses nothing."""
        if self.policy is not None:
            return sweeps_in(
                self.rounds, self.table("detections").select("round", "position").collect(), self.line
            )
        events = self.table("events").select("round", "position").collect()
        whole = np.ones(self.upto or self.info.rounds)
        offsets = offsets_of(np.bincount(events["round"].to_numpy() - 1, minlength=len(whole)))
        return Sweeps(whole, whole, offsets, self.line.fraction(events["position"].to_numpy()))

    @cached_property
    def truth(self) -> pl.DataFrame:
        return truth(self.study, self.variant).collect()

    @cached_property
    def catches(self) -> pl.DataFrame:
        """The estimated catch curve."""
        if self.study.kind == "advice" and self.upto is None:
            return pl.DataFrame(self.study.metadata.advice["curve"])
        return pl.DataFrame(estimates.catch_columns(self.sweeps, self.problem))

    @cached_property
    def cells(self) -> pl.DataFrame:
        """CIF-UCB's cells. Those of an earlier round, or a live agent's, are worked out from the sweeps."""
        settings = self.info.policies.get(self.policy or "", {})
        stored = self.table("cells").select("left", "right", "exposure", "index", "cif").collect()
        if (stored.height and self.upto is None) or not (
            self.rounds.height and {"lipschitz", "floor"} <= settings.keys()
        ):
            return stored
        told = Detection(
            self.info.assumed_detection or self.info.detection,
            self.line,
            self.info.parameters,
        )
        limit = float(
            self.line.fraction(self.line.end if self.info.covered_to is None else self.info.covered_to)
        )
        problem = Problem(self.line, told, self.info.rounds or None, limit=limit)
        options = CifUcbOptions.model_construct(**settings)
        planner = Planner(CifUcb(problem, options), problem, Seeds(0, 1))
        in_order = self.rounds.sort("reported", maintain_order=True)
        sweeps = sweeps_in(in_order, self.table("detections").collect(), self.line)
        planner.warm_up(sweeps._replace(probabilities=told(sweeps.endpoints)))
        assert isinstance(planner.policy, CifUcb)
        return pl.DataFrame(planner.policy.cells(self.line))


def logged_replications(study: Folder, variant: str) -> list[int]:
    logged = study.rounds.filter(variant=variant).select("replication").unique().sort("replication")
    return logged.collect().to_series().to_list()
