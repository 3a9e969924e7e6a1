"""Driving a policy by hand."""

import numpy as np

import fppb_stream as fppb
from fppb_stream.agent.planner import Planner
from fppb_stream.model.detection import Detection, UnknownDetection
from fppb_stream.model.line import Line
from fppb_stream.model.seeds import Seeds
from fppb_stream.model.stretches import covers, lengths
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.policies.registry import PolicySpec
from fppb_stream.support.arrays import offsets_of


def planner(policy="thompson", detection="exp(-4*f)", **keys):
    told = Detection(detection, Line()) if detection else UnknownDetection()
    problem = fppb.Problem(Line(), told, **keys)
    return Planner(PolicySpec.of(policy).prototype(problem), problem, Seeds(0, 1))


def patrol(planner, rounds):
    """Play rounds in a world with two hills. Gives each sweep's round, and the sweeps."""
    rng, rows, found = np.random.default_rng(planner.asked), [], []
    for _ in range(rounds):
        events = rng.normal(rng.choice([0.02, 0.6], 12), 0.08) % 1
        for start, end in zip(*planner.ask_plan(), strict=True):
            length = float(lengths(start, end))
            found.append(events[covers(start, end, events) & (rng.random(12) < np.exp(-4 * length))])
            planner.tell(planner.asked, end, found[-1], start)
            told = planner.problem.detection.at(length) if planner.problem.knows_detection else np.nan
            rows.append((planner.asked, start, end, told))
    ids, starts, ends, told = np.array(rows).T.copy()
    offsets = offsets_of(np.array([len(positions) for positions in found]))
    columns = {"probabilities": told, "starts": starts, "rounds": ids.astype(int) - 1}
    return ids.astype(int), Sweeps.of(ends, offsets, np.concatenate(found), **columns)
