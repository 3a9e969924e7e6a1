import socket
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

import fppb_stream as fppb
from fppb_stream.model.stretches import covers, lengths

ROOT = Path(__file__).parent.parent
FPPB = [sys.executable, "-m", "fppb_stream"]
TABLES = ["curves", "rounds", "detections", "events", "cells", "best_stretches"]


def scenario(intensity="20 - 20*x", detection="exp(-y)", changes=None, **keys):
    data = {
        "rounds": 300,
        "replications": 1,
        "events": {"intensity": intensity},
        "searcher": {"detection": detection},
    }
    return fppb.Scenario(data | keys).replace(changes)


def run(made, **options):
    return fppb.run(made, **{"out": tempfile.mkdtemp(dir="."), "jobs": 1} | options)


def collected(rows):
    return rows.with_columns(pl.col(pl.Categorical).cast(pl.String)).collect()


def assert_same_tables(one, other):
    for table in TABLES:
        assert_frame_equal(collected(one.table(table)), collected(other.table(table)), check_exact=True)


def snapshot(folder):
    return {
        path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock"
    }


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def stretch_of(starts, ends, positions, loop=False):
    """Which of one plan's stretches has each position, or -1. A shared end is the one's that ends there."""
    if not len(starts):
        return np.full(len(positions), -1)
    by_end = np.lexsort((-lengths(starts, ends), ends))
    if loop:
        positions = np.where(positions % 1 == 0, float(ends.max() == 1), positions)
    following = by_end[np.searchsorted(ends[by_end], positions) % len(ends)]
    return np.where(covers(starts[following], ends[following], positions), following, -1)
