"""Tasks that repeat."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

from oslo_context import context
from oslo_log import log
from oslo_service import backend

from storagemig.db.database import is_outage

LOG = log.getLogger(__name__)
_STOP_WAIT = 3.0


def attempt(task: Callable[[], object]) -> None:
    """Run a task whose failure must not end the service, because it will run again."""
    context.RequestContext()
    try:
        task()
    except Exception as error:
        name = getattr(task, "__name__", task)
        LOG.warning("%s failed: %s", name, error, exc_info=not is_outage(error))


def choose_threads() -> None:
    """Before the rest of oslo.service is imported. Under eventlet they are green all the same."""
    if backend.get_backend_type() is None:
        backend.init_backend(backend.BackendType.THREADING)


class Periodic:
    def __init__(self) -> None:
        choose_threads()
        self._loops: list[Any] = []

    def every(self, seconds: float, task: Callable[[], object]) -> None:
        from oslo_service import loopingcall

        loop = loopingcall.FixedIntervalLoopingCall(attempt, task)
        loop.start(seconds, initial_delay=seconds)
        self._loops.append(loop)

    def stop(self) -> None:
        deadline = time.monotonic() + _STOP_WAIT
        for loop in self._loops:
            loop.stop()
        for loop in self._loops:
            with contextlib.suppress(RuntimeError):  # a task that is stuck must not block the stop
                loop.done.wait(max(deadline - time.monotonic(), 0))
