"""The caller's handle on a mirror, which runs in the worker process."""

import itertools
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

from storagemig.drivers.files.engine import connection
from storagemig.drivers.files.engine.connection import Connection, WorkerLost
from storagemig.drivers.files.engine.data import Controls, Cutover, Owner, Status, Switch, Tree
from storagemig.drivers.files.engine.errors import EngineError

_numbers = itertools.count()


class Mirror:
    """Copies trees in the background, then follows their changes until closed or cut over.

    Making one returns at once and resumes from ``owner.state_dir``: a cut-over that was interrupted
    is undone, or finished if it was past the point of no return. Every method is safe from any
    thread, and raises ``Superseded`` once a higher epoch has taken over.

    ``on_change`` is called, on a thread that it must not block or use to call the engine, when
    ``ready`` or an error changes, when a tree first catches up, and when files are set aside.
    """

    def __init__(
        self,
        owner: Owner,
        trees: Iterable[Tree],
        controls: Controls | None = None,
        on_change: Callable[[], None] = lambda: None,
    ) -> None:
        self._number = next(_numbers)
        self._owner, self._trees, self._controls = owner, list(trees), controls or Controls()
        self._on_change = on_change
        self._worker: Connection | None = None
        self._closed = False
        self._lock = threading.RLock()
        try:
            self._connected()
        except WorkerLost:
            self._connected()

    def update(
        self,
        *,
        trees: Iterable[Tree] | None = None,
        controls: Controls | None = None,
        epoch: int | None = None,
    ) -> None:
        """Change what is given; cheap if it is the same. Trees are matched by key.

        A tree that is left out is no longer written to once this returns. One whose source was
        only renamed keeps its tracking. A lower epoch than before raises ``Superseded``.
        """
        with self._lock:
            trees = self._trees if trees is None else list(trees)
            controls = controls or self._controls
            owner = self._owner if epoch is None else replace(self._owner, epoch=epoch)
            if not (self._worker and self._worker.alive):
                self._owner, self._trees, self._controls = owner, trees, controls
            self._call("update", trees, controls, owner.epoch)
            self._owner, self._trees, self._controls = owner, trees, controls

    def status(self) -> Status:
        """Cheap: it never waits for copying."""
        return cast(Status, self._call("status"))

    def request_sweep(self, key: str) -> None:
        """Have a tree rescanned soon, which finds strays in its copy. It does not wait."""
        self._call("request_sweep", key)

    def sync(self) -> Status:
        """Rescan both sides now, and return once all earlier writes are durably copied."""
        return cast(Status, self._call("sync"))

    def cut_over(
        self, switches: Iterable[Switch], *, wait: float = 10.0, budget: float | None = None
    ) -> Cutover:
        """Fence the sources, copy the rest, make it durable and switch: all trees or none.

        Waits ``wait`` seconds for local processes to let go, then raises ``Held``. After any
        ``EngineError`` the sources are usable, and the mirror follows them again, unless
        ``finished_cutover`` says otherwise. Called again after success, it returns the same result.
        """
        return cast(Cutover, self._call("cut_over", list(switches), wait, budget))

    def close(self) -> None:
        """Stop. Nothing is written once this returns. Never raises; the records stay."""
        with self._lock:
            self._closed = True
            if self._worker:
                with suppress(EngineError):
                    self._worker.call("close", self._number)
                self._worker.listeners.pop(self._number, None)

    def _call(self, name: str, *arguments: object) -> Any:
        try:
            return self._connected().call(name, self._number, *arguments)
        except WorkerLost:
            return self._connected().call(name, self._number, *arguments)

    def _connected(self) -> Connection:
        """The worker that runs this mirror. If that has died, a new one resumes it."""
        if self._closed:
            raise EngineError("The mirror is closed.")
        if self._worker and self._worker.alive:
            return self._worker
        with self._lock:
            worker, again = connection.current(), self._worker is not None
            if worker is not self._worker and not self._closed:
                worker.listeners[self._number] = self._on_change
                try:
                    worker.call(
                        "open", self._number, self._owner, self._trees, self._controls, again
                    )
                except EngineError:
                    del worker.listeners[self._number]
                    raise
                self._worker = worker
            return worker
