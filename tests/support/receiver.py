"""A webhook receiver on loopback, which the test or the benchmark starts itself."""

import json
import threading
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

from tests.support.processes import eventually


@dataclass(frozen=True)
class Received:
    path: str
    headers: dict
    body: bytes

    @property
    def type(self):
        return json.loads(self.body)["type"]

    def verified(self, secret):
        """The payload, once the reference library has checked its signature."""
        return Webhook(secret).verify(self.body, self.headers)


class Receiver(ThreadingHTTPServer):
    """Answers 204, unless `replies` has a function of the request handler for the path."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.host = f"127.0.0.1:{self.server_port}"
        self.received = []
        self.replies = {}
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def server_close(self):
        self.closing.set()
        self.shutdown()
        super().server_close()

    def url(self, path):
        return f"http://{self.host}{path}"

    def at(self, path, type=None):
        return [one for one in self.received if one.path == path and type in (None, one.type)]

    def wait(self, path, type=None, count=1):
        eventually(lambda: len(self.at(path, type)) >= count)
        return self.at(path, type)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(length := int(self.headers["content-length"]))
        if len(body) < length:
            return  # the sender was killed
        self.received = Received(self.path, dict(self.headers), body)
        self.server.received.append(self.received)
        with suppress(ConnectionError):
            self.server.replies.get(self.path, lambda handler: handler.answer(204))(self)

    def answer(self, status, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass
