"""A study's folder as a log: its events, or what one policy's sweeps found."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from fppb_stream.model.line import Line
from fppb_stream.model.round_clock import CALENDAR_KEYS, RoundClock
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.reading.history import Audit, History, finds_in_order, times_in
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import Ends
from fppb_stream.reading.rounds import date_bounds, outside
from fppb_stream.reading.where.sql_text import Sql
from fppb_stream.store.folder import Folder, origin_of, sweeps_in
from fppb_stream.store.manifest import VariantInfo
from fppb_stream.store.routes import read_routes
from fppb_stream.store.warm_start import check_rounds_fit, in_agents_rounds, read_warm_start
from fppb_stream.support.arrays import Mask
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.flags import flag

_FLAGS = {"position", "time", "round", "swept", "swept_from", "where", "since", "until"}


def read_stored(path: Path, options: LogOptions, ends: Ends, prefer_events: bool) -> History:
    """One logged replication. `--where` chooses among variants, policies and replications."""
    folder = Folder(path)
    allowed = {*_FLAGS, *CALENDAR_KEYS} if folder.kind == "agent" else _FLAGS
    if stray := options.model_dump(exclude_defaults=True).keys() - allowed:
        raise InputError(f"{flag(min(stray))} is for files, and {path} is a study")
    if folder.kind == "agent" and options.where:
        raise InputError(f"--where has nothing to choose in {path}; --since and --until choose its sweeps")
    logged = {name: _first(folder, name, options.where) for name in ("events", "rounds")}
    wants_events = prefer_events and not options.swept
    table = "events" if logged["events"] and (wants_events or not logged["rounds"]) else "rounds"
    if not (chosen := logged[table]):
        why = _no_match(folder) if options.where else "yet; a run needs --detail 1 or more"
        raise InputError(f"{path} has no logged replication {why}")
    audit = _audit_of(folder)
    if folder.kind == "agent":
        audit.note("read the sweeps of a live agent")
    else:
        said = ", ".join(f"{key} {value}" for key, value in chosen.items())
        what = "events" if table == "events" else "sweeps"
        audit.note(f"read the {what} of {said}; --where chooses another")
    if len(folder.variants) > 1 and not options.where:
        audit.warn(
            f"the study has {len(folder.variants):,} variants or groups, and only {chosen['variant']!r} "
            "was read; choose one with --where \"variant = 'NAME'\""
        )
    own = folder.line(str(chosen["variant"]))
    line = Line(*ends.or_else(own.start, own.end), own.unit)
    if table == "events" and (options.since or options.until):
        raise InputError(f"--since and --until choose among dated sweeps, and these are the events of {path}")
    if table == "events":
        history = _events(folder, chosen, line, audit)
    else:
        history = _sweeps(folder, chosen, line, options, audit)
    return replace(history, route=read_routes(folder.path).get(str(chosen["variant"])))


def stored_variant(path: Path, where: str | None) -> VariantInfo:
    """The variant that would be read."""
    folder = Folder(path)
    chosen = _first(folder, "rounds", where)
    return folder.metadata.variant(str(chosen["variant"]) if chosen else None)


def _audit_of(folder: Folder) -> Audit:
    """It keeps the terms of the study's own log, so that the answer is still in km or hours, and days."""
    about = folder.metadata
    if any(key.startswith("events.") for key in about.scenario.get("vary", {})):
        return Audit()  # the stored account is only the first variant's
    first = about.log or (about.warm_start.log if about.warm_start else {})
    period = first.get("period")
    if folder.kind == "agent":
        period = about.clock.every if about.clock.dated else None
    return Audit(
        period=period,
        clock=first.get("clock", False),
        heading=first.get("heading"),
        weight=first.get("weight"),
    )


def _no_match(folder: Folder) -> str:
    variants, policies = (quoted(names, 200) for names in (folder.variants, folder.policies))
    return f"that matches --where; its variants are {variants}, and its policies {policies}"


def _first(folder: Folder, table: str, where: str | None) -> dict[str, str | int]:
    if folder.kind == "agent":  # it has just the one, even when a warm start is all that it knows
        only: dict[str, str | int] = {"variant": "base", "policy": folder.policies[0], "replication": 1}
        return only if table == "rounds" else {}
    rows = _rows_of(folder, table)
    keys = [key for key in ("variant", "policy", "replication") if key in rows.collect_schema()]
    found = rows.select(keys).unique(maintain_order=True).collect()
    found = found.with_columns(pl.exclude("replication").cast(pl.String))
    try:
        if where:
            found = found.with_columns(policy=pl.coalesce("^policy$", pl.lit(None, pl.String)))
            found = found.filter(Sql("--where", where).parse()).select(keys)
    except pl.exceptions.PolarsError as error:
        raise InputError(
            f"on a study, --where chooses by variant, policy and replication: {str(error).splitlines()[0]}"
        ) from None
    return found.row(0, named=True) if found.height else {}


def _rows_of(folder: Folder, table: str) -> pl.LazyFrame:
    """Events that react are one policy's."""
    rows = folder.table(table)
    reactive = table == "events" and folder.metadata.variant().reactive
    return rows.rename({"reacts_to": "policy"}) if reactive else rows


def _events(folder: Folder, chosen: dict[str, str | int], line: Line, audit: Audit) -> History:
    info = folder.metadata.variant(str(chosen["variant"]))
    columns = "round", "time", "position", "weight"
    events = _rows_of(folder, "events").filter(**chosen).select(columns).collect()
    audit.rows = events.height
    if not info.rounds:
        raise InputError(f"{folder.path} has no sweeps to go on")
    if info.own_clock:  # its times say nothing of how far through a round they are
        events = events.filter(pl.col("round") <= info.rounds).with_columns(time=pl.col("round") - 0.5)
        audit.skip("after the last plan", audit.rows - events.height)
    fractions = line.fraction(events["position"].to_numpy())
    kept = (fractions >= 0) & (fractions <= 1)
    audit.skip("off the line", int((~kept).sum()))
    rounds = events["round"].to_numpy()[kept] - 1
    times = events["time"].to_numpy()[kept]
    total = info.rounds
    each = np.ones(len(rounds), np.int64)
    times = times_in(rounds, times - rounds)
    weights = events["weight"].fill_null(1).to_numpy()[kept] if audit.weight else None
    finds = finds_in_order(
        rounds, each, total, audit, times=times, positions=fractions[kept], weights=weights
    )
    own_rounds = folder.rounds.filter(**chosen)
    dated = own_rounds.select("round", "date").drop_nulls().unique().sort("round").collect()
    dates = dated["date"].to_numpy() if dated.height == total else None
    evidence = Sweeps.of_every_event(**finds, dates=dates)
    return History(line, evidence, audit, swept=False, stored=True)


def _sweeps(
    folder: Folder, chosen: dict[str, str | int], line: Line, options: LogOptions, audit: Audit
) -> History:
    variant = str(chosen["variant"])
    own = folder.line(variant)
    rounds = folder.rounds.filter(**chosen).sort("round", "searcher").collect()
    sweeps = sweeps_in(rounds, folder.detections.filter(**chosen).collect(), own)
    sweeps = sweeps.in_rounds(rounds["round"].to_numpy())
    if folder.kind == "agent" or folder.metadata.warm_start:
        sweeps = _with_warm_start_and_dates(folder, sweeps, options, audit)
    unfiltered = sweeps.probabilities == 1
    if folder.metadata.variant(variant).detection != "unknown":
        unfiltered &= folder.detection(variant)(sweeps.planned) < 1 - 1e-9
    sweeps = _on_line(sweeps.replace(unfiltered=unfiltered), own, line, folder.path)
    audit.rows = len(sweeps.positions)
    zoned = options.model_copy(update={"timezone": _zone_of_dates(folder, options)})
    sweeps = sweeps.chosen(_in_dates(sweeps, zoned, folder.path, audit))
    audit.skip("off the line", int((sweeps.positions < 0).sum()))
    first = int(sweeps.rounds[0])
    sweeps = sweeps.with_finds(sweeps.positions >= 0).shifted(-first)
    audit.events = len(sweeps.positions)
    order = np.lexsort((sweeps.positions, sweeps.finders))
    sweeps = sweeps.replace(positions=sweeps.positions[order], weights=sweeps.weights[order])
    sweeps = sweeps.replace(probabilities=np.where(sweeps.unfiltered, 1.0, np.nan))
    return History(line, sweeps, audit, swept=True, stored=True, first_round=first)


def _with_warm_start_and_dates(folder: Folder, own: Sweeps, options: LogOptions, audit: Audit) -> Sweeps:
    """As in a log, a calendar dates each sweep by the start of its round. Flags may give another calendar."""
    about = folder.metadata
    clock = about.clock
    origin = origin_of(folder)
    given = options.model_dump(include=set(CALENDAR_KEYS), exclude_none=True)
    if given and (wanted := RoundClock.of(about.scenario | given)) != clock:
        if not wanted.dated:
            raise InputError(f"to put the sweeps in {folder.path} in other rounds, give --every, such as 1d")
        clock = wanted
        rounds, origin = clock.rounds_of_dates(own.dates)
        own = own.in_rounds(rounds)
        audit.period = clock.every
        audit.note(f"a round is {clock.every}, by the dates of the sweeps")
    sweeps = own
    if warm := about.warm_start:
        before = read_warm_start(folder.path, warm.checksum)
        if clock != about.clock:
            check_rounds_fit(before, about.clock.every or warm.log.get("period"), clock)
        before = in_agents_rounds(before, clock, origin)
        sweeps = before.joined(own).in_rounds(np.append(before.rounds, own.rounds))
        audit.note(f"the first {before.size:,} rounds are its warm start")
    if calendar := clock.calendar(origin):
        return sweeps.replace(dates=clock.starts(sweeps.rounds, calendar))
    return sweeps


def _on_line(sweeps: Sweeps, own: Line, line: Line, path: Path) -> Sweeps:
    """With places as fractions of another line, which must hold them."""
    starts, endpoints, positions = (
        line.fraction(own.position(places)) for places in (sweeps.starts, sweeps.ends, sweeps.positions)
    )
    fits = bool(((endpoints >= 0) & (endpoints <= 1)).all())
    if sweeps.from_the_start:
        fits &= bool(line.fraction(own.start) <= 0)
    elif (sweeps.ends < sweeps.starts).any():  # they cross the join of a loop, which cannot move
        fits &= (line.start, line.end) == (own.start, own.end)
    else:
        fits &= bool(((starts >= 0) & (starts <= endpoints)).all())
    if not fits:
        raise InputError(
            f"the sweeps in {path} ran from {own.start:g} towards {own.end:g}, "
            f"and do not fit the line from {line.start:g} to {line.end:g}"
        )
    return sweeps.replace(
        starts=sweeps.starts if sweeps.from_the_start else starts,
        ends=endpoints,
        planned=sweeps.planned * (own.length / line.length),
        positions=positions,
    )


def _zone_of_dates(folder: Folder, options: LogOptions) -> str | None:
    """An agent dates its sweeps in UTC, unless it has a calendar. A log's dates are in no known zone."""
    if folder.kind != "agent":
        return None
    if folder.metadata.clock.dated or options.every:
        return options.timezone or folder.metadata.scenario.get("timezone")
    return "UTC"


def _in_dates(sweeps: Sweeps, options: LogOptions, path: Path, audit: Audit) -> Mask:
    made = np.ones(sweeps.size, np.bool_)
    finds = sweeps.counts
    dates = pl.Series(np.array(sweeps.dates, "datetime64[us]"))
    if (options.since or options.until) and dates.len() and not dates.count():
        raise InputError(f"--since and --until need dates, and the sweeps in {path} have none")
    moments = dates.dt.epoch("us").fill_null(-(2**62)).to_numpy()
    for reason, left_out in outside(moments, *date_bounds(options)).items():
        audit.skip(reason, int(finds[left_out & made].sum()))
        made &= ~left_out
    if not made.any():
        raise InputError(f"{path} has no sweeps{' in those dates' * bool(len(made))} to go on")
    return made
