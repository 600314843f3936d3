"""A real webhook receiver and a real SMTP server, on loopback."""

import email
import email.policy
import hmac
import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

SECRET = "hush-signing-key"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Webhook(ThreadingHTTPServer):
    """Answers with `status`, and keeps in `taken` what it accepted with a true signature."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Hook)
        self.status, self.taken, self.keys = 204, [], []
        url = f"http://127.0.0.1:{self.server_port}/hush-path"
        self.channel = {"url": url, "secret": SECRET, "timeout_s": 1}
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()

    def handle_error(self, request, address):
        """A sender may be killed in mid-request."""


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        signed = self.headers["X-Vlfe-Timestamp"].encode() + b"." + body
        expected = "sha256=" + hmac.new(SECRET.encode(), signed, "sha256").hexdigest()
        status = self.server.status if self.headers["X-Vlfe-Signature"] == expected else 401
        self.server.keys.append(self.headers["Idempotency-Key"])
        if status < 300:
            self.server.taken.append(json.loads(body))
        self.send_response(status)
        self.end_headers()

    def log_message(self, *arguments):
        pass


class Mailbox:
    """Refuses the addresses in `refused`, and lists in `reached` whom each mail went to."""

    def __init__(self):
        self.mails, self.reached, self.refused, port = [], [], set(), free_port()
        url = f"mailto://127.0.0.1:{port}?from=vlfe@example.org&to=duty@example.org"
        self.channel = {"url": url, "timeout_s": 1}
        self._server = Controller(self, "127.0.0.1", port, server_hostname="test", ready_timeout=30)
        self._server.start()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refused:
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.reached += envelope.rcpt_tos
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def texts(self, kind="plain"):
        return [mail.get_body([kind]).get_content() for mail in self.mails]

    def close(self):
        self._server.stop()
