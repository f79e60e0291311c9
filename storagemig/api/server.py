"""Serves the application with cheroot."""

import contextlib
import select
import socket
import ssl
import threading
from typing import Any

from cheroot import server, wsgi
from cheroot.ssl.builtin import BuiltinSSLAdapter
from oslo_log import log

from storagemig.api.app import make_app
from storagemig.errors import StartupError
from storagemig.runtime import Runtime

LOG = log.getLogger(__name__)
_MAX_HEADERS = 64 * 1024
_MOST_DISCARDED = 64 << 20
_KNOCK_DELAY = 0.01


class _Tls(BuiltinSSLAdapter):
    def wrap(self, sock: Any) -> tuple[Any, dict[str, Any]]:
        # cheroot would shake hands on its only accepting thread, which a silent client can stall.
        secure = self.context.wrap_socket(sock, server_side=True, do_handshake_on_connect=False)
        return secure, {"wsgi.url_scheme": "https", "HTTPS": "on"}


class _Request(server.HTTPRequest):
    rfile: Any

    def send_headers(self) -> None:
        # Of a refused body, cheroot would parse chunks as a request, and read the rest into memory.
        unread_chunks = self.chunked_read and not self.rfile.closed
        if unread_chunks or getattr(self.rfile, "remaining", 0) > _MOST_DISCARDED:
            self.close_connection = True
        super().send_headers()


class _Connection(server.HTTPConnection):
    RequestHandlerClass = _Request

    def communicate(self) -> bool:
        if self.server.ssl_adapter and not self.socket.version():
            try:
                self.socket.do_handshake()
            except OSError as error:
                LOG.info("The TLS handshake with %s failed: %s", self.remote_addr, error)
                return False
        return bool(super().communicate())  # type: ignore[no-untyped-call]


class _Server(wsgi.Server):
    ConnectionClass = _Connection
    keep_alive_conn_limit = 256

    def error_log(self, msg: str = "", level: int = 20, traceback: bool = False) -> None:
        LOG.log(level, msg, exc_info=traceback)


class _GreenServer(_Server):
    """eventlet's selector would notice a kept connection only at its next time-out."""

    def put_conn(self, conn: Any) -> None:
        threading.Thread(target=self._await_request, args=[conn], daemon=True).start()

    def _await_request(self, conn: Any) -> None:
        has_more = conn.rfile.has_data() or select.select([conn.socket], [], [], self.timeout)[0]
        if has_more and self.ready:
            self.process_conn(conn)
        else:
            conn.close()


class ApiServer:
    def __init__(self, runtime: Runtime) -> None:
        options = self._options = runtime.conf.api
        server_class = _GreenServer if runtime.conf.concurrency == "eventlet" else _Server
        self._server: Any = server_class(
            (options.bind_host, options.port),
            make_app(runtime),
            numthreads=options.threads,
            request_queue_size=512,
            server_name="storagemig",
            shutdown_timeout=2,
        )
        self._server.max_request_header_size = _MAX_HEADERS
        if options.tls_cert_file:
            self._server.ssl_adapter = _tls(options.tls_cert_file, options.tls_key_file)
        self._thread = threading.Thread(target=self._server.serve, name="api", daemon=True)

    @property
    def url(self) -> str:
        host, port = self._server.bind_addr
        scheme = "https" if self._server.ssl_adapter else "http"
        return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}"

    def start(self) -> None:
        try:
            self._server.prepare()
        except OSError as error:
            where = f"{self._options.bind_host}:{self._options.port}"
            reason = "it is in use" if "already in use" in str(error) else error
            raise StartupError(f"[api] port: cannot listen on {where}: {reason}.") from error
        self._thread.start()
        LOG.info("Serving %s", self.url)

    def stop(self) -> None:
        knock = threading.Timer(_KNOCK_DELAY, self._knock)
        knock.start()
        self._server.stop()
        knock.cancel()

    def _knock(self) -> None:
        """Wake the accepting thread, which looks for a stop only twice a second."""
        with contextlib.suppress(OSError, AttributeError):  # it may have stopped already
            socket.create_connection(self._server.socket.getsockname()[:2], 1).close()


def _tls(certificate: str, key: str | None) -> BuiltinSSLAdapter:
    try:
        adapter = _Tls(certificate, key or certificate)
    except OSError as error:
        raise StartupError(
            f"[api] tls_cert_file or tls_key_file cannot be used: {error}."
        ) from error
    adapter.context.minimum_version = ssl.TLSVersion.TLSv1_2
    return adapter
