"""Runs a simulated cluster on a thread, with its clock held to the real one."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator

from storagemig.drivers.base import DriverError
from storagemig.drivers.rados_sim.network import Network

LOG = logging.getLogger(__name__)

_SLICE = 0.002
"""The longest that the thread works at a stretch. It then rests as long, for the API's sake."""
_PATIENCE = 30.0
"""Seconds for which a call waits for PGs to settle."""
_MAX_LAG = 0.05
"""Time lost beyond this is not made up, or a throttled migration would burst."""


class Pump:
    def __init__(self, network: Network, after_running: Callable[[], None]) -> None:
        self._network = network
        self._after_running = after_running
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._stopping = threading.Event()
        self._broken = False
        self._zero = time.monotonic() - network.now
        self._thread = threading.Thread(target=self._run, name="rados-sim", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join()

    @contextlib.contextmanager
    def hold(self) -> Iterator[None]:
        """Have the cluster to oneself."""
        with self._lock:
            if self._broken:
                raise DriverError("The simulator has failed; see the log, and restart the service.")
            self._skip_idle_time()
            try:
                yield
            finally:
                self._after_running()
                if self._network.next_time is not None:
                    self._wake.set()

    def wait_until(self, condition: Callable[[], bool]) -> None:
        """Let the thread work until the condition holds, or patience runs out."""
        deadline = time.monotonic() + _PATIENCE
        while True:
            with self.hold():
                if condition() or time.monotonic() > deadline:
                    return
            if self._stopping.wait(_SLICE):
                return

    @property
    def _real_time(self) -> float:
        return time.monotonic() - self._zero

    def _skip_idle_time(self) -> None:
        network, now = self._network, self._real_time
        if now > network.now and (network.next_time is None or network.next_time > now):
            network.run_for(now - network.now)

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._wake.clear()
                with self._lock:
                    pause = self._work()
                    self._after_running()
                if pause is not None and pause <= _SLICE:
                    self._stopping.wait(_SLICE)
                elif not self._stopping.is_set():
                    self._wake.wait(pause and min(pause, threading.TIMEOUT_MAX))
        except Exception:
            self._broken = True
            LOG.exception("The simulator has failed.")

    def _work(self) -> float | None:
        """Run what is due for one slice, and say how long it is until more is."""
        network = self._network
        end = time.monotonic() + _SLICE
        while (due := network.next_time) is not None:
            now = time.monotonic()
            early = due - (now - self._zero)
            if early > 0:
                return early
            if now > end:
                self._zero += max(-early - _MAX_LAG, 0)
                return 0
            network.step()
        return None
