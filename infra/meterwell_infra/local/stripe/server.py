"""The stand-in's HTTP server."""

import socket
import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer

from meterwell_infra.local.stripe.messages import HangUp, Request, Response


class LoopbackServer(ThreadingTCPServer):
    """Serves from the moment it is made. It is no `HTTPServer`, which would look up its own name."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, answer: Callable[[Request], Response], port: int = 0) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.answer = answer
        self.port = self.server_address[1]
        self._stopping = False
        self._thread = threading.Thread(target=self._serve, name="stripe-stand-in", daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        while not self._stopping:
            self.handle_request()

    def stop(self) -> None:
        # `shutdown` waits for a poll; a connection wakes the loop at once.
        self._stopping = True
        socket.create_connection(("127.0.0.1", self.port)).close()
        self._thread.join()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: LoopbackServer
    disable_nagle_algorithm = True

    def _exchange(self) -> None:
        path, _, query = self.path.partition("?")
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        request = Request(
            self.command,
            path,
            body if self.command == "POST" else query,
            self.headers.get("Authorization"),
            self.headers.get("Idempotency-Key"),
            "text/html" in self.headers.get("Accept", ""),
        )
        try:
            response = self.server.answer(request)
        except HangUp:
            return
        self.send_response(response.status)
        self.send_header("Content-Length", str(len(response.body)))
        for name, value in {"Content-Type": "application/json", **response.headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(response.body)

    do_GET = do_POST = do_DELETE = _exchange  # noqa: N815

    def log_message(self, format: str, *args: object) -> None:
        """Keep the access log off standard error."""
