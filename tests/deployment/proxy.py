"""A TCP proxy on loopback, with which a test cuts its own services off from a server."""

import contextlib
import socket
import threading
import urllib.parse

import fixtures


class Proxy(fixtures.Fixture):
    def __init__(self, url):
        self._parts = urllib.parse.urlsplit(url)
        self._lock = threading.Lock()
        self._open = set()
        self._is_cut = False
        self.refusals = 0

    def _setUp(self):
        listener = socket.create_server(("127.0.0.1", 0))
        self.addCleanup(self._cut)
        self.addCleanup(listener.close)
        self.addCleanup(listener.shutdown, socket.SHUT_RDWR)
        credentials, at, _ = self._parts.netloc.rpartition("@")
        place = f"{credentials}{at}127.0.0.1:{listener.getsockname()[1]}"
        self.url = self._parts._replace(netloc=place).geturl()
        _in_background(self._accept, listener)

    @contextlib.contextmanager
    def cut(self):
        """Break every connection, and each new one, until the block ends."""
        self._cut()
        try:
            yield
        finally:
            self._is_cut = False

    def _cut(self):
        with self._lock:
            self._is_cut, self.refusals = True, 0
            for end in self._open:
                _hang_up(end)

    def _accept(self, listener):
        with contextlib.suppress(OSError):
            while True:
                _in_background(self._carry, listener.accept()[0])

    def _carry(self, client):
        if self._is_cut:
            self.refusals += 1
            client.close()
            return
        with client, socket.create_connection((self._parts.hostname, self._parts.port)) as server:
            with self._lock:
                if self._is_cut:
                    return
                self._open |= {client, server}
            answers = _in_background(_pump, server, client)
            _pump(client, server)
            answers.join()
            with self._lock:
                self._open -= {client, server}


def _pump(source, destination):
    with contextlib.suppress(OSError):
        destination.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(1 << 16):
            destination.sendall(data)
    _hang_up(destination)


def _hang_up(end):
    with contextlib.suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)


def _in_background(function, *arguments):
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread
