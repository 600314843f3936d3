"""The operator's dashboard: one page and its files, built only on the public API."""

from __future__ import annotations

import gzip
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI, HTTPException, Request, Response

from detector.common import relief
from service.figures import coastlines

_STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".jpg": "image/jpeg",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}
# Images from data: and blob: are painted events and the figures of studies. The hash is that of no
# text: Plotly adds an empty <style>, and fills it through the CSS object model.
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "style-src 'self' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",  # kept, but checked by its ETag, so an upgrade shows at once
    "Vary": "Accept-Encoding",
}
_KEEP_FOR_GOOD = "public, max-age=31536000, immutable"


@dataclass
class _File:
    """Read and compressed once, when it is first asked for."""

    name: str
    read: Callable[[], bytes]

    @cached_property
    def packed(self) -> bytes:
        content = self.read()
        return content if self.name.endswith(".gz") else gzip.compress(content, 6, mtime=0)

    @cached_property
    def tag(self) -> str:
        return f'"{sha256(self.packed).hexdigest()[:20]}"'

    def reply(self, request: Request) -> Response:
        headers = {**_HEADERS, "ETag": f"W/{self.tag}"}
        kind = _TYPES[Path(self.name.removesuffix(".gz")).suffix]
        if self.tag in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=headers)
        if "gzip" in request.headers.get("accept-encoding", ""):
            return Response(self.packed, 200, headers | {"Content-Encoding": "gzip"}, kind)
        return Response(gzip.decompress(self.packed), 200, headers, kind)


def mount(app: FastAPI) -> None:
    """Serve the page at / and its files under /static. They hold no data, so need no token.

    No other path is claimed: ObsPy's discovery takes any 200 under /fdsnws for a service.
    """
    files, index = _files()

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    def page(request: Request) -> Response:
        return index.reply(request)

    @app.api_route("/static/{name}", methods=["GET", "HEAD"], include_in_schema=False)
    def static(request: Request, name: str) -> Response:
        if name not in files:
            raise HTTPException(404, "there is no such file")
        return files[name].reply(request)

    @app.api_route("/static/{version}/{name}", methods=["GET", "HEAD"], include_in_schema=False)
    def versioned(request: Request, version: str, name: str) -> Response:
        """The page names its files by these addresses, so a browser need not ask for them again."""
        reply = static(request, name)
        if version == _version():
            reply.headers["Cache-Control"] = _KEEP_FOR_GOOD
        return reply


@cache
def _files() -> tuple[dict[str, _File], _File]:
    """Those under /static by name, and the page."""
    files = {p.name.removesuffix(".gz"): _File(p.name, p.read_bytes) for p in _paths()}
    return files, _File("index.html", _page)


def _paths() -> list[Path]:
    own = sorted(path for path in _STATIC.iterdir() if path.suffix in (".css", ".js", ".svg"))
    return [*own, _plotly_bundle(), coastlines.FILE, relief.FILE]


@cache
def _version() -> str:
    return sha256(b"".join(path.read_bytes() for path in _paths())).hexdigest()[:12]


def _page() -> bytes:
    """It names every module, so that a browser need not find them one import after another.

    Plotly would add inline styles for its tile maps, unused here, if their id were free.
    """
    ids = re.findall(rb'getElementById\("([0-9a-f]{64})"\)', _plotly_bundle().read_bytes())
    added = [f'  <meta id="{each.decode()}">\n' for each in ids]
    for path in sorted(_STATIC.glob("*.js")):
        added.append(f'  <link rel="modulepreload" href="static/{path.name}">\n')
    page = (
        (_STATIC / "index.html").read_text("utf-8").replace("</head>", f"{''.join(added)}</head>")
    )
    return page.replace('"static/', f'"static/{_version()}/').encode()


def _plotly_bundle() -> Path:
    """Found without importing plotly, of which nothing else is used."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("the dashboard needs the package plotly")
    return Path(package.origin).parent / "package_data" / "plotly.min.js"
