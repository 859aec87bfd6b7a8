"""The Prefect server that we start, closed to web pages other than its own UI.

It listens on loopback, but so does every page in the operator's browser. A page's request gives
itself away by its `Origin`; one that has pointed its own name at loopback, by its `Host`.
"""

import os
from collections.abc import Awaitable, Callable, Mapping
from typing import Any
from urllib.parse import urlsplit

from .loading import loading_libraries

ORIGINS_VARIABLE = "PREFECT_SERVER_CORS_ALLOWED_ORIGINS"
LOOPBACK_NAMES = ("127.0.0.1", "localhost", "[::1]")

_App = Callable[[Any, Any, Any], Awaitable[None]]
_REFUSAL = f"Only this server's own pages may use it. {ORIGINS_VARIABLE} lists others.".encode()


def create_app() -> _App:
    with loading_libraries():
        from prefect.server.api.server import create_app as create_prefect_app

        app, origins = create_prefect_app(), os.environ[ORIGINS_VARIABLE].split(",")

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        headers = {key.decode(): value.decode("latin-1") for key, value in scope.get("headers", ())}
        if scope["type"] == "lifespan" or _is_welcome(headers, origins):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": []})
            await send({"type": "http.response.body", "body": _REFUSAL})

    return guarded


def _is_welcome(headers: Mapping[str, str], origins: list[str]) -> bool:
    host, origin = headers.get("host", ""), headers.get("origin")
    is_own_host = host.rpartition(":")[0] in LOOPBACK_NAMES or any(
        host == urlsplit(each).netloc for each in origins
    )
    # The page's own address counts too, as a tunnel may show the server at another port.
    return "*" in origins or (is_own_host and origin in (None, f"http://{host}", *origins))
