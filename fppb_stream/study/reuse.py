"""What to say when a run finds results already in its folder."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from fppb_stream.policies.registry import PolicySpec
from fppb_stream.scenario.world import World
from fppb_stream.store.writer import Stored
from fppb_stream.support.formatting import count


def reuse_note(folder: Path, stored: Stored, variants: int, replications: int) -> str | None:
    reused = sum(replication <= replications for _, replication in stored.summarised)
    wanted = count(variants * replications, "replication")
    if not reused:
        return None
    which = "the results" if reused == variants * replications else f"{reused:,} of the {wanted}"
    return f"reusing {which} already stored in {folder}; --overwrite would run everything again"


def changes_since_format_1(world: World, policies: Mapping[str, PolicySpec]) -> Iterator[str]:
    """How this world's seeded results differ from those of release 0.1."""
    if world.lifetime:
        yield "the learning policies allow for events.lifetime, and regret is counted with it"
    if world.delay and any("half_life" in spec.options for spec in policies.values()):
        yield "half_life ages a late report from when its sweep was made"


def mixture_warning(change: str) -> str:
    return (
        f"this study was begun by fppb-stream 0.1, and its results differ from this version's, in which "
        f"{change}; adding to it mixes the two kinds, and --overwrite runs all of it with this version"
    )
