"""Coroutines in simulated time. asyncio will not do: its loop follows the wall clock."""

from collections import deque
from collections.abc import Callable, Coroutine, Generator
from functools import partial
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Future(Generic[T]):
    __slots__ = ("_callbacks", "done", "value")
    value: T

    def __init__(self) -> None:
        self.done = False
        self._callbacks: list[Callable[[], None]] = []

    def resolve(self, value: T) -> None:
        """Only the first call counts."""
        if self.done:
            return
        self.done, self.value = True, value
        for callback in self._callbacks:
            callback()
        self._callbacks.clear()

    def then(self, callback: Callable[[], None]) -> None:
        if self.done:
            callback()
        else:
            self._callbacks.append(callback)

    def __await__(self) -> Generator["Future[T]", None, T]:
        if not self.done:
            yield self
        return self.value


Task = Coroutine[Future[Any], None, None]


class Tasks:
    """Runs coroutines one at a time, in the order in which they became ready."""

    def __init__(self) -> None:
        self._ready: deque[Task] = deque()
        self._running = False
        self._closed = False

    def run(self, task: Task) -> None:
        if self._closed:
            return
        self._ready.append(task)
        if self._running:
            return
        self._running = True
        while self._ready:
            task = self._ready.popleft()
            try:
                awaited = task.send(None)
            except StopIteration:
                continue
            awaited.then(partial(self.run, task))
        self._running = False

    def close(self) -> None:
        """Abandon every task where it stands."""
        self._closed = True
