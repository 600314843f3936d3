"""Servers on loopback: any HTTP handler, EarthScope's dataselect server, and a SeedLink server."""

import os
import re
import socket
import sqlite3
import struct
import subprocess
import threading
import time
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fnmatch import fnmatch
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import BaseRequestHandler, ThreadingTCPServer

import httpx
import numpy as np
import pytest

from service.formats.mseed import decode_mseed
from tests.service.waveform_files import mseed, trace

DATASELECT = Path(__file__).resolve().parents[2] / ".venv-dataselect" / "bin"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return taken.getsockname()[1]


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


@dataclass
class Answer:
    """Only `sent` bytes of the body go out, and then the server hangs for `stall_s`."""

    body: bytes | str = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    sent: int | None = None
    stall_s: float = 0


class _Serving:
    def serve(self, server):
        self.server, self.port = server, server.server_address[1]
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()

    def close(self):
        self.server.shutdown()
        self.server.server_close()


class HttpServer(_Serving):
    """Answers with `respond(request)`, which each of the `faults` in turn may spoil."""

    def __init__(self, respond):
        self.respond, self.faults, self.requests = respond, [], []
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.body = self.rfile.read(int(self.headers.get("content-length", 0))).decode()
                self.time = time.monotonic()
                outer.requests.append(self)
                answer = outer.respond(self)
                with suppress(OSError):
                    self.answer(outer.faults.pop(0)(answer) if outer.faults else answer)

            def do_POST(self):
                self.do_GET()

            def answer(self, answer):
                body = answer.body.encode() if isinstance(answer.body, str) else answer.body
                self.send_response(answer.status)
                for name, value in {"Content-Length": len(body), **answer.headers}.items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body[: answer.sent])
                time.sleep(answer.stall_s)

            def log_message(self, *_):
                pass

        self.serve(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        self.url = f"http://127.0.0.1:{self.port}"


class Dataselect:
    """portable-fdsnws-dataselect over one file. `.ci/run` installs it."""

    def __init__(self, waveforms, folder):
        if not (DATASELECT / "mseedindex").exists():
            give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            give_up("no dataselect server in .venv-dataselect; .ci/run installs it")
        index, self.config, self.port = folder / "index.db", folder / "server.ini", free_port()
        subprocess.run([DATASELECT / "mseedindex", "-sqlite", index, waveforms], check=True)
        with closing(sqlite3.connect(index)) as database, database:
            database.execute("UPDATE tsindex SET timeindex = NULL")  # or it cuts replies short
        self.config.write_text(
            f"[index_db]\npath = {index}\ntable = tsindex\nsummary_table = tsindex_summary\n"
            f"[server]\ninterface = 127.0.0.1\nport = {self.port}\n"
        )
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(timeout=60, trust_env=False)
        self.command = [DATASELECT / "portable-fdsnws-dataselect", self.config]
        subprocess.run([*self.command, "--init"], check=True, capture_output=True)
        self.start()

    def start(self):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.process = subprocess.Popen(self.command, **quiet)
        until(self.listens)

    def listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def relay(self, request):
        """For an HttpServer in front of it."""
        try:
            reply = self.http.post(self.url + request.path, content=request.body)
        except httpx.HTTPError:
            return Answer(status=502)
        return Answer(reply.content, reply.status_code)

    def close(self):
        self.process.kill()
        self.process.wait()


def records(data, length=512):
    """Each record as (its samples, its bytes), in the order in which a ring would hold them."""
    pieces = [data[at : at + length] for at in range(0, len(data), length)]
    return sorted(((decode_mseed(p, "")[0], p) for p in pieces), key=lambda pair: pair[0].end)


class SeedLinkServer(_Serving):
    """Streams `ring`, which may grow. Each of the `faults` is (what, after how many packets).

    Under version 3 it knows no wildcard network, as SeisComP knows none. It refuses each command
    that `refuses(word, station)` is true of. If it `holds_open`, it never ends a time window.
    """

    def __init__(self, ring, version=4):
        self.ring, self.version, self.faults = ring, version, []
        self.starts, self.port, self.password = [], 0, None
        self.commands, self.holds_open, self.lists_stations = [], False, True
        self.refuses = lambda word, station: False
        self.start()

    def start(self):
        outer, running = self, threading.Event()
        self.running = running
        running.set()

        class Handler(BaseRequestHandler):
            def handle(self):
                with suppress(OSError):
                    if wanted := outer.negotiate(self.request):
                        outer.stream(self.request, running, *wanted)

        class Server(ThreadingTCPServer):
            allow_reuse_address = daemon_threads = True

        self.serve(Server(("127.0.0.1", self.port), Handler))

    def close(self):
        self.running.clear()
        super().close()

    def negotiate(self, client):
        selectors, stations, times, name = {}, {}, [], None
        for word, *rest in commands(client):
            self.commands.append(" ".join([word, *rest]))
            reply = "OK"
            if word == "STATION":
                name = "_".join(reversed(rest))
                name = name if "_" in name else f"XX_{name}"  # the server's default network
            is_wildcard = self.version == 3 and word == "STATION" and "*" in name
            if self.refuses(word, name) or is_wildcard:
                reply = "ERROR"
            elif word == "HELLO":
                reply = f"SeedLink v{self.version}.0 :: SLPROTO:{self.version}.0\r\ntests"
            elif word == "AUTH" and rest[-1] != self.password:
                reply = f"ERROR AUTH {rest[-1]} is wrong"
            elif word == "INFO":
                client.sendall(self.station_list() if self.lists_stations else b"ERROR\r\n")
                continue
            elif word == "SELECT":
                selectors.setdefault(name, []).append("*" + rest[0].replace("_", ""))
            elif word in ("DATA", "TIME"):
                stations[name] = selectors.get(name, ["*"])
                times = [seedlink_time(text) for text in rest if text != "ALL"]
            elif word in ("END", "ENDFETCH"):
                return stations, *times
            client.sendall(f"{reply}\r\n".encode())
        return None

    def station_list(self):
        """The reply to version 3's INFO STATIONS: XML inside log records."""
        names = sorted({tuple(segment.station_id.split(".")) for segment, _ in self.ring})
        rows = "".join(f'<station name="{code}" network="{network}"/>' for network, code in names)
        text = np.frombuffer(f'<?xml version="1.0"?><seedlink>{rows}</seedlink>'.encode(), "S1")
        data = mseed(trace("SL.INFO..INF", text), encoding="ASCII")
        *more, last = (data[at : at + 512] for at in range(0, len(data), 512))
        return b"".join(b"SLINFO *" + record for record in more) + b"SLINFO  " + last

    def stream(self, client, running, stations, start, end=None):
        self.starts.append(start)
        fault, after = self.faults.pop(0) if self.faults else (None, None)
        number = sent = 0
        while running.is_set():
            if number == len(self.ring) and end and not self.holds_open:
                client.sendall(b"END")
                return
            if number == len(self.ring) or (fault == "stall" and sent == after):
                time.sleep(0.02)
                continue
            segment, record = self.ring[number]
            number += 1
            name = segment.station_id.replace(".", "_")
            chosen = any(fnmatch(segment.id, pattern) for pattern in stations.get(name, ()))
            if chosen and segment.end > start and segment.start < (end or segment.end):
                packet = self.header(name, number, record) + record
                if fault == "cut" and sent == after:
                    client.sendall(packet[:200])
                    return
                client.sendall(packet)
                sent += 1

    def header(self, name, number, record):
        if self.version == 3:
            return b"SL%06X" % number
        return struct.pack("<4sIQB", b"SE2D", len(record), number, len(name)) + name.encode()


def commands(client):
    pending = ""
    while chunk := client.recv(4096):
        *lines, pending = (pending + chunk.decode()).split("\r")
        yield from filter(None, map(str.split, lines))


def seedlink_time(text):
    return datetime(*map(int, re.findall(r"\d+", text)[:6]), tzinfo=UTC)
