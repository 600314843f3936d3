"""Where an HTTP redirect leads, and whether a password may go there."""

from __future__ import annotations

from collections.abc import Collection

import httpx

MOST_REDIRECTS = 5


def may_have_password(configured: httpx.URL, target: httpx.URL) -> bool:
    """Whether `target` is the configured server, or the same host reached over TLS instead."""
    if target.host != configured.host:
        return False
    if target.scheme == configured.scheme:
        return target.port == configured.port
    return target.scheme == "https"


def redirected(url: httpx.URL, location: str) -> httpx.URL:
    """The address that a Location header names, without any account in it.

    Some servers name a page's new address and leave out the query. The query is then kept, since
    an FDSN service would take its absence as a request for everything.
    """
    target = url.join(location).copy_with(userinfo=b"", fragment=None)
    same_page = target.path.rpartition("/")[2] == url.path.rpartition("/")[2]
    if url.query and same_page and not target.query and target != url.copy_with(query=None):
        return target.copy_with(query=url.query)
    return target


def without_secrets(url: httpx.URL, secrets: Collection[tuple[str, str]]) -> httpx.URL:
    """The URL without the query parameters in `secrets`, each given as its name and value."""
    parameters = url.params.multi_items()
    kept = tuple(pair for pair in parameters if pair not in secrets)
    return url if len(kept) == len(parameters) else url.copy_with(params=kept)
