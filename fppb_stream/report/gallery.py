"""Every chart by name. Altair is slow to import, so the drawing modules are loaded when one is asked for."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from fppb_stream.report.view import View
from fppb_stream.store.folder import Folder
from fppb_stream.support.errors import InputError, RunError, quoted, suggest

if TYPE_CHECKING:
    import altair as alt

Chart: TypeAlias = "alt.LayerChart | alt.VConcatChart | alt.FacetChart"

OF_STUDY = ("map", "variants", "groups")
OF_ADVICE = ("plan", "roster", "backtest")
OF_VARIANT = ("regret", "endpoints", "sensitivity")
OF_POLICY = ("stretches", "catch", "intensity", "detection", "path", "round", "cells")
NAMES = (*OF_STUDY, *OF_ADVICE, *OF_VARIANT, *OF_POLICY)

_ADDRESS_SPACE = 80 << 30  # the renderer of images reserves 64 GB, and aborts the process if it cannot
_NO_IMAGES = (
    "charts can be seen in the report, but cannot be saved as images: their renderer needs 80 GB of address "
    "space, so raise the limit of `ulimit -v`"
)


def draw(view: View, names: Iterable[str], **options: Any) -> dict[str, Chart]:
    """Those of these charts for which the study has data."""
    style = import_module("fppb_stream.report.charts.style")
    modules = {name: import_module(f"fppb_stream.report.charts.{name}_chart") for name in names}
    with style.unchecked():
        drawn = {name: module.draw(view, **options) for name, module in modules.items()}
        return {name: _guarded(style.finished(chart)) for name, chart in drawn.items() if chart is not None}


def _can_render() -> bool:
    if sys.platform != "linux":
        return True
    import resource

    return not 0 <= resource.getrlimit(resource.RLIMIT_AS)[0] < _ADDRESS_SPACE


def _guarded(chart: Any) -> Any:
    """Where the renderer would abort the process, the chart's own `save` raises an error instead."""
    if _can_render():
        return chart
    kind = type(chart)

    def save(self: Any, fp: Any, format: str | None = None, **options: Any) -> None:
        if (format or Path(str(fp)).suffix[1:]).lower() not in ("json", "html") or options.get("inline"):
            raise RunError(_NO_IMAGES)
        kind.save(self, fp, format, **options)

    object.__setattr__(chart, "__class__", type(kind.__name__, (kind,), {"save": save}))
    return chart


def save(drawn: Mapping[str, Chart], folder: Path) -> Iterator[Path]:
    """Each chart as PNG and as SVG."""
    if not _can_render():
        raise RunError(_NO_IMAGES)
    for name, chart in drawn.items():
        for path in (folder / f"{name}.png", folder / f"{name}.svg"):
            chart.save(path, scale_factor=2 if path.suffix == ".png" else 1)
            yield path


def charts(
    study: Folder,
    *,
    variant: str | None = None,
    policy: str | None = None,
    replication: int | None = None,
    upto: int | None = None,
) -> dict[str, Chart]:
    """Every chart that the study has data for, by default of its first variant, policy and replication."""
    return draw(View.of(study, variant, policy, replication, upto), NAMES)


def chart(
    study: Folder,
    name: str,
    *,
    variant: str | None = None,
    policy: str | None = None,
    replication: int | None = None,
    upto: int | None = None,
) -> Chart:
    """One of `charts`. Its `save` method writes PNG, SVG, PDF or HTML."""
    if name not in NAMES:
        raise InputError(f"there is no chart {quoted(name)}; {suggest(name, NAMES)}")
    # With no policy named, it is the first that has such a chart.
    policies: list[str | None] = [policy]
    if not policy and name in OF_POLICY:
        policies = [*study.metadata.variant(variant).policies] or policies
    for each in policies:
        if drawn := draw(View.of(study, variant, each, replication, upto), [name]):
            return drawn[name]
    raise InputError(f"the study has no data for the chart {name!r} with these choices")
