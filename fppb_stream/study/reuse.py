"""What to say when a run finds results already in its folder."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from fppb_stream.model.stretches import equal_shares, lengths
from fppb_stream.policies.base import Problem
from fppb_stream.policies.registry import PolicySpec
from fppb_stream.scenario.world import World
from fppb_stream.store.schemas import FORMAT
from fppb_stream.store.writer import Stored
from fppb_stream.support.formatting import count


def reuse_note(folder: Path, stored: Stored, variants: int, replications: int) -> str | None:
    reused = sum(replication <= replications for _, replication in stored.summarised)
    wanted = count(variants * replications, "replication")
    if not reused:
        return None
    which = "the results" if reused == variants * replications else f"{reused:,} of the {wanted}"
    return f"reusing {which} already stored in {folder}; --overwrite would run everything again"


class Change(NamedTuple):
    """A way in which seeded results differ from those of an earlier release."""

    format: int
    """Studies that were begun in this format or a later one have it. Release 0.N began format N."""
    what: str


def changes_in(world: World, policies: Mapping[str, PolicySpec]) -> Iterator[Change]:
    """Those that touch this world."""
    if world.lifetime:
        yield Change(2, "the learning policies allow for events.lifetime, and regret is counted with it")
        yield Change(3, "a sweep also finds the lingering events that are born ahead of it while it is out")
    if world.delay and any("half_life" in spec.options for spec in policies.values()):
        yield Change(2, "half_life ages a late report from when its sweep was made")
    if any(spec.name == "thompson" and spec.options.get("half_life") for spec in policies.values()):
        yield Change(3, "thompson draws differently with a half_life")
    if world.team.loop and world.team.count >= 8:
        yield Change(3, "regret is counted against a plan whose catch may differ by 0.005%")
    if not any(spec.name == "thompson" for spec in policies.values()):
        return
    stops = world.problem.stops
    if world.team.loop and stops is not None and (stops % 1 == 0).any():
        yield Change(3, "thompson no longer takes a whole lap from a stop for a sweep of no length")
    if _shares_detect_nothing(world.problem):
        yield Change(3, "thompson's first plan leaves out stretches that are too long to detect anything")


def _shares_detect_nothing(problem: Problem) -> bool:
    if not (problem.team.free_start and problem.knows_detection):
        return False
    return not problem.detection(lengths(*equal_shares(problem.team, problem.stops, problem.limit))).all()


def mixture_warnings(begun_in: int, changes: Iterable[Change]) -> Iterator[str]:
    """For a study that was begun in this format."""
    for change in changes:
        if begun_in < change.format <= FORMAT:
            yield (
                f"this study was begun by fppb-stream 0.{begun_in}, and its results differ from this "
                f"version's, in which {change.what}; adding to it mixes the two kinds, and --overwrite runs "
                "all of it with this version"
            )
