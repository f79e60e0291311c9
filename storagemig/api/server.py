"""Serves the application with cheroot."""

import ssl
import threading
from typing import Any

from cheroot import wsgi
from cheroot.ssl.builtin import BuiltinSSLAdapter
from oslo_log import log

from storagemig.api.app import make_app
from storagemig.errors import StartupError
from storagemig.runtime import Runtime

LOG = log.getLogger(__name__)
_MAX_HEADERS = 64 * 1024


class _Server(wsgi.Server):
    keep_alive_conn_limit = 256

    def error_log(self, msg: str = "", level: int = 20, traceback: bool = False) -> None:
        LOG.log(level, msg, exc_info=traceback)


class ApiServer:
    def __init__(self, runtime: Runtime) -> None:
        options = self._options = runtime.conf.api
        self._server: Any = _Server(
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

    def bind(self) -> None:
        """Take the port. Requests queue until ``start``."""
        try:
            self._server.prepare()
        except OSError as error:
            where = f"{self._options.bind_host}:{self._options.port}"
            reason = "it is in use" if "already in use" in str(error) else error
            raise StartupError(f"[api] port: cannot listen on {where}: {reason}.") from error

    def start(self) -> None:
        if not self._server.ready:
            self.bind()
        self._thread.start()

    def stop(self) -> None:
        self._server.stop()


def _tls(certificate: str, key: str | None) -> BuiltinSSLAdapter:
    try:
        adapter = BuiltinSSLAdapter(certificate, key or certificate)
    except OSError as error:
        raise StartupError(
            f"[api] tls_cert_file or tls_key_file cannot be used: {error}."
        ) from error
    adapter.context.minimum_version = ssl.TLSVersion.TLSv1_2
    return adapter
