"""The logs that a scenario's variants name, each read once."""

from fppb_stream.reading.history import History
from fppb_stream.reading.log import read_history
from fppb_stream.reading.positions import Ends
from fppb_stream.scenario.scenario import Scenario, keys_of, log_paths


class Histories:
    def __init__(self) -> None:
        self._read: dict[object, History] = {}

    def of(self, scenario: Scenario) -> History | None:
        keys = keys_of(scenario)
        if not keys.events.log:
            return None

        request = tuple(log_paths(scenario)), keys.events.log_options, Ends(keys.line.start, keys.line.end)
        if request not in self._read:
            self._read[request] = read_history(*request, prefer_events=True)
        return self._read[request]

    def digests(self) -> list[str]:
        return [history.digest() for history in self._read.values()]
