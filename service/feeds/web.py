"""HTTP requests that are retried until a deadline, and whose errors give away no password."""

from __future__ import annotations

import random
import re
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from typing import TypeVar
from urllib.parse import parse_qsl, unquote, urlsplit

import httpx

from detector.common.errors import InputError
from service.feeds.base import FeedError
from service.formats.text import MAX_TEXT_BYTES, MIB, printable

T = TypeVar("T")

_FIRST_PAUSE_S = 0.5
_LONGEST_PAUSE_S = 60.0
_LONGEST_RETRY_AFTER_S = 3600.0
_REFUSALS = 3
_TRANSIENT_STATUSES = (408, 425, 429)
_SECRET_KEY = re.compile("key|token|pass|secret|auth|sig", re.I)


class TooLargeError(FeedError):
    """The request was too large for the server, or the reply was over our limit. Ask for less."""


class NotFoundError(FeedError):
    """The server has no such page."""


class UnavailableError(FeedError):
    """The server gave no answer before the deadline, so other requests would fare no better."""


class _TransientError(Exception):
    """A failure that may not recur if the request is repeated."""


@dataclass(frozen=True)
class Reply:
    """An answer with a status of 2xx, or 304."""

    status: int
    headers: Mapping[str, str]
    body: bytes


def shown(url: str) -> str:
    """A URL without the parts that can hold a secret."""
    parts = urlsplit(url)
    return printable(f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}")


def hidden(text: str, secrets: Iterable[str]) -> str:
    """The text with its secrets masked, since servers quote requests in their errors."""
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, "***")
    return printable(text)


def header_time(text: str) -> datetime | None:
    try:
        time = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return time if time.tzinfo else time.replace(tzinfo=UTC)


class Web:
    """A client of one server. A pause that the server asks for also holds for later requests.

    `login` is sent by digest authentication, as FDSN requires. A user name and password inside
    `url` are sent by basic authentication.
    """

    def __init__(
        self, url: str, timeout_s: float, deadline_s: float, login: tuple[str, str] | None = None
    ) -> None:
        parts = urlsplit(url)
        basic = (unquote(parts.username), unquote(parts.password or "")) if parts.username else None
        self._secrets = [pair[1] for pair in (basic, login) if pair] + [parts.password or ""]
        self._secrets += [value for key, value in parse_qsl(parts.query) if _SECRET_KEY.search(key)]
        self._client = httpx.Client(
            auth=httpx.DigestAuth(*login) if login else basic,
            headers={"User-Agent": f"vlfe/{version('vlfe')}"},
            follow_redirects=True,
        )
        self._timeout_s, self._deadline_s = timeout_s, deadline_s
        self._closed = threading.Event()
        self._not_before = 0.0
        self._cause = ""

    def fetch(
        self,
        url: str,
        parse: Callable[[Reply], T],
        *,
        post: str | None = None,
        headers: Mapping[str, str] | None = None,
        with_body: bool = True,
    ) -> T:
        """The parsed reply. A reply that `parse` rejects is requested up to twice more.

        Raises FeedError if no usable reply comes.
        """
        refusals = 0
        deadline, pause_s = time.monotonic() + self._deadline_s, _FIRST_PAUSE_S
        while self._not_before < deadline:
            if self._closed.wait(max(0.0, self._not_before - time.monotonic())):
                break
            try:
                return parse(self._ask(url, post, headers, with_body, deadline))
            except _TransientError as error:
                self._cause = f"{shown(url)}: {error}"
            except InputError as error:
                self._cause, refusals = str(error), refusals + 1
                if refusals == _REFUSALS:
                    raise FeedError(hidden(self._cause, self._secrets)) from None
            again = time.monotonic() + pause_s * random.uniform(1, 1.5)
            self._not_before = max(self._not_before, again)
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
        raise UnavailableError(hidden(self._cause, self._secrets) or f"{shown(url)}: stopped")

    def close(self) -> None:
        self._closed.set()
        self._client.close()

    def _ask(
        self,
        url: str,
        post: str | None,
        headers: Mapping[str, str] | None,
        with_body: bool,
        deadline: float,
    ) -> Reply:
        timeout_s = min(self._timeout_s, max(deadline - time.monotonic(), 1.0))
        try:
            with self._client.stream(
                "GET" if post is None else "POST",
                httpx.URL(url).copy_with(userinfo=b""),
                content=post,
                headers=headers,
                timeout=timeout_s,
            ) as response:
                self._check(response, url)
                body = _body(response, url, deadline) if with_body else b""
                return Reply(response.status_code, response.headers, body)
        except httpx.TimeoutException:
            raise _TransientError("the server stalled") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise _TransientError(str(error) or type(error).__name__) from None

    def _check(self, response: httpx.Response, url: str) -> None:
        status = response.status_code
        if response.is_success or status == 304:
            return
        cause = f"HTTP {status} {httpx.codes.get_reason_phrase(status)}".strip()
        if status in _TRANSIENT_STATUSES or status >= 500:
            self._not_before = time.monotonic() + _retry_after_s(response)
            raise _TransientError(cause)
        if status == 400 and response.headers.get("content-type", "").startswith("text/plain"):
            said = next(response.iter_bytes(), b"").decode(errors="replace")
            cause += f": {hidden(said, self._secrets)[:200]}"
        kinds = {404: NotFoundError, 410: NotFoundError, 413: TooLargeError, 414: TooLargeError}
        raise kinds.get(status, FeedError)(f"{shown(url)}: {cause}")


def _body(response: httpx.Response, url: str, deadline: float) -> bytes:
    body = bytearray()
    for chunk in response.iter_bytes():
        body += chunk
        if len(body) > MAX_TEXT_BYTES:
            raise TooLargeError(f"{shown(url)}: the reply is over {MAX_TEXT_BYTES // MIB} MiB")
        if time.monotonic() > deadline + 1:
            raise _TransientError("the reply did not end before the deadline")
    return bytes(body)


def _retry_after_s(response: httpx.Response) -> float:
    text = response.headers.get("retry-after", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]*)?", text):
        return min(float(text), _LONGEST_RETRY_AFTER_S)
    when = header_time(text)
    return min((when - datetime.now(UTC)).total_seconds(), _LONGEST_RETRY_AFTER_S) if when else 0
