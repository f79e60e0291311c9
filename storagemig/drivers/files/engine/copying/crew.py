"""The worker's helper processes. All its passes share them, and they go when idle."""

import os
import queue
import threading
from concurrent.futures import Future

from storagemig.drivers.files.engine.copying.batches import Place, Rules
from storagemig.drivers.files.engine.copying.helper import Result, Step
from storagemig.drivers.files.engine.errors import EngineError
from storagemig.drivers.files.engine.system import wire

SIZE = min(8, max(2, len(os.sched_getaffinity(0))))
_IDLE_SECONDS = 10

_Task = tuple[Future[Result], Step, Rules, list[Place], int]
_tasks: queue.SimpleQueue[_Task] = queue.SimpleQueue()
_lock = threading.Lock()
_members: set[threading.Thread] = set()


def submit(step: Step, rules: Rules, places: list[Place], lock_fd: int) -> Future[Result]:
    future: Future[Result] = Future()
    with _lock:
        _tasks.put((future, step, rules, places, lock_fd))
        while len(_members) < SIZE:
            member = threading.Thread(target=_serve, daemon=True)
            _members.add(member)
            member.start()
    return future


def _next_task() -> _Task | None:
    while True:
        try:
            return _tasks.get(timeout=_IDLE_SECONDS)
        except queue.Empty:
            with _lock:
                if _tasks.empty():
                    _members.remove(threading.current_thread())
                    return None


def _serve() -> None:
    helper = _Helper()
    while task := _next_task():
        future, step, rules, places, lock_fd = task
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(helper.perform(step, rules, places, lock_fd))
            except OSError as error:
                helper.dismiss()
                future.set_exception(EngineError(f"A copying process failed ({error!r})."))
    helper.dismiss()


class _Helper:
    def __init__(self) -> None:
        self._running: wire.Child | None = None

    def perform(self, step: Step, rules: Rules, places: list[Place], lock_fd: int) -> Result:
        self._running = self._running or wire.spawn("copying.helper", leader=False)
        fds = [lock_fd, *(fd for place in places for fd in place.fds())]
        wire.send(self._running.channel, (step, rules, places), fds)
        result: Result = wire.receive(self._running.channel)
        return result

    def dismiss(self) -> None:
        if self._running:
            self._running.channel.close()
            self._running.process.wait()
            self._running = None
