"""Phase 1: a thread that repeats the mirror's passes, as the operator's controls allow."""

import dataclasses
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence

from storagemig.drivers.base import DriverError, TryAgain
from storagemig.drivers.ceph.mirror import Mirror
from storagemig.drivers.ceph.objects import Key, Stat
from storagemig.drivers.pool_data import Controls, Progress

LOG = logging.getLogger(__name__)

# A batch is what a pause waits for, and what a crash repeats.
_BATCH_OBJECTS = 1024
_BATCH_BYTES = 256 << 20
_THROTTLED_BATCH_SECONDS = 0.2

_Objects = Sequence[tuple[Key, Stat]]


class _Interrupted(Exception):
    pass


def batches(
    objects: _Objects, most: Callable[[], int] = lambda: _BATCH_OBJECTS
) -> Iterator[_Objects]:
    start = 0
    while start < len(objects):
        end, size, last = start, 0, min(start + most(), len(objects))
        while end < last and size < _BATCH_BYTES:
            size += objects[end][1].size
            end += 1
        yield objects[start:end]
        start = end


class Copier:
    def __init__(
        self,
        mirror: Mirror,
        target_id: int,
        controls: Controls,
        interval: float,
        wake: Callable[[], None],
    ) -> None:
        self._mirror = mirror
        self._target_id = target_id
        self._controls = controls
        self._interval = interval
        self._wake = wake
        self._changed = threading.Condition()
        self._halted: str | None = None
        self._stopped = False
        self._in_batch = False
        self._last_batch_at = time.monotonic()
        self._thread = threading.Thread(target=self._run, name="ceph-copier", daemon=True)
        self._thread.start()

    def steer(self, controls: Controls) -> Progress:
        """A pause waits for the batch in flight to land."""
        with self._changed:
            if controls != self._controls:
                if controls.resumes != self._controls.resumes:
                    self._halted = None
                self._controls = controls
                self._changed.notify_all()
            self._changed.wait_for(lambda: not (self._controls.paused and self._in_batch))
            return dataclasses.replace(self._mirror.progress(), halted=self._halted)

    def stop(self, patience: float | None) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()
        self._thread.join(patience)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(
                    lambda: self._stopped or not (self._controls.paused or self._halted)
                )
                if self._stopped:
                    return
            try:
                self._pass()
            except _Interrupted:
                continue
            with self._changed:
                self._changed.wait_for(lambda: self._stopped or self._halted, self._interval)

    def _pass(self) -> None:
        was_done = self._mirror.progress().done
        try:
            self._mirror.copy(self._target_id, self._paced)
        except TryAgain as error:
            LOG.warning("The copy will be tried again: %s", error)
        except _Interrupted:
            raise
        except Exception as error:
            if not isinstance(error, DriverError | OSError):
                LOG.exception("The copy failed")
            self._halted = str(error) or repr(error)
        finally:
            self._end_batch()
        if self._halted or not was_done:
            self._wake()

    def _paced(self, objects: _Objects) -> Iterator[_Objects]:
        self._await_turn(0)
        for batch in batches(objects, self._batch_objects):
            self._await_turn(len(batch))
            yield batch
            self._end_batch()

    def _end_batch(self) -> None:
        with self._changed:
            self._in_batch = False
            self._changed.notify_all()

    def _batch_objects(self) -> int:
        if rate := self._controls.objects_per_second:
            return max(1, int(min(rate * _THROTTLED_BATCH_SECONDS, _BATCH_OBJECTS)))
        return _BATCH_OBJECTS

    def _await_turn(self, count: int) -> None:
        time.sleep(0)  # Under eventlet, nothing in librados lets other threads run.
        with self._changed:
            while not (self._stopped or self._controls.paused):
                rate = self._controls.objects_per_second
                delay = self._last_batch_at + count / rate - time.monotonic() if rate else 0
                if delay <= 0:
                    if count:
                        self._last_batch_at = time.monotonic()
                        self._in_batch = True
                    return
                self._changed.wait(min(delay, 60))
        raise _Interrupted
