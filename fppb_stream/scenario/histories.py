"""The logs that a scenario's variants name, each read once."""

from typing import Any

from fppb_stream.reading.groups import Groups
from fppb_stream.reading.history import History
from fppb_stream.reading.log import read_groups, read_history
from fppb_stream.reading.positions import Ends
from fppb_stream.scenario.scenario import Scenario, keys_of, log_paths
from fppb_stream.support.errors import InputError


class Histories:
    def __init__(self) -> None:
        self._read: dict[object, History] = {}
        self._groups: dict[object, Groups] = {}

    def of(self, scenario: Scenario) -> History | None:
        events = keys_of(scenario).events
        if not events.log:
            return None
        if (request := _request(scenario)) not in self._read:
            self._read[request] = (
                self.groups(scenario).only(events.group)
                if events.by and events.group is not None
                else read_history(*request, prefer_events=True)
            )
        return self._read[request]

    def groups(self, scenario: Scenario) -> Groups:
        """Of a scenario with `events.by`."""
        if (request := _request(scenario, group=None)) not in self._groups:
            self._groups[request] = read_groups(*request)
        return self._groups[request]

    def digests(self) -> list[str]:
        return [history.digest() for history in self._read.values()]


def _request(scenario: Scenario, **changes: Any) -> tuple[Any, Any, Ends]:
    keys = keys_of(scenario)
    if keys.events.weight:
        raise InputError("--weight is for advise alone; in a replay every event counts as one")
    ends = Ends(keys.line.start, keys.line.end, keys.line.loop, keys.line.unit)
    return tuple(log_paths(scenario)), keys.events.log_options.model_copy(update=changes), ends
