"""The HTTP server of --listen, which hands out the latest report from memory."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from streamcli.errors import StreamcliError
from streamcli.query.values import Address
from streamcli.report.page.document import POLICY
from streamcli.threads import start_thread

CONTENT_TYPES = {
    "/": "text/html; charset=utf-8",
    "/json": "application/json",
    "/metrics": "text/plain; version=0.0.4; charset=utf-8",
}
_MOST_CLIENTS = 64
_PATIENCE_SECONDS = 30
_RETRY_SECONDS = "2"


class Server(ThreadingTCPServer):
    """Answers each client on a thread of its own, which shares nothing with the counting.

    Attributes:
        bodies: What each path serves. It is replaced as a whole, and is empty before any report.
    """

    allow_reuse_address = daemon_threads = True
    request_queue_size = _MOST_CLIENTS

    def __init__(self, address: Address) -> None:
        self.bodies: dict[str, bytes] = {}
        self._clients: dict[Any, None] = {}  # their sockets, the oldest first
        self._clients_lock = threading.Lock()
        try:
            found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
            self.address_family, *_, place = min(found, key=lambda each: each[0] != socket.AF_INET)
            super().__init__(place, _Handler)  # type: ignore[arg-type]
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", "that is no host name")
            raise StreamcliError(f"cannot listen on {address}: {reason}") from None
        self.address = address._replace(port=self.server_address[1])
        if not start_thread(lambda: self.serve_forever(poll_interval=3600)):
            raise StreamcliError("cannot start the thread that serves reports: raise the limits")

    def verify_request(self, request: Any, client_address: Any) -> bool:
        """Makes room for a new client by hanging up on the oldest, which is the slowest."""
        with self._clients_lock:
            self._clients[request] = None
            if len(self._clients) > _MOST_CLIENTS:
                del self._clients[oldest := next(iter(self._clients))]
                with suppress(OSError):
                    oldest.shutdown(socket.SHUT_RDWR)
        return True

    def shutdown_request(self, request: Any) -> None:
        """Closes the connection of a client."""
        with self._clients_lock:
            self._clients.pop(request, None)
        super().shutdown_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Says nothing, since a client that leaves early is no concern of the run."""


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = _PATIENCE_SECONDS
    error_content_type, error_message_format = "text/plain", "%(code)d\n"

    def version_string(self) -> str:
        return "streamcli"

    def log_message(self, *_: object, **__: object) -> None:
        pass

    def __getattr__(self, name: str) -> Callable[[], None]:
        """Gives the method for every verb, which the base class looks up as `do_VERB`."""
        if not name.startswith("do_"):
            raise AttributeError(name)
        return self._answer

    def _answer(self) -> None:
        path = self.path.partition("?")[0]
        if self.command not in ("GET", "HEAD"):
            self._refuse(HTTPStatus.METHOD_NOT_ALLOWED, "use GET", {"Allow": "GET, HEAD"})
        elif path not in CONTENT_TYPES:
            self._refuse(HTTPStatus.NOT_FOUND, "there are /, /json and /metrics", {})
        elif (body := self.server.bodies.get(path)) is None:
            later = {"Retry-After": _RETRY_SECONDS, "Refresh": _RETRY_SECONDS}
            self._refuse(HTTPStatus.SERVICE_UNAVAILABLE, "the first report is still to come", later)
        else:
            self._send(HTTPStatus.OK, body, {"Content-Type": CONTENT_TYPES[path]})

    def _refuse(self, status: HTTPStatus, why: str, headers: dict[str, str]) -> None:
        body = f"{status.phrase}: {why}\n".encode()
        self._send(status, body, {"Content-Type": "text/plain; charset=utf-8", **headers})

    def _send(self, status: HTTPStatus, body: bytes, headers: dict[str, str]) -> None:
        self.send_response(status)
        for name, value in {
            **headers,
            "Content-Length": str(len(body)),
            "Content-Security-Policy": POLICY,
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
        }.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)
