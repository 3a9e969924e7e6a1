"""The map: the route, its events, the stretches of the plan, marks and a scale. It needs no tiles."""

import altair as alt

from fppb_stream.report.charts import bands, style
from fppb_stream.report.view import View
from fppb_stream.store.routes import read_routes
from fppb_stream.support.formatting import count


def draw(view: View, shared: bool = False) -> alt.LayerChart | None:
    """With `shared`, every group that has a stretch of the team is on the one map."""
    routes, labels = read_routes(view.study.path), [view.variant]
    if shared and view.study.metadata.advice.get("groups"):
        labels = (
            list(dict.fromkeys(each["group"] for each in view.study.metadata.advice["stretches"])) or labels
        )
    if not (labels := [label for label in labels if label in routes]):
        return None
    from fppb_stream.report.charts import map_layers  # only now is pyproj needed

    views = [view if label == view.variant else View.of(view.study, label) for label in labels]
    roads = [map_layers.Road.of(each, routes[each.variant]) for each in views]
    layers, height = map_layers.layers_of(roads)
    events, notes = sum(len(road.events) for road in roads), []
    if any(each.plan.height for each in views):
        notes.append(f"Orange: {'the advised stretches' if len(views) > 1 else bands.plan_name(view)}.")
    if events:
        notes.append(f"Circles: {count(events, roads[0].noun)}, gathered where they lie close together.")
    title = "Where to sweep" if view.study.kind == "advice" else "The route"
    return style.titled(layers, title, *notes, height=height)
