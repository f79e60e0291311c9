"""Failures and stalls on demand, for the memory drivers."""

import collections
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from oslo_config import cfg, types

from storagemig.drivers.base import DriverError

OPTIONS = (
    cfg.ListOpt("fail_calls", default=[], help="Driver calls that always fail."),
    cfg.Opt(
        "stall_calls",
        type=types.Dict(value_type=types.Float(min=0)),
        default={},
        help="Driver calls that take time, as call:seconds pairs.",
    ),
)


@dataclass(frozen=True)
class Stall:
    reached: threading.Event = field(default_factory=threading.Event)
    released: threading.Event = field(default_factory=threading.Event)


class Faults:
    """Each driver call begins with ``check``; a test or the options say what happens."""

    def __init__(self, options: Any) -> None:
        self.calls: collections.Counter[str] = collections.Counter()
        self._always = frozenset(options.fail_calls)
        self._delays: dict[str, float] = options.stall_calls
        self._errors: dict[str, list[Exception]] = {}
        self._stalls: dict[str, Stall] = {}
        self._lock = threading.Lock()

    def fail(self, call: str, error: Exception | None = None, times: int = 1) -> None:
        """Make the next calls of this name fail."""
        with self._lock:
            self._errors[call] = [error or _failure(call)] * times

    @contextmanager
    def stall(self, call: str) -> Iterator[Stall]:
        """Hold calls of this name until the block ends."""
        stall = self._stalls[call] = Stall()
        try:
            yield stall
        finally:
            self._stalls.pop(call, None)
            stall.released.set()

    def clear(self) -> None:
        with self._lock:
            self._errors.clear()

    def check(self, call: str) -> None:
        with self._lock:
            self.calls[call] += 1
        if stall := self._stalls.get(call):
            stall.reached.set()
            stall.released.wait()
        if call in self._delays:
            time.sleep(self._delays[call])
        if call in self._always:
            raise _failure(call)
        with self._lock:
            if errors := self._errors.get(call):
                raise errors.pop()


def _failure(call: str) -> DriverError:
    return DriverError(f"The memory driver was told to fail {call}.")
