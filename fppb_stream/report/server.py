"""The marimo dashboards, served to this machine alone."""

import asyncio
import os
import socket
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fppb_stream.report.web_files import asset, vega
from fppb_stream.store.manifest import MANIFEST, RUNS, newest_study, read_manifest
from fppb_stream.support.errors import InputError, missing_extra
from fppb_stream.support.shipped import shipped

_HOST = "127.0.0.1"
_SCRIPTS = "/fppb.js"
_DOCTYPE = '<!doctype html><meta name="viewport" content="width=device-width, initial-scale=1">'
_PAGES = {
    "Explore": ("", "explore.py"),
    "What if": ("/what-if", "what_if.py"),
    "Your log": ("/upload", "upload.py"),
}


def serve(folder: Path | None, port: int, announce: Callable[[str], None]) -> None:
    if not (find_spec("marimo") and find_spec("uvicorn")):
        raise missing_extra("fppb dashboard", "dashboard")
    import uvicorn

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
    addresses = (f"{title}: http://{_HOST}:{port}{path}/" for title, (path, _) in _PAGES.items())
    announce("\n".join([*addresses, "Ctrl-C stops them."]))
    app = _own_pages_only(_Dashboards(folder))
    config = uvicorn.Config(app, log_level="warning", lifespan="off", timeout_graceful_shutdown=1)
    uvicorn.Server(config).run([listener])


class _Dashboards:
    """marimo takes seconds to start, here and in the browser, so a study's findings are sent ahead of it."""

    def __init__(self, folder: Path | None):
        self._folder = folder
        self._worker = ThreadPoolExecutor(1)
        self._loading = self._worker.submit(self._load)

    def _load(self) -> Future[Any]:
        """While the user turns to the browser. Findings that are asked for meanwhile go before marimo."""
        import_module("fppb_stream.report.charts.style")
        return self._worker.submit(_notebooks)

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        if scope["path"] == _SCRIPTS:
            await send(_start(b"text/javascript"))
            await send(_body(await asyncio.to_thread(_scripts), more=False))
            return
        if self._folder and scope["path"] == "/" and scope.get("method") == "GET":
            await send(_start(b"text/html"))
            await send(_body(_DOCTYPE + _head()))
            await send(_body(await _result(self._worker.submit(_findings, self._folder))))
            send = _body_only(send)
        notebooks = await _result(await _result(self._loading))
        await notebooks(scope, receive, send)


async def _result(future: Future[Any]) -> Any:
    """A request that is given up does not cancel what others wait for."""
    return await asyncio.shield(asyncio.wrap_future(future))


def _start(kind: bytes) -> dict[str, Any]:
    headers = [(b"content-type", kind + b"; charset=utf-8"), (b"cache-control", b"no-store")]
    return {"type": "http.response.start", "status": 200, "headers": headers}


def _body(text: str, more: bool = True) -> dict[str, Any]:
    return {"type": "http.response.body", "body": text.encode(errors="replace"), "more_body": more}


def _body_only(send: Any) -> Any:
    """For marimo's page to follow in a response that has begun."""

    async def sending(message: Any) -> None:
        if message["type"] == "http.response.body":
            await send(message)

    return sending


def _notebooks() -> Any:
    import marimo

    apps = marimo.create_asgi_app(quiet=True, html_head=_head())
    for path, name in reversed(_PAGES.values()):
        apps = apps.with_app(path=path, root=str(shipped("dashboards") / name))
    return apps.build()


def _head() -> str:
    """The dashboards look as the report does, and draw their charts with its script."""
    style = asset("report.css") + asset("dashboard.css")
    # A module is run only once, though Explore has this head twice.
    return f'<style>{style}</style><script async type="module" src="{_SCRIPTS}"></script>'


def _scripts() -> str:
    return ";\n".join([vega(), asset("report.js"), asset("dashboard.js")])


def _findings(folder: Path) -> str:
    """What Explore begins with."""
    from fppb_stream.report import markup, page
    from fppb_stream.report.view import View
    from fppb_stream.store.folder import Folder

    try:
        study = Folder(folder)
        heading = markup.heading(page.title_of(View.of(study)), "Explore")
        overview = page.overview(study, study.variants[0])
    except Exception:  # the notebook meets it too, and says why
        return ""
    waiting = markup.box("row follow note", "Loading the controls…")
    return markup.box("ahead", markup.box("fppb", waiting + heading + overview))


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
