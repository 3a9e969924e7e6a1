"""The marimo dashboards, served to this machine alone."""

import os
import socket
import threading
from collections.abc import Callable
from importlib import import_module
from importlib.resources import files
from pathlib import Path
from typing import Any

from fppb_stream.store.manifest import MANIFEST, RUNS, newest_study, read_manifest
from fppb_stream.support.errors import InputError, missing_extra
from fppb_stream.support.shipped import shipped

_HOST = "127.0.0.1"
_SCRIPTS = "/fppb.js"
_ASSETS = files("fppb_stream.report") / "assets"
_PAGES = {
    "Explore": ("", "explore.py"),
    "What if": ("/what-if", "what_if.py"),
    "Your log": ("/upload", "upload.py"),
}


def serve(folder: Path | None, port: int, announce: Callable[[str], None]) -> None:
    try:
        import marimo
        import uvicorn
    except ImportError:
        raise missing_extra("fppb dashboard", "dashboard") from None
    if folder or any(RUNS.glob(f"*/{MANIFEST}")):  # only Explore needs a study
        folder = folder or newest_study()
        read_manifest(folder)
        os.environ["FPPB_STUDY"] = str(folder.resolve())
    try:
        listener = socket.create_server((_HOST, port))
    except OSError as error:
        raise InputError(
            f"port {port} cannot be used ({error.strerror}); choose another with --port"
        ) from None
    apps = marimo.create_asgi_app(quiet=True, html_head=_head())
    for path, name in reversed(_PAGES.values()):
        apps = apps.with_app(path=path, root=str(shipped("dashboards") / name))
    addresses = (f"{title}: http://{_HOST}:{port}{path}/" for title, (path, _) in _PAGES.items())
    announce("\n".join([*addresses, "Ctrl-C stops them."]))
    # Polars and Altair load while the user turns to the browser.
    threading.Thread(target=import_module, args=["fppb_stream.report.charts.style"], daemon=True).start()
    app = _own_pages_only(_with_scripts(apps.build()))
    config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=1)
    uvicorn.Server(config).run([listener])


def _head() -> str:
    """The dashboards look as the report does, and draw their charts with its script."""
    style = "".join((_ASSETS / name).read_text("utf-8") for name in ("report.css", "dashboard.css"))
    return f'<style>{style}</style><script async src="{_SCRIPTS}"></script>'


def _with_scripts(app: Any) -> Any:
    from starlette.concurrency import run_in_threadpool
    from starlette.responses import Response

    def scripts() -> str:
        from fppb_stream.report.markup import asset, vega

        return ";\n".join([vega(), asset("report.js"), asset("dashboard.js")])

    async def serving(scope: Any, receive: Any, send: Any) -> None:
        if scope.get("path") == _SCRIPTS:
            await Response(await run_in_threadpool(scripts), media_type="text/javascript")(
                scope, receive, send
            )
        else:
            await app(scope, receive, send)

    return serving


def _own_pages_only(app: Any) -> Any:
    """Any site open in the browser can send to a local port, so a request must name this machine."""

    def local(header: bytes) -> bool:
        return header.split(b"://")[-1].rsplit(b":", 1)[0] in (_HOST.encode(), b"localhost")

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        headers = scope.get("headers", [])
        if all(local(value) for name, value in headers if name in (b"host", b"origin")):
            # Compressing marimo's scripts for each visit takes longer than sending them to this machine.
            plain = [header for header in headers if header[0] != b"accept-encoding"]
            await app(scope | {"headers": plain} if headers else scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403})
            await send({"type": "http.response.body", "body": b"The dashboards answer only as localhost."})

    return guarded
