"""One service's process, started as systemd would start it."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil

from tests import waiting

START_SECONDS = 120


class Process:
    def __init__(self, name, command, directory, environment=None):
        self.name = name
        self._log = directory / f"{name}.log"
        self._notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._notices.bind(address := str(directory / f"{name}.notify"))
        self._notices.settimeout(0.2)
        self._is_ready = False
        self._taken = 0
        program, *arguments = command
        with self._log.open("w") as log:
            self._child = subprocess.Popen(
                [Path(sys.executable).with_name(program), *arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=directory,
                env={**os.environ, "NOTIFY_SOCKET": address, **(environment or {})},
            )
        self.pid = self._child.pid

    @property
    def log(self):
        return self._log.read_text()

    @property
    def is_running(self):
        return self._child.poll() is None

    @property
    def is_paused(self):
        return psutil.Process(self.pid).status() == psutil.STATUS_STOPPED

    @property
    def port(self):
        sockets = psutil.Process(self.pid).net_connections("tcp")
        [address] = {each.laddr for each in sockets if each.status == psutil.CONN_LISTEN}
        assert address.ip == "127.0.0.1", f"{self.name} listens on {address}"
        return address.port

    def take_news(self):
        """What it has logged since this was last called."""
        news = self.log[self._taken :]
        self._taken += len(news)
        return news

    def wait_ready(self):
        waiting.until(self._check_ready, lambda: f"{self.name}: {self.log}", START_SECONDS)
        return self

    def signal(self, number):
        self._child.send_signal(number)

    def wait(self, timeout=30):
        """Return the exit status."""
        return self._child.wait(timeout)

    def stop(self):
        self.signal(signal.SIGTERM)
        return self.wait()

    def kill(self):
        self._child.kill()
        self._child.wait()

    def discard(self):
        """End it, with any workers of its own."""
        if self.is_running:
            workers = psutil.Process(self.pid).children()
            self.kill()
            for worker in workers:
                try:
                    worker.kill()
                except psutil.NoSuchProcess:
                    continue
        self._notices.close()

    def _check_ready(self):
        assert self.is_running, f"{self.name} has ended: {self.log}"
        try:
            self._is_ready = self._is_ready or b"READY=1" in self._notices.recv(4096)
        except TimeoutError:
            return False
        return self._is_ready
