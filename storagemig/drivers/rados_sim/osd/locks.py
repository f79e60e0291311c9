"""Locks on ranges of positions, granted strictly in the order of asking."""

from collections.abc import Callable
from types import TracebackType

from storagemig.drivers.rados_sim.tasks import Future


class Lock:
    def __init__(self, forget: Callable[["Lock"], None], span: range) -> None:
        self.span = span
        self.released: Future[None] = Future()
        self._forget = forget

    def __enter__(self) -> None:
        pass

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        # An abandoned task gets here whenever it is collected, and must then set nothing going.
        if kind is not GeneratorExit:
            self._forget(self)
            self.released.resolve(None)


class Locks:
    def __init__(self) -> None:
        self._last_at: dict[int, Lock] = {}
        self._wide: list[Lock] = []

    async def hold(self, span: range) -> Lock:
        """Use as ``with await locks.hold(span):``."""
        lock = Lock(self._forget, span)
        earlier = [w for w in self._wide if w.span.start < span.stop and span.start < w.span.stop]
        if len(span) == 1:
            if last := self._last_at.get(span.start):
                earlier.append(last)
            self._last_at[span.start] = lock
        else:
            earlier += [last for position, last in self._last_at.items() if position in span]
            self._wide.append(lock)
        for other in earlier:
            await other.released
        return lock

    def _forget(self, lock: Lock) -> None:
        if len(lock.span) != 1:
            self._wide.remove(lock)
        elif self._last_at.get(lock.span.start) is lock:
            del self._last_at[lock.span.start]
