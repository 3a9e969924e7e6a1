"""A study's folder as a log: its events, or what one policy's sweeps found."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from fppb_stream.events.history import Account, History, in_rounds
from fppb_stream.events.options import LogOptions
from fppb_stream.events.reading.places import Ends
from fppb_stream.logs.folder import Folder, about, sweeps_in
from fppb_stream.model.arrays import group_of
from fppb_stream.model.errors import InputError
from fppb_stream.model.line import Line

_ROW_FLAGS = {"position", "time", "round", "swept", "where"}


def read_stored(path: Path, options: LogOptions, ends: Ends, prefer_events: bool) -> History:
    """One logged replication. `--where` chooses among variants, policies and replications."""
    if stray := options.model_dump(exclude_defaults=True).keys() - _ROW_FLAGS:
        raise InputError(f"--{min(stray).replace('_', '-')} is for files, and {path} is a study")
    folder, account = Folder(path), Account()
    logged = {name: _first(folder, name, options.where) for name in ("events", "rounds")}
    wants_events = prefer_events and not options.swept
    table = "events" if logged["events"] and (wants_events or not logged["rounds"]) else "rounds"
    if not (chosen := logged[table]):
        why = "that matches --where" if options.where else "yet; a run needs --detail 1 or more"
        raise InputError(f"{path} has no logged replication {why}")
    said = ", ".join(f"{key} {value}" for key, value in chosen.items())
    account.note(f"read the {'events' if table == 'events' else 'sweeps'} of {said}; --where chooses another")
    own = folder.line(str(chosen["variant"]))
    line = Line(
        own.start if ends.start is None else ends.start, own.end if ends.end is None else ends.end, own.unit
    )
    return (_events if table == "events" else _sweeps)(folder, chosen, line, account)


def stored_searcher(path: Path, where: str | None) -> dict[str, Any]:
    """The detection function, parameters and stops of the variant that would be read."""
    folder = Folder(path)
    chosen = _first(folder, "rounds", where)
    return about(folder, str(chosen["variant"]) if chosen else None)


def _first(folder: Folder, table: str, where: str | None) -> dict[str, str | int]:
    keys = ["variant", "replication"] if table == "events" else ["variant", "policy", "replication"]
    found = folder.table(table).select(keys).unique(maintain_order=True).collect()
    found = found.with_columns(pl.exclude("replication").cast(pl.String))
    try:
        if where:
            found = found.with_columns(policy=pl.coalesce("^policy$", pl.lit(None, pl.String)))
            found = found.filter(pl.sql_expr(where)).select(keys)
    except pl.exceptions.PolarsError as error:
        raise InputError(
            f"on a study, --where chooses by variant, policy and replication: {str(error).splitlines()[0]}"
        ) from None
    return found.row(0, named=True) if found.height else {}


def _events(folder: Folder, chosen: dict[str, str | int], line: Line, account: Account) -> History:
    events = folder.events.filter(**chosen).select("round", "time", "position").collect()
    account.rows, fractions = events.height, line.fraction(events["position"].to_numpy())
    kept = (fractions >= 0) & (fractions <= 1)
    account.skip("off the line", int((~kept).sum()))
    rounds, times = events["round"].to_numpy()[kept] - 1, events["time"].to_numpy()[kept]
    total = about(folder, str(chosen["variant"]))["rounds"]
    found = in_rounds(rounds, times - rounds, fractions[kept], np.ones(len(rounds), np.int64), total, account)
    dated = (
        folder.rounds.filter(**chosen).select("round", "date").drop_nulls().unique().sort("round").collect()
    )
    dates = dated["date"].to_numpy() if dated.height == total else None
    return History(line, *found, dates, None, account)


def _sweeps(folder: Folder, chosen: dict[str, str | int], line: Line, account: Account) -> History:
    rounds = folder.rounds.filter(**chosen).sort("round").collect()
    sweeps = sweeps_in(rounds, folder.detections.filter(**chosen).collect(), line)
    if not ((sweeps.endpoints >= 0) & (sweeps.endpoints <= 1)).all():
        raise InputError(
            f"{folder.path} has sweeps that end off the line from {line.start:g} to {line.end:g}"
        )
    account.rows, kept = len(sweeps.positions), sweeps.positions >= 0
    account.skip("off the line", int((~kept).sum()))
    sweep, each = group_of(sweeps.offsets)[kept], np.ones(kept.sum(), np.int64)
    found = in_rounds(sweep, np.zeros(len(sweep)), sweeps.positions[kept], each, rounds.height, account)
    dates = None if rounds["date"].has_nulls() else rounds["date"].to_numpy()
    return History(line, *found, dates, sweeps.endpoints, account)
