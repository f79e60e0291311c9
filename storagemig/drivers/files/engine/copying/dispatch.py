"""Running a pass's batches: small files in helpers, large ones on threads, and the rest here."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Self

from storagemig.drivers.files.engine.copying import crew, helper
from storagemig.drivers.files.engine.copying.batches import Outcome, Place, Rules
from storagemig.drivers.files.engine.copying.meter import Counts, Meter, MeteredPace
from storagemig.drivers.files.engine.system.nodes import Node

BATCH_FILES = 512
BATCH_BYTES = 8 << 20
_BATCH_PLACES = 48


@dataclass
class _Batch:
    nodes: list[Node] = field(default_factory=list)
    places: list[Place] = field(default_factory=list)
    files: int = 0
    bytes: int = 0

    def close(self) -> None:
        while self.places:
            self.places.pop().close()


class Dispatcher:
    """Takes places, closes them when done, and reports their outcomes on the calling thread."""

    def __init__(
        self,
        step: helper.Step,
        rules: Rules,
        meter: Meter,
        counts: Counts,
        lock_fd: int,
        report: Callable[[Node, Outcome | OSError], None],
    ) -> None:
        self._step: helper.Step = step
        self._rules = rules
        self._meter = meter
        self._counts = counts
        self._lock_fd = lock_fd
        self._report = report
        self._filling = _Batch()
        self._running: deque[tuple[_Batch, MeteredPace, Future[helper.Result]]] = deque()
        self._threads: ThreadPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._filling.close()
        wait([future for _, _, future in self._running if not future.cancel()])
        while self._running:
            self._running.pop()[0].close()
        if self._threads:
            self._threads.shutdown()

    def add(self, node: Node, place: Place, size: int = 0) -> None:
        batch = _Batch() if size > BATCH_BYTES else self._filling
        batch.nodes.append(node)
        batch.places.append(place)
        batch.files += len(place.names)
        batch.bytes += size
        if batch is not self._filling:
            self._start(batch, on_thread=True)
        elif (
            batch.files >= BATCH_FILES
            or batch.bytes >= BATCH_BYTES
            or len(batch.places) >= _BATCH_PLACES
        ):
            self._filling = _Batch()
            # Helpers cannot be throttled, and must not be kept from other passes.
            self._start(batch, on_thread=self._step == "level" and self._meter.limit is not None)

    def finish(self) -> None:
        """What is left is too little to be worth a helper, so a small tree never starts one."""
        if self._filling.places:
            batch, pace = self._filling, self._pace(self._filling)
            self._meter.tick()
            self._conclude(batch, pace, helper.perform(self._step, self._rules, batch.places, pace))
            self._filling = _Batch()
        while self._running:
            self._collect()

    def _pace(self, batch: _Batch) -> MeteredPace:
        return MeteredPace(self._meter, self._counts, batch.bytes)

    def _start(self, batch: _Batch, *, on_thread: bool) -> None:
        pace = self._pace(batch)
        if on_thread:
            self._threads = self._threads or ThreadPoolExecutor(crew.SIZE)
            future = self._threads.submit(
                helper.perform, self._step, self._rules, batch.places, pace
            )
        else:
            future = crew.submit(self._step, self._rules, batch.places, self._lock_fd)
        self._running.append((batch, pace, future))
        while len(self._running) > 2 * crew.SIZE or (self._running and self._running[0][2].done()):
            self._collect()
        self._meter.tick()

    def _collect(self) -> None:
        batch, pace, future = self._running[0]
        self._conclude(batch, pace, future.result())
        self._running.popleft()

    def _conclude(self, batch: _Batch, pace: MeteredPace, result: helper.Result) -> None:
        batch.close()
        written = 0
        for node, outcome in zip(batch.nodes, result, strict=False):
            self._report(node, outcome)
            written += outcome.written if isinstance(outcome, Outcome) else 0
        if self._step == "level":
            self._counts.files_done += batch.files
            self._counts.bytes_done += pace.unreported
            self._meter.count(pace.unreported, written - pace.written)
