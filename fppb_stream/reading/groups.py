"""A log of several roads, as one history for each."""

from dataclasses import dataclass

from fppb_stream.reading.history import Audit, History
from fppb_stream.support.errors import InputError, quoted, suggest


@dataclass(frozen=True)
class Groups:
    histories: dict[str, History]
    """In the natural order of their names. Each has its own line."""
    too_few: dict[str, int]
    """The events of each group that makes no line."""
    rounds: int
    audit: Audit
    """Of the whole log."""

    def only(self, name: str) -> History:
        if name in self.too_few:
            raise InputError(
                f"group {quoted(name)} has too few events to make a line; give --start and --end"
            )
        if name not in self.histories:
            raise InputError(f"the log has no group {quoted(name)}; {suggest(name, self.histories)}")
        return self.histories[name]
