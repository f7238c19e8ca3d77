"""A loopback server that publishes the example's files, and misbehaves on request."""

import hashlib
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.project import SIMULATED


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append((self.path, self.headers.get("If-None-Match")))
        faults = server.faults.get(self.path)
        with suppress(ConnectionError):
            if faults:
                faults.pop(0)(self)
            elif self.path not in server.files:
                self.answer(404)
            else:
                body = server.files[self.path]
                tag = f'"{hashlib.sha256(body).hexdigest()}"'
                if self.headers.get("If-None-Match") == tag:
                    self.answer(304)
                else:
                    self.answer(200, body, {"ETag": tag})

    def answer(self, status, body=b"", headers=None):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | (headers or {})).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def stall(self):
        self.answer(200, b"date,state", {"Content-Length": 10_000})
        self.server.stalling.set()
        self.server.closing.wait(60)

    def log_message(self, *_):
        pass


@contextmanager
def serve():
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.url = f"http://127.0.0.1:{server.server_port}"
    server.files = {
        f"/{p.relative_to(SIMULATED)}": p.read_bytes() for p in SIMULATED.rglob("*.csv")
    }
    server.faults, server.requests = {}, []
    server.stalling, server.closing = threading.Event(), threading.Event()
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield server
    finally:
        server.closing.set()
        server.shutdown()
        server.server_close()
