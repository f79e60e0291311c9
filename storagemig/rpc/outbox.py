"""Sends messages in the background, so that no request or job waits for the broker."""

import queue
import threading
from collections.abc import Callable

from oslo_log import log

LOG = log.getLogger(__name__)
_SIZE = 10_000


class Outbox:
    def __init__(self, what: str) -> None:
        self._what = what
        self._queue: queue.Queue[Callable[[], None] | None] = queue.Queue()
        self._sender = threading.Thread(target=self._send_all, name=what, daemon=True)
        self._lock = threading.Lock()

    def put(self, send: Callable[[], None]) -> None:
        with self._lock:
            # Not before it is needed, because a WSGI server may fork after loading the application.
            if self._sender.ident is None:
                self._sender.start()
        if self._queue.qsize() < _SIZE:
            self._queue.put(send)
        else:
            LOG.warning("The broker is not keeping up; dropped a %s", self._what)

    def close(self, patience: float) -> None:
        self._queue.put(None)
        if self._sender.ident is not None:
            self._sender.join(patience)

    def _send_all(self) -> None:
        while send := self._queue.get():
            try:
                send()
            except Exception as error:
                LOG.warning("Could not send a %s: %s", self._what, error)
