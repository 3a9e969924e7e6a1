"""Every chart by name. Altair is slow to import, so the drawing modules are loaded when one is asked for."""

import json
import shutil
import subprocess
import sys
import tempfile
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
OF_VARIANT = ("regret", "endpoints", "sensitivity")
OF_POLICY = ("stretches", "catch", "intensity", "detection", "path", "round", "cells")
NAMES = (*OF_STUDY, *OF_VARIANT, *OF_POLICY)

_RENDER = """
import json, pathlib, sys, vl_convert
folder, version = sys.argv[1:]
for number, spec in enumerate(json.load(sys.stdin)):
    svg = vl_convert.vegalite_to_svg(spec, version)
    pathlib.Path(folder, f"{number}.svg").write_text(svg, "utf-8")
    pathlib.Path(folder, f"{number}.png").write_bytes(vl_convert.svg_to_png(svg, scale=2))
"""


def draw(view: View, names: Iterable[str], **options: Any) -> dict[str, Chart]:
    """Those of these charts for which the study has data."""
    style = import_module("fppb_stream.report.charts.style")
    modules = {name: import_module(f"fppb_stream.report.charts.{name}_chart") for name in names}
    with style.unchecked():
        drawn = {name: module.draw(view, **options) for name, module in modules.items()}
        return {name: style.finished(chart) for name, chart in drawn.items() if chart is not None}


def save(drawn: Mapping[str, Chart], folder: Path) -> Iterator[Path]:
    """Each chart as PNG and as SVG.

    Another process draws them, since the renderer ends its whole process if it cannot reserve address space.
    """
    import altair as alt

    version = ".".join(alt.SCHEMA_VERSION.split(".")[:2])
    specs = json.dumps([chart.to_dict(validate=False) for chart in drawn.values()])
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-P", "-c", _RENDER, scratch, version]
        renderer = subprocess.run(command, input=specs.encode(), capture_output=True)
        if renderer.returncode:
            raise RunError(
                f"the charts are in the report, but cannot be saved as images: {_why(renderer.stderr)}"
            )
        for number, name in enumerate(drawn):
            for suffix in (".png", ".svg"):
                yield shutil.copyfile(Path(scratch, f"{number}{suffix}"), folder / f"{name}{suffix}")


def _why(stderr: bytes) -> str:
    if b"out of memory" in stderr or b"OOM" in stderr:
        return "their renderer reserves about 64 GB of address space, so raise the limit of `ulimit -v`"
    return stderr.decode(errors="replace").strip().rpartition("\n")[2][:200] or "their renderer was stopped"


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
    for each in (
        [policy] if policy or name not in OF_POLICY else study.metadata.variant(variant).policies or [None]
    ):
        if drawn := draw(View.of(study, variant, each, replication, upto), [name]):
            return drawn[name]
    raise InputError(f"the study has no data for the chart {name!r} with these choices")
