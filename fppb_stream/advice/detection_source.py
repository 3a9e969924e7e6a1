"""Where an advice's detection function comes from: the user, the log's own sweeps, or an assumption."""

from typing import Any, Literal, NamedTuple

from fppb_stream.advice.request import ASSUMED, Request
from fppb_stream.model.detection import Detection
from fppb_stream.model.detection_fit import DetectionFit, fit_detection
from fppb_stream.model.line import Line
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.reading.history import History
from fppb_stream.scenario.scenario import keys_of
from fppb_stream.scenario.schema import Keys


class DetectionSource(NamedTuple):
    name: Literal["given", "fitted", "assumed"]
    keys: Keys
    fit: DetectionFit | None = None

    def on(self, line: Line) -> Detection:
        if self.fit:
            return Detection(self.fit.points(line), line)
        return self.keys.options.detection_on(line)

    def written(self, line: Line) -> Any:
        """As a formula or a table of points."""
        spec = self.keys.searcher.detection
        if self.fit:
            return self.fit.points(line)
        if not callable(spec):
            return spec
        return self.on(line).as_points()


def source_of(request: Request, histories: list[History]) -> DetectionSource:
    """Several lines share one fitted curve, by the distance swept."""
    keys = keys_of(request.scenario)
    if request.detection_given:
        return DetectionSource("given", keys)
    logs, placeholder = [], Detection(ASSUMED, Line())
    for history in histories:
        if history.endpoints is not None:
            sweeps = history.sweeps(placeholder)
            if not sweeps.unfiltered.all():
                logs.append((sweeps.chosen(~sweeps.unfiltered), history.line))
    lifetime, rng = keys.events.lifetime, Seeds(keys.seed, 0).generator(Stream.RESAMPLING)
    fit = fit_detection(logs, lifetime.average if lifetime else None, rng) if logs else None
    return DetectionSource("fitted" if fit else "assumed", keys, fit)
