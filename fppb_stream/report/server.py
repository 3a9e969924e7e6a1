"""The marimo dashboards, served to this machine alone."""

import os
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fppb_stream.store.manifest import MANIFEST, RUNS, newest_study, read_manifest
from fppb_stream.support.errors import InputError, missing_extra
from fppb_stream.support.shipped import shipped

_HOST = "127.0.0.1"


def serve(folder: Path | None, port: int, announce: Callable[[str], None]) -> None:
    try:
        import marimo
        import uvicorn
    except ImportError:
        raise missing_extra("fppb dashboard", "dashboard") from None
    if folder or any(RUNS.glob(f"*/{MANIFEST}")):  # What if needs no study
        folder = folder or newest_study()
        read_manifest(folder)
        os.environ["FPPB_STUDY"] = str(folder.resolve())
    try:
        listener = socket.create_server((_HOST, port))
    except OSError as error:
        raise InputError(
            f"port {port} cannot be used ({error.strerror}); choose another with --port"
        ) from None
    apps = marimo.create_asgi_app(quiet=True)
    for path, name in (("/what-if", "what_if.py"), ("", "explore.py")):
        apps = apps.with_app(path=path, root=str(shipped("dashboards") / name))
    announce(f"Explore: http://{_HOST}:{port}/\nWhat if: http://{_HOST}:{port}/what-if/\nCtrl-C stops them.")
    config = uvicorn.Config(_own_pages_only(apps.build()), log_level="warning", timeout_graceful_shutdown=1)
    uvicorn.Server(config).run([listener])


def _own_pages_only(app: Any) -> Any:
    """Any site open in the browser can send to a local port, so a request must name this machine."""

    def local(header: bytes) -> bool:
        return header.split(b"://")[-1].rsplit(b":", 1)[0] in (_HOST.encode(), b"localhost")

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        if all(local(value) for name, value in scope.get("headers", []) if name in (b"host", b"origin")):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403})
            await send({"type": "http.response.body", "body": b"The dashboards answer only as localhost."})

    return guarded
