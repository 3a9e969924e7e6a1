"""What became of each event."""

import numpy as np
import polars as pl

from fppb_stream.model.stretches import covers, progress
from fppb_stream.store.folder import Folder
from fppb_stream.store.manifest import VariantInfo
from fppb_stream.support.arrays import Mask
from fppb_stream.support.errors import InputError

_OUTCOME = pl.Enum(["found", "missed", "never passed"])
_KEYS = ["variant", "policy", "replication"]


def outcomes(study: Folder) -> pl.LazyFrame:
    """A row for each logged event and policy, whose `outcome` is found, missed or never passed.

    A missed event was passed by some sweep while it lay there. A found one has its `found_round`,
    `found_time` and `searcher`.
    """
    if study.kind in ("agent", "advice"):
        raise InputError(
            f"{study.path} is an {study.kind}'s folder, and only a simulation or a replay knows the events "
            "that its sweeps missed"
        )
    players = study.rounds.select(_KEYS).unique(maintain_order=True)
    empty = _of_one(study, players.clear().collect(), study.variants[0], "", 0)

    def rows() -> pl.DataFrame:
        each = (_of_one(study, keys, *keys.row(0)) for keys in players.collect().iter_slices(1))
        return pl.concat([empty, *each])

    return pl.defer(rows, schema=empty.schema)


def _of_one(study: Folder, keys: pl.DataFrame, variant: str, policy: str, replication: int) -> pl.DataFrame:
    world = (pl.col("variant") == variant) & (pl.col("replication") == replication)
    met = pl.col("reacts_to").is_null() | (pl.col("reacts_to") == policy)
    events = (
        study.events.filter(world, met).select("event", "round", "position", "expires", born="time").collect()
    )
    sweeps = study.rounds.filter(world, policy=policy).sort("round").collect()
    finds = study.detections.filter(world, policy=policy).select(
        "event", "searcher", found_round="round", found_time="time"
    )
    rows = events.join(finds.collect(), "event", "left", maintain_order="left")
    unfound = rows["found_round"].is_null()
    passed = np.zeros(rows.height, np.bool_)
    passed[unfound.to_numpy()] = _passed(rows.filter(unfound), sweeps, study.metadata.variant(variant))
    outcome = (
        pl.when(pl.col("found_round").is_not_null())
        .then(pl.lit("found"))
        .when(pl.Series(passed))
        .then(pl.lit("missed"))
        .otherwise(pl.lit("never passed"))
    )
    rows = rows.select(
        *("event", "round", "born", "expires", "position"),
        outcome.cast(_OUTCOME).alias("outcome"),
        *("found_round", "found_time", "searcher"),
    )
    return keys.join(rows, how="cross", maintain_order="right")


def _passed(events: pl.DataFrame, sweeps: pl.DataFrame, info: VariantInfo) -> Mask:
    """Whether a sweep passed each event while it could be found.

    An event with no lifetime has one chance, in its own round. Any other lies there from its birth until it
    expires. Each event is tried against one sweep after another, until that is settled.
    """
    starts = info.line.fraction(sweeps["start"].to_numpy())
    ends = info.line.fraction(sweeps["endpoint"].to_numpy())
    rounds = sweeps["round"].to_numpy()
    set_out = sweeps["time"].to_numpy()
    durations = sweeps["reported"].to_numpy() - set_out if info.own_clock else np.ones(len(set_out))
    all_back = np.maximum.accumulate(set_out + durations)

    positions = info.line.fraction(events["position"].to_numpy())
    born = events["born"].to_numpy()
    expires = events["expires"].to_numpy()
    lingers = ~np.isnan(expires)
    own_round = events["round"].to_numpy()
    sweep = np.where(lingers, np.searchsorted(all_back, born), np.searchsorted(rounds, own_round))
    last = np.where(lingers, np.searchsorted(set_out, expires), np.searchsorted(rounds, own_round, "right"))

    passed = np.zeros(events.height, np.bool_)
    unsettled = np.flatnonzero(sweep < last)
    while len(unsettled):
        at = sweep[unsettled]
        places = positions[unsettled]
        time = set_out[at] + durations[at] * progress(starts[at], ends[at], places)
        there = ~lingers[unsettled] | ((born[unsettled] <= time) & (time < expires[unsettled]))
        passed[unsettled] = there & covers(starts[at], ends[at], places, info.team.loop)
        sweep[unsettled] += 1
        unsettled = unsettled[~passed[unsettled] & (sweep[unsettled] < last[unsettled])]
    return passed
