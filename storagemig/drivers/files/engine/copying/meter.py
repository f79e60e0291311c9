"""The throttle, the brake and the odometer of a piece of work."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from storagemig.drivers.files.engine.errors import OverBudget
from storagemig.drivers.files.engine.system import content

_CHECK_EVERY = 0.1
_RATE_WINDOW = 5.0


class Interrupted(Exception):
    """The work must make way, and is taken up again later."""


@dataclass
class Counts:
    files_done: int = 0
    files_total: int = 0
    bytes_done: int = 0
    bytes_total: int = 0


class Meter:
    def __init__(self, check_owner: Callable[[], None]) -> None:
        self._check_owner = check_owner
        self._checked_at = 0.0
        self._changed = threading.Condition()
        self._paused = False
        self._limit: int | None = None
        self._debt = 0.0
        self._repaid_at = 0.0
        self._urgent = False
        self._interruptions = 0
        self._stopped = False
        self._covered = 0
        self._samples: deque[tuple[float, int]] = deque()
        self.written = 0
        self.deadline: float | None = None

    @property
    def limit(self) -> int | None:
        return None if self._urgent else self._limit

    def steer(self, paused: bool, limit: int | None) -> None:
        with self._changed:
            self._paused, self._limit = paused, limit or None
            self._changed.notify_all()

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()

    @contextmanager
    def interrupting(self) -> Iterator[None]:
        """Meanwhile, work that is not urgent ends at its next step."""
        with self._changed:
            self._interruptions += 1
            self._changed.notify_all()
        try:
            yield
        finally:
            with self._changed:
                self._interruptions -= 1

    @contextmanager
    def urgent(self) -> Iterator[None]:
        """Meanwhile, work is not paused, limited or interrupted."""
        self._urgent = True
        try:
            yield
        finally:
            self._urgent, self.deadline = False, None

    def count(self, covered: int, written: int) -> None:
        with self._changed:
            now = time.monotonic()
            if not self._samples or now - self._samples[-1][0] > _CHECK_EVERY:
                self._samples.append((now, self._covered))
                while now - self._samples[0][0] > _RATE_WINDOW:
                    self._samples.popleft()
            self._covered += covered
            self.written += written
            if self.limit:
                self._repay(now, self.limit)
                self._debt += written

    def rate(self) -> float:
        with self._changed:
            now = time.monotonic()
            for then, covered in self._samples:
                if now - then <= _RATE_WINDOW:
                    return (self._covered - covered) / max(now - then, _CHECK_EVERY)
            return 0.0

    def tick(self) -> None:
        """Return when the work may go on, or raise if it may not."""
        with self._changed:
            while True:
                now = time.monotonic()
                if self._stopped or (self._interruptions and not self._urgent):
                    raise Interrupted
                if self.deadline is not None and now > self.deadline:
                    raise OverBudget("the last changes took too long to copy")
                if now - self._checked_at > _CHECK_EVERY:
                    self._check_owner()
                    self._checked_at = now
                delay = 0.0
                if self._paused and not self._urgent:
                    delay = 1.0
                elif self.limit:
                    self._repay(now, self.limit)
                    delay = self._debt / self.limit
                if delay < 0.005:
                    return
                self._changed.wait(min(delay, 1.0))
                self._checked_at = 0.0

    def _repay(self, now: float, limit: int) -> None:
        self._debt = max(0.0, self._debt - (now - self._repaid_at) * limit)
        self._repaid_at = now


class MeteredPace(content.Pace):
    """Reports one batch's progress while it runs."""

    def __init__(self, meter: Meter, counts: Counts, size: int) -> None:
        self._meter = meter
        self._counts = counts
        self.unreported = size
        self.written = 0

    def advance(self, covered: int, written: int) -> None:
        covered = min(covered, self.unreported)
        self.unreported -= covered
        self.written += written
        self._counts.bytes_done += covered
        self._meter.count(covered, written)
        self._meter.tick()

    @property
    def step(self) -> int:
        limit = self._meter.limit
        return min(super().step, max(4096, limit // 40960 * 4096)) if limit else super().step
