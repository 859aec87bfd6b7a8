"""The Prefect server that we start, closed to web pages other than its own UI.

It listens on loopback, but so does every page in the operator's browser. A page's request gives
itself away by its `Origin`; one that has pointed its own name at loopback, by its `Host`.
"""

import asyncio
import os
from collections.abc import Awaitable, Callable, Mapping
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

from .loading import loading_libraries

ORIGINS_VARIABLE = "PREFECT_SERVER_CORS_ALLOWED_ORIGINS"
LOOPBACK_NAMES = ("127.0.0.1", "localhost", "[::1]")

_App = Callable[[Any, Any, Any], Awaitable[None]]
_PAUSES_S = (0.02, 0.05, 0.1, 0.2)
_REFUSAL = f"Only this server's own pages may use it. {ORIGINS_VARIABLE} lists others.".encode()


def create_app() -> _App:
    with loading_libraries():
        from prefect.server.api.server import create_app as create_prefect_app

        app, origins = create_prefect_app(), os.environ[ORIGINS_VARIABLE].split(",")
    patient = waiting_for_the_database(app)

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        headers = {key.decode(): value.decode("latin-1") for key, value in scope.get("headers", ())}
        if scope["type"] == "lifespan" or _is_welcome(headers, origins):
            await (patient if scope["type"] == "http" else app)(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": []})
            await send({"type": "http.response.body", "body": _REFUSAL})

    return guarded


def waiting_for_the_database(app: _App) -> _App:
    """Prefect answers 503 while another request writes to SQLite, and its client then sleeps for
    two seconds. That write takes milliseconds, so the request is first tried again here."""

    async def attempt(scope: Any, body: list[Any], receive: Any, send: Any, is_last: bool) -> bool:
        unread, is_refused = [*body], False

        async def read() -> Any:
            return unread.pop(0) if unread else await receive()

        async def write(message: Any) -> None:
            nonlocal is_refused
            is_refused |= message.get("status") == HTTPStatus.SERVICE_UNAVAILABLE and not is_last
            if not is_refused:
                await send(message)

        try:
            await app(dict(scope), read, write)
        except Exception:  # Starlette answers first, and then raises what it answered for
            if not is_refused:
                raise
        return not is_refused

    async def patient(scope: Any, receive: Any, send: Any) -> None:
        body = [await receive()]
        while body[-1].get("more_body"):
            body.append(await receive())
        for pause_s in (*_PAUSES_S, None):
            if await attempt(scope, body, receive, send, pause_s is None):
                return
            await asyncio.sleep(pause_s or 0)

    return patient


def _is_welcome(headers: Mapping[str, str], origins: list[str]) -> bool:
    host, origin = headers.get("host", ""), headers.get("origin")
    is_own_host = host.rpartition(":")[0] in LOOPBACK_NAMES or any(
        host == urlsplit(each).netloc for each in origins
    )
    # The page's own address counts too, as a tunnel may show the server at another port.
    return "*" in origins or (is_own_host and origin in (None, f"http://{host}", *origins))
