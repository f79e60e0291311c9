"""The calling process's end of its worker, which starts on demand and goes when idle."""

import itertools
import os
import queue
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from storagemig import crashpoints
from storagemig.drivers.files.engine.errors import EngineError
from storagemig.drivers.files.engine.system import wire

_IDLE_SECONDS = 60


class WorkerLost(EngineError):
    def __init__(self) -> None:
        super().__init__("The copying process ended unexpectedly. Check the system's log.")


class Connection:
    def __init__(self) -> None:
        tested = any(
            name.startswith(("STORAGEMIG_CRASH", "STORAGEMIG_PAUSE")) for name in os.environ
        )
        try:
            self._child = wire.spawn("worker.main", *["crash-points"] * tested, leader=True)
        except OSError as error:
            raise EngineError(f"Cannot start a copying process ({error.strerror}).") from None
        self.parent = os.getpid()
        self.alive = True
        self.listeners: dict[int, Callable[[], None]] = {}
        """What to call when each mirror has news."""
        self._numbers = itertools.count()
        self._answers: dict[int, queue.Queue[object]] = {}
        self._sending = threading.Lock()
        threading.Thread(target=self._listen, name="copy-engine", daemon=True).start()

    @property
    def pid(self) -> int:
        return self._child.process.pid

    def call(self, name: str, *arguments: object) -> Any:
        number = next(self._numbers)
        answer = self._answers[number] = queue.Queue()
        try:
            if not self.alive:
                raise WorkerLost
            self._send(number, name, arguments)
            result = answer.get()
        finally:
            del self._answers[number]
        if isinstance(result, EngineError):
            raise result
        return result

    def _send(self, number: int, name: str, arguments: tuple[object, ...]) -> None:
        # If the worker is gone, the listener answers.
        with self._sending, suppress(OSError):
            wire.send(self._child.channel, (number, name, arguments))

    def _listen(self) -> None:
        with suppress(OSError):
            while True:
                if not wire.wait(self._child.channel, _IDLE_SECONDS):
                    if self._answers or self.listeners:
                        continue
                    # A call that slips in now gets WorkerLost, and is made again.
                    break
                kind, number, body = wire.receive(self._child.channel)
                if kind == "reached":
                    crashpoints.reach(body)
                    self._send(number, "carry_on", ())
                elif kind == "changed":
                    self._tell(self.listeners.get(number))
                elif answer := self._answers.get(number):
                    answer.put(body)
        self.alive = False
        with self._sending:
            self._child.channel.close()
        self._child.process.wait()
        for answer in list(self._answers.values()):
            answer.put(WorkerLost())
        for listener in list(self.listeners.values()):
            self._tell(listener)

    @staticmethod
    def _tell(listener: Callable[[], None] | None) -> None:
        try:
            if listener:
                listener()
        except Exception:
            traceback.print_exc()


_lock = threading.Lock()
_current: Connection | None = None


def current() -> Connection:
    global _current
    with _lock:
        if _current is None or not _current.alive or _current.parent != os.getpid():
            _current = Connection()
        return _current


def call(name: str, *arguments: object) -> Any:
    """Everything that a worker does is safe to repeat, so a lost one is replaced, once."""
    try:
        return current().call(name, *arguments)
    except WorkerLost:
        return current().call(name, *arguments)
