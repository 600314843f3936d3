"""A browser, and the API on a free loopback port over a database that the caller fills."""

import shutil
import socket
import threading
from contextlib import contextmanager

import uvicorn
from playwright.sync_api import expect, sync_playwright

from service.api.app import create_app

# The shell is the same engine without the browser around it, and takes a quarter less time.
_PROGRAMS = "chromium-headless-shell", "chromium", "chromium-browser"
CHROMIUM = next(filter(None, map(shutil.which, _PROGRAMS)), None)
_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)


@contextmanager
def serving(engine, clock, config, port=0):
    app = create_app(engine, clock, config)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, timeout_graceful_shutdown=2))
    with socket.create_server(("127.0.0.1", port)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
        finally:
            app.state.service.closing.set()
            server.should_exit = True
            thread.join()


def traces(page, card):
    """What Plotly was given for a card's chart, once it is drawn."""
    expect(page.locator(f".{card} .main-svg").first).to_be_attached()
    expect(page.locator(f".{card} .chart")).to_have_attribute("aria-busy", "false")
    return page.locator(f".{card} .plot").evaluate("plot => plot.data")


def pixel(page, card, x, y):
    """Where a place in a chart's own units lies on the screen."""
    traces(page, card)
    return page.locator(f".{card} .plot").evaluate(
        """(plot, [x, y]) => {
            const [box, {xaxis, yaxis}] = [plot.getBoundingClientRect(), plot._fullLayout];
            return [box.x + xaxis._offset + xaxis.l2p(x), box.y + yaxis._offset + yaxis.l2p(y)];
        }""",
        [x, y],
    )
