"""`/metrics`, `/healthz` and a job's own pages. All only read, and none asks who is calling."""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, HTTPServer
from socketserver import TCPServer, ThreadingMixIn
from threading import Thread
from typing import Any, NamedTuple

from prometheus_client import generate_latest

from pipeline.common.errors import OutputError
from pipeline.monitoring.metrics import make_registry
from pipeline.monitoring.status import Status
from pipeline.settings.values import split_address


class Page(NamedTuple):
    body: bytes
    status: HTTPStatus = HTTPStatus.OK
    content_type: str = "text/plain; charset=utf-8"


@contextmanager
def serving(
    address: str, status: Status, other_pages: dict[str, Callable[[], Page]]
) -> Iterator[None]:
    registry = make_registry(status)

    def metrics() -> Page:
        return Page(
            generate_latest(registry), content_type="text/plain; version=0.0.4; charset=utf-8"
        )

    def health() -> Page:
        trouble = status.trouble()
        return (
            Page(f"{trouble}\n".encode(), HTTPStatus.SERVICE_UNAVAILABLE)
            if trouble
            else Page(b"ok\n")
        )

    pages = other_pages | {"/metrics": metrics, "/healthz": health}
    try:
        server = _Server(*split_address(address), pages)
    except OSError as error:
        raise OutputError(f"--http {address}: {error.strerror}") from None
    with server:
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


class _Server(ThreadingMixIn, HTTPServer):
    daemon_threads = True

    def __init__(self, host: str, port: int, pages: dict[str, Callable[[], Page]]) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.pages = pages
        super().__init__((host, port), _Handler)

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's own would look the address up in DNS


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def handle(self) -> None:
        with suppress(ConnectionError):  # a client that hangs up is not the service's fault
            super().handle()

    def do_GET(self) -> None:
        render = self.server.pages.get(self.path.partition("?")[0])
        page = render() if render else Page(b"not found\n", HTTPStatus.NOT_FOUND)
        self.send_response(page.status)
        self.send_header("Content-Type", page.content_type)
        self.send_header("Content-Length", str(len(page.body)))
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(page.body)

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes would drown the service's own log."""
