"""A program written against a release keeps working. Lines may be added to interface.txt, never changed."""

import inspect
import json
import subprocess
from pathlib import Path

from helpers import FPPB, ROOT
from promises import listing

import fppb_stream as fppb

LOG = [ROOT / "scenarios/simulated-roadkill.csv", "--detection", "exp(-f)", "--json"]
SWEEPS = [ROOT / "scenarios/simulated-patrols.csv", "--swept", "Turned at", "--json"]
REQUESTS = [
    {"op": "ask"},
    {"op": "pending"},
    {"op": "detect", "sweep": 1, "position": 0},
    {"op": "tell", "sweep": 1, "positions": []},
    {"op": "ask"},
    {"op": "cancel", "sweep": 2},
    {"op": "record", "endpoint": 1},
    {"op": "status"},
    {"op": "mistake"},
]


def replies(cli):
    small = "--rounds", 50, "--replications", 2, "--jobs", 1
    yield "run", cli("run", "paper-1", *small, "--precision", "90%", "--max-replications", 2, "--json").json
    yield "replay", cli("replay", *LOG, *small).json
    yield "advise", cli("advise", *LOG).json
    yield "advise", cli("advise", *LOG, "--searchers", 2).json
    by_group = cli("advise", *LOG, "--by", "species", "--free-start").json
    assert by_group["groups"][0].keys() == {"group", *by_group}
    yield "advise", by_group | {"groups": [{"group": ""}]}
    yield "advise", cli("advise", *SWEEPS).json
    requests = "".join(json.dumps(request) + "\n" for request in REQUESTS)
    lines = subprocess.check_output([*FPPB, "agent", "--detection", "exp(-f)"], input=requests, text=True)
    for request, line in zip(REQUESTS, lines.splitlines(), strict=True):
        yield f"agent {request['op']}", json.loads(line)


def query_columns():
    study = fppb.run("paper-1", rounds=50, replications=2, jobs=1, out="queried")
    given = {table: study.table(table) for table in ("curves", "rounds", "detections", "events")}
    given |= {"study": study, "studies": [study], "line": study.line(), "detection": study.detection()}
    results = {"Study.summary": study.summary(), "Study.differences": study.differences()}
    for name in sorted(set(fppb.analysis.__all__) - {"chart", "charts", "query", "write_report"}):
        function = getattr(fppb.analysis, name)
        results[name] = function(
            **{p: given[p] for p in inspect.signature(function).parameters if p in given}
        )
    yield from (
        f"result {name} {column}" for name, rows in results.items() for column in rows.collect_schema()
    )
    yield from (f"chart {name}" for name in fppb.analysis.charts(study))


def test_the_interface_is_as_pinned(cli):
    today = {*listing.names(), *listing.arguments(), *listing.flags(), *listing.columns()}
    today |= {*listing.scenario_keys(), *query_columns()}
    today |= {f"scenario {file.stem}" for file in ROOT.glob("scenarios/*.toml")}
    today |= {line for label, reply in replies(cli) for line in listing.json_keys(label, reply)}
    pinned = set(Path(__file__).with_name("interface.txt").read_text(encoding="utf-8").splitlines())
    gone = pinned - today - {line.partition(" = ")[0] for line in today}  # an argument may gain a default
    assert not gone, "no longer offered:\n" + "\n".join(sorted(gone))
    assert not today - pinned, "to promise these, add them:\n" + "\n".join(sorted(today - pinned))
