"""A reverse proxy that serves one local service under a path prefix, and nothing outside it."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

from tests.support.processes import PATIENCE

OWN_HEADERS = ("connection", "content-encoding", "content-length", "host", "transfer-encoding")


@contextmanager
def proxy(target, prefix):
    """Gives the proxy's address, with the prefix. The service sees paths without it."""

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            if not (self.path == prefix or self.path.startswith(prefix + "/")):
                return self.send_error(404)
            reply = client.request(
                self.command,
                target + (self.path.removeprefix(prefix) or "/"),
                content=self.rfile.read(int(self.headers.get("content-length", 0))),
                headers={name: v for name, v in self.headers.items() if name.lower() not in OWN_HEADERS},
            )
            with suppress(ConnectionError):  # the browser has left the page
                self.send_response(reply.status_code)
                for name, value in reply.headers.items():
                    if name not in OWN_HEADERS:
                        self.send_header(name, value)
                self.end_headers()
                self.wfile.write(reply.content)
            return None

        do_GET = do_POST = do_PUT = do_DELETE = forward  # noqa: N815

        def log_message(self, *_):
            pass

    with (
        httpx.Client(timeout=PATIENCE, trust_env=False) as client,
        ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server,
    ):
        server.daemon_threads = False  # closing then waits for replies under way
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}{prefix}"
        finally:
            server.shutdown()
