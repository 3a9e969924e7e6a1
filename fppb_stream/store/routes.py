"""`routes.json`, which keeps a study's routes so that its folder can draw a map with no other file."""

import json
from collections.abc import Mapping
from pathlib import Path

from fppb_stream.model.route import Route
from fppb_stream.store.atomic import write_whole
from fppb_stream.support.errors import InputError

ROUTES = "routes.json"


def write_routes(folder: Path, routes: Mapping[str, Route | None]) -> None:
    """By the label of their variant. A route that several variants share is stored once."""
    labels: dict[bytes, tuple[Route, list[str]]] = {}
    for label, route in routes.items():
        if route is not None:
            labels.setdefault(route.digest(), (route, []))[1].append(label)
    if labels:
        stored = [{"variants": variants, **route.as_json()} for route, variants in labels.values()]
        write_whole(folder / ROUTES, json.dumps(stored, separators=(",", ":"), allow_nan=False).encode())


def read_routes(folder: Path) -> dict[str, Route]:
    path = folder / ROUTES
    if not path.is_file():
        return {}
    try:
        stored = [(each["variants"], Route.from_json(each)) for each in json.loads(path.read_bytes())]
        return {label: route for variants, route in stored for label in variants}
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged; delete it, and the same command makes it again") from None
