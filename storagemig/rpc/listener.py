"""The receiving end of the bus: what one host is asked, and how it answers."""

import contextlib
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import oslo_messaging
from oslo_config import cfg
from oslo_context import context
from oslo_log import log
from oslo_messaging.rpc.server import RPCServer

from storagemig.drivers.base import TryAgain
from storagemig.rpc import interfaces

LOG = log.getLogger(__name__)

VERSION = "1.0"
"""Raise the minor for a new call or optional field, and the major for anything else."""
_ROUTINE = ("get_", "put_", "list_", "describe_")
"""Calls that clients make by the thousand, which would drown the rest of the log."""


def topic(conf: cfg.ConfigOpts, host: str) -> str:
    """Queues are named after topics, so this lets installations share a virtual host."""
    return f"{conf.control_exchange}.{host}"


class Endpoint:
    target = oslo_messaging.Target(version=VERSION)

    def __init__(
        self, host: str, wake: Callable[[str], None], implementation: object, interface: type
    ) -> None:
        self.host = host
        self.is_stopping = False
        self._wake = wake
        self._implementation = implementation
        self._interface = interface

    def wake(self, caller: dict[str, Any], job_id: str) -> None:
        self._wake(job_id)

    def ping(self, caller: dict[str, Any]) -> bool:
        return not self.is_stopping

    def invoke(
        self, caller: dict[str, Any], call: str, arguments: str, expires_at: float
    ) -> interfaces.Reply:
        context.RequestContext.from_dict(caller)  # so that the log shows the request's id
        if time.time() > expires_at:
            # Its caller has given up and gone on, so doing it now could undo later work.
            LOG.warning("Dropped a call to %s that reached %s too late", call, self.host)
            return interfaces.flatten(TryAgain(f"{self.host}, which answers too late"))
        if not self.is_stopping:
            level = log.DEBUG if call.startswith(_ROUTINE) else log.INFO
            LOG.log(level, "Answering %s on %s", call, self.host)
            reply = interfaces.dispatch(self._implementation, self._interface, call, arguments)
            if "result" in reply or not self.is_stopping:
                return reply
        return interfaces.flatten(TryAgain(f"{self.host}, which is stopping"))


class _Server(RPCServer):  # type: ignore[misc]
    """The library's threads poll while idle, and would queue wake-ups behind slow calls."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.calls = ThreadPoolExecutor(self.conf.executor_thread_pool_size, "calls")

    def _on_incoming(self, incoming: list[Any]) -> None:
        if incoming[0].message.get("method") != "wake":
            with contextlib.suppress(RuntimeError):  # which means that it has stopped
                self.calls.submit(self._process_incoming, incoming)
                return
        self._process_incoming(incoming)


class Listener:
    def __init__(self, transport: Any, endpoint: Endpoint) -> None:
        target = oslo_messaging.Target(
            topic=topic(transport.conf, endpoint.host), server=socket.gethostname()
        )
        self._endpoint = endpoint
        self._server = oslo_messaging.get_rpc_server(
            transport, target, [endpoint], server_cls=_Server
        )
        self._last_calls = threading.Thread(target=self._server.calls.shutdown, daemon=True)
        self._server.start()

    def stop(self) -> None:
        """Return at once. Calls that fail from now on tell their callers to try again."""
        self._endpoint.is_stopping = True
        self._last_calls.start()
        # The library takes seconds to let go of a broker, and for ever if that is down.
        threading.Thread(target=self._close, daemon=True).start()

    def wait(self, patience: float) -> None:
        """Let the calls that have begun answer."""
        if self._endpoint.is_stopping:
            self._last_calls.join(patience)

    def _close(self) -> None:
        self._server.stop()
        self._server.wait()
