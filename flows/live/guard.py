"""Who gets in, how often, and with how large a body."""

import base64
import binascii
import math
import secrets
import time
from collections import Counter

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..servers.guarded_prefect import LOOPBACK_NAMES

MOST_BODY_BYTES = 2**20
_READS = ("GET", "HEAD")


class Guard:
    """Stands before every route, so that no body is parsed for a caller without the token."""

    def __init__(
        self, app: ASGIApp, token: str, is_on_loopback: bool, requests_per_minute: int
    ) -> None:
        self._app, self._token = app, token.encode()
        self._is_on_loopback, self._requests_per_minute = is_on_loopback, requests_per_minute
        self._counts: Counter[tuple[str, bool]] = Counter()
        self._counted_since_s = time.monotonic()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if refusal := self._refusal(scope):
            return await refusal(scope, receive, send)
        messages, size = list[Message](), 0
        while not messages or messages[-1].get("more_body"):
            messages.append(await receive())
            if (size := size + len(messages[-1].get("body", b""))) > MOST_BODY_BYTES:
                detail = f"A body has at most {MOST_BODY_BYTES:,} bytes. Send fewer readings."
                return await JSONResponse({"detail": detail}, 413)(scope, receive, send)

        async def receive_again() -> Message:
            return messages.pop(0) if messages else await receive()

        return await self._app(scope, receive_again, send)

    def _refusal(self, scope: Scope) -> JSONResponse | None:
        headers, is_read = Headers(scope=scope), scope["method"] in _READS
        has_token = secrets.compare_digest(_offered(headers, is_read), self._token)
        if wait_s := self._count((scope.get("client") or [""])[0], has_token):
            detail = f"The limit is {self._requests_per_minute:,} requests a minute."
            return JSONResponse({"detail": detail}, 429, {"Retry-After": str(wait_s)})
        # Under any other name it may be a web page that has pointed its own name at loopback.
        host = headers.get("host", "")
        is_local = self._is_on_loopback and {host, host.rpartition(":")[0]} & {*LOOPBACK_NAMES}
        if has_token or (is_read and is_local):
            return None
        detail = "Send the token as `Authorization: Bearer TOKEN`; in a browser, as the password."
        challenge = 'Basic realm="gridmorrow"' if is_read else "Bearer"
        return JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": challenge})

    def _count(self, address: str, has_token: bool) -> int:
        """The seconds to wait, if any. Strangers cannot use up the plant's share."""
        now_s = time.monotonic()
        if now_s >= self._counted_since_s + 60:
            self._counts, self._counted_since_s = Counter(), now_s
        self._counts[address, has_token] += 1
        is_over = self._counts[address, has_token] > self._requests_per_minute
        return math.ceil(self._counted_since_s + 60 - now_s) if is_over else 0


def _offered(headers: Headers, is_read: bool) -> bytes:
    """A browser sends a password it knows for any page, so that form is for reads alone."""
    scheme, _, secret = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic" and is_read:
        try:
            return base64.b64decode(secret).partition(b":")[2]
        except (binascii.Error, ValueError):
            return b""
    return secret.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
