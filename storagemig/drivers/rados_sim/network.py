"""The seeded scheduler: a clock, timers, and connections that delay messages but keep their order.

All chance in a run comes from ``Network.random``, so a seed replays it exactly.
"""

import heapq
import itertools
import random
from collections.abc import Callable
from typing import Any, NamedTuple

from storagemig.drivers.rados_sim.errors import Stuck
from storagemig.drivers.rados_sim.settings import Settings

MONITOR = "mon"


def osd_address(osd: int) -> str:
    return f"osd.{osd}"


class Delivery(NamedTuple):
    time: float
    sender: str
    receiver: str
    message: object


class Network:
    def __init__(self, seed: int, settings: Settings) -> None:
        self.random = random.Random(seed)
        self.now = 0.0
        self.observers: list[Callable[[Delivery], None]] = []
        """Each is shown every message just before it is delivered."""
        self._settings = settings
        self._receivers: dict[str, Callable[[str, Any], None]] = {}
        self._busy_until: dict[tuple[str, str], float] = {}
        # Time, tie-breaker, sender, receiver, message. A timer has no sender, and a callback.
        self._events: list[tuple[float, int, str | None, str, Any]] = []
        self._order = itertools.count()

    def connect(self, address: str, receive: Callable[[str, Any], None]) -> None:
        self._receivers[address] = receive

    def disconnect(self, address: str) -> None:
        """A process dies: its timers and mail go, and the tail of what it sent to each peer."""
        del self._receivers[address]
        cut = {peer: self.now + self._latency() for peer in self._receivers}
        self._events = [
            (time, order, sender, receiver, message)
            for time, order, sender, receiver, message in self._events
            if receiver != address and (sender != address or time < cut[receiver])
        ]
        heapq.heapify(self._events)

    def send(self, sender: str, receiver: str, message: object, delay: float = 0.0) -> None:
        if receiver in self._receivers:
            time = self.delay(sender, receiver, delay + self._latency())
            heapq.heappush(self._events, (time, next(self._order), sender, receiver, message))

    def delay(self, sender: str, receiver: str, seconds: float) -> float:
        """Deliver nothing more on this connection for a while. Return the time when that ends."""
        connection = sender, receiver
        time = max(self.now + seconds, self._busy_until.get(connection, 0.0))
        self._busy_until[connection] = time
        return time

    def call_later(self, owner: str, delay: float, callback: Callable[[], None]) -> None:
        heapq.heappush(self._events, (self.now + delay, next(self._order), None, owner, callback))

    @property
    def next_time(self) -> float | None:
        """When the next thing happens, if anything will."""
        return self._events[0][0] if self._events else None

    def step(self) -> None:
        self.now, _, sender, receiver, message = heapq.heappop(self._events)
        if sender is None:
            message()
            return
        for observe in self.observers:
            observe(Delivery(self.now, sender, receiver, message))
        self._receivers[receiver](sender, message)

    def run(self) -> None:
        """Run until nothing is left to happen."""
        while self._events:
            self.step()

    def run_for(self, seconds: float) -> None:
        end = self.now + seconds
        while self._events and self._events[0][0] <= end:
            self.step()
        self.now = end

    def run_until(self, condition: Callable[[], object]) -> None:
        while not condition():
            if not self._events:
                raise Stuck("The cluster is idle with work unfinished; restart the failed OSDs.")
            self.step()

    def _latency(self) -> float:
        settings, draw = self._settings, self.random.random
        if settings.stall_chance and draw() < settings.stall_chance:
            return draw() * settings.max_stall
        return settings.min_latency + draw() * (settings.max_latency - settings.min_latency)
