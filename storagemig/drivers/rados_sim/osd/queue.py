"""An OSD's work queue: when it is busy, each class of work gets time by its weight."""

import enum
from collections import deque
from collections.abc import Callable


class Work(enum.IntEnum):
    """The value is the weight."""

    CLIENT = 16
    BACKFILL = 8
    MIGRATION = 4
    SCRUB = 1


class WorkQueue:
    def __init__(
        self, object_time: float, call_later: Callable[[float, Callable[[], None]], None]
    ) -> None:
        self._object_time = object_time
        self._call_later = call_later
        # Self-clocked fair queueing: the item with the least finish tag goes next.
        self._waiting: dict[Work, deque[tuple[float, int, Callable[[], None]]]] = {
            work: deque() for work in Work
        }
        self._clock = 0.0
        self._busy = False

    def submit(self, work: Work, objects: int, start: Callable[[], None]) -> None:
        waiting = self._waiting[work]
        tag = (waiting[-1][0] if waiting else self._clock) + objects / work
        waiting.append((tag, objects, start))
        if not self._busy:
            self._next()

    def _next(self) -> None:
        first = min(filter(None, self._waiting.values()), key=lambda q: q[0][0], default=None)
        self._busy = first is not None
        if first is not None:
            self._clock, objects, start = first.popleft()
            self._call_later(objects * self._object_time, self._next)
            start()
