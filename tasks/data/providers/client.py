"""Requests that keep to a provider's rate limit and are retried a bounded number of times."""

import logging
import os
import re
import time
from collections.abc import Callable, Mapping
from typing import TypeVar, cast

import httpx
from tenacity import RetryCallState, RetryError, Retrying, retry_if_exception_type, wait_exponential

from ....conf.errors import GridmorrowError, InputError
from ....conf.sources import LiveSource
from ..parsing import limits

_Parsed = TypeVar("_Parsed")

_LONGEST_WAIT_S = 120
"""A provider that asks for more is left until the next run."""
_WAITS_IN_WORDS_S = {"one minute": 60, "next hour": 3600, "tomorrow": 86400}


class ProviderDownError(GridmorrowError):
    """No usable reply came, however often it was asked for."""


class UnreadableReplyError(ProviderDownError):
    """The provider answers, but with something that cannot be read."""


class NotFoundError(GridmorrowError):
    """The provider has nothing at this address."""


class RefusedError(InputError):
    """The provider refuses the request itself, so asking again will not help."""


class _TryAgainError(Exception):
    def __init__(self, reason: str, wait_s: float = 0) -> None:
        super().__init__(reason)
        self.wait_s = wait_s


class _UnreadableError(_TryAgainError):
    pass


def _asked_wait_s(state: RetryCallState) -> float:
    return getattr(state.outcome and state.outcome.exception(), "wait_s", 0)


def _stated_wait_s(retry_after: str, text: str) -> int:
    if found := re.search(r"(\d+) seconds?", f"{retry_after} seconds {text}"):
        return int(found[1])
    return next((wait_s for words, wait_s in _WAITS_IN_WORDS_S.items() if words in text), 0)


def _hide_key_in_address(record: logging.LogRecord) -> bool:
    """httpx logs each request's address, where Open-Meteo wants its key."""
    record.msg, record.args = re.sub(r"(apikey=)[^&\s]+", r"\1***", record.getMessage()), ()
    return True


logging.getLogger("httpx").addFilter(_hide_key_in_address)


def _prefect_secret(name: str) -> str:
    """Empty if there is none, or outside a task, where asking would start a Prefect server."""
    from prefect.blocks.system import Secret
    from prefect.context import TaskRunContext

    try:
        return str(cast(Secret, Secret.load(name)).get()) if TaskRunContext.get() else ""
    except ValueError:
        return ""


class Client:
    """One run's connection to one provider. Redirects are not followed, so a key stays put."""

    def __init__(self, source: LiveSource, http: httpx.Client) -> None:
        self._source = source
        self._http = http
        self._key = self._key_variable = ""
        self._query_key: dict[str, str] = {}
        self._next_request_s = 0.0

    def authorise(self, header: str, variable: str, prefix: str = "") -> None:
        """Send a key in a header of every request."""
        self._http.headers[header] = prefix + self._find_key(variable)

    def authorise_in_query(self, parameter: str, variable: str) -> None:
        self._query_key = {parameter: self._find_key(variable)}

    def _find_key(self, variable: str) -> str:
        """An environment variable's, or else a Prefect secret's."""
        secret = variable.lower().replace("_", "-")
        self._key = (os.environ.get(variable) or _prefect_secret(secret)).strip()
        self._key_variable = variable
        if not re.fullmatch(r"[!-~]+", self._key):
            raise InputError(
                f"Put the provider's key in the environment variable {variable}, or in a Prefect "
                f"Secret block named {secret}."
            )
        return self._key

    def get(
        self, url: str, params: Mapping[str, str | float], parse: Callable[[bytes], _Parsed]
    ) -> _Parsed:
        """The parsed reply. One that `parse` refuses with InputError is asked for again."""
        backoff = wait_exponential(self._source.backoff_seconds, _LONGEST_WAIT_S)
        retrying = Retrying(
            retry=retry_if_exception_type(_TryAgainError),
            stop=lambda state: (
                state.attempt_number > self._source.retries
                or _asked_wait_s(state) > _LONGEST_WAIT_S
            ),
            wait=lambda state: max(backoff(state), _asked_wait_s(state)),
        )
        try:
            return retrying(self._try, url, params, parse)
        except RetryError as error:
            last = error.last_attempt
            is_unreadable = isinstance(last.exception(), _UnreadableError)
            raise (UnreadableReplyError if is_unreadable else ProviderDownError)(
                f"{url} gave no usable reply in {last.attempt_number} tries: "
                + self._safe(str(last.exception()))
            ) from None

    def _try(
        self, url: str, params: Mapping[str, str | float], parse: Callable[[bytes], _Parsed]
    ) -> _Parsed:
        time.sleep(max(0, self._next_request_s - time.monotonic()))
        self._next_request_s = time.monotonic() + 60 / self._source.requests_per_minute
        try:
            with self._http.stream("GET", url, params={**params, **self._query_key}) as reply:
                body = self._read(reply)
        except httpx.HTTPError as error:
            raise _TryAgainError(f"{type(error).__name__}: {error}.") from None
        except httpx.InvalidURL:
            raise RefusedError(f"{url} is not an address. Check the source's base_url.") from None
        if reply.status_code != httpx.codes.OK:
            raise self._failure(url, reply, body[:2000].decode(errors="replace"))
        try:
            return parse(body)
        except InputError as error:
            raise _UnreadableError(str(error)) from None

    def _read(self, reply: httpx.Response) -> bytes:
        # The time-out alone would let a reply drip in for ever.
        deadline_s, body = time.monotonic() + 5 * self._source.timeout_seconds, bytearray()
        for chunk in reply.iter_bytes():
            body += chunk
            if len(body) > limits.MAX_FILE_BYTES or time.monotonic() > deadline_s:
                raise _TryAgainError("the reply was too large or too slow.")
        return bytes(body)

    def _failure(self, url: str, reply: httpx.Response, text: str) -> Exception:
        status = reply.status_code
        if status == 429 or (status == 400 and "burst limit" in text):
            wait_s = _stated_wait_s(reply.headers.get("Retry-After", ""), text)
            return _TryAgainError(f"throttled ({status}).", wait_s)
        if status >= 500 or status == 408:
            return _TryAgainError(f"status {status}.")
        if status == 404:
            return NotFoundError(f"{url} was not found.")
        if status in (401, 403) and self._key:
            return RefusedError(f"{url} refused the key ({status}). Check {self._key_variable}.")
        if reply.is_redirect:
            return RefusedError(f"{url} has moved ({status}). Set the source's base_url anew.")
        return RefusedError(f"{url} refused the request ({status}): {self._safe(text)}")

    def _safe(self, text: str) -> str:
        """A provider's words, short and without the key, which some replies echo."""
        hidden = text.replace(self._key, "***") if self._key else text
        return " ".join(re.sub(r"[\x00-\x1f]", " ", hidden).split())[:300]
