"""Notices at once, and at no cost while idle, that an engine ended or a replica was touched."""

import os
import selectors
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from storagemig.drivers.nbd.inotify import FileWatches
from storagemig.drivers.nbd.process import Process


class Watcher:
    def __init__(self, changed: Callable[[str], None]) -> None:
        self._changed = changed
        self._engines: dict[Process, tuple[int, str]] = {}
        self._replicas: FileWatches | None = None
        self._lock = threading.Lock()
        self._closed = False
        self._bell = os.eventfd(0)
        self._thread = threading.Thread(target=self._run, name="nbd-watcher", daemon=True)
        self._thread.start()

    def follow_engine(self, volume_id: str, process: Process) -> None:
        with self._lock:
            if self._closed or process in self._engines:
                return
            if (handle := process.open_handle()) is None:
                self._changed(volume_id)
                return
            self._engines[process] = handle, volume_id
            os.eventfd_write(self._bell, 1)

    def follow_replica(self, volume_id: str, path: Path) -> None:
        """If the kernel has no watch to spare, the manager's periodic check stands in."""
        with self._lock, suppress(OSError):
            if self._closed:
                return
            if self._replicas is None:
                self._replicas = FileWatches()
                os.eventfd_write(self._bell, 1)
            self._replicas.add(path, volume_id)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            os.eventfd_write(self._bell, 1)
        self._thread.join()
        for handle, _ in self._engines.values():
            os.close(handle)
        if self._replicas is not None:
            self._replicas.close()
        os.close(self._bell)

    def _run(self) -> None:
        while not self._closed:
            for volume_id in self._collect(self._wait()):
                self._changed(volume_id)

    def _wait(self) -> set[int]:
        with selectors.DefaultSelector() as selector:
            with self._lock:
                watched = [self._bell, *(handle for handle, _ in self._engines.values())]
                if self._replicas is not None:
                    watched.append(self._replicas.descriptor)
            for descriptor in watched:
                selector.register(descriptor, selectors.EVENT_READ)
            return {key.fd for key, _ in selector.select()}

    def _collect(self, readable: set[int]) -> set[str]:
        volumes = set()
        with self._lock:
            if self._bell in readable:
                os.eventfd_read(self._bell)
            for process, (handle, volume_id) in list(self._engines.items()):
                if handle in readable:
                    del self._engines[process]
                    os.close(handle)
                    process.reap()
                    volumes.add(volume_id)
            if self._replicas is not None and self._replicas.descriptor in readable:
                volumes |= self._replicas.touched()
        return volumes
