"""Notices at once, and at no cost while idle, that an engine ended or a replica was touched."""

import os
import selectors
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from inotify_simple import INotify, flags

from storagemig.drivers.nbd.process import Process

# Not MODIFY, which every write of an engine would raise. Unlinking an open file raises ATTRIB.
TOUCHED = flags.ATTRIB | flags.CLOSE_WRITE | flags.MOVE_SELF | flags.DELETE_SELF


class Watcher:
    def __init__(self, changed: Callable[[str], None]) -> None:
        self._changed = changed
        self._engines: dict[Process, tuple[int, str]] = {}
        self._replicas: dict[int, str] = {}
        self._inotify: INotify | None = None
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
            if self._inotify is None:
                self._inotify = INotify(nonblocking=True)
                os.eventfd_write(self._bell, 1)
            self._replicas[self._inotify.add_watch(path, TOUCHED)] = volume_id

    def close(self) -> None:
        with self._lock:
            self._closed = True
            os.eventfd_write(self._bell, 1)
        self._thread.join()
        for handle, _ in self._engines.values():
            os.close(handle)
        if self._inotify is not None:
            self._inotify.close()
        os.close(self._bell)

    def _run(self) -> None:
        while not self._closed:
            for volume_id in self._collect(self._wait()):
                self._changed(volume_id)

    def _wait(self) -> set[int]:
        with selectors.DefaultSelector() as selector:
            with self._lock:
                watched = [self._bell, *(handle for handle, _ in self._engines.values())]
                if self._inotify is not None:
                    watched.append(self._inotify.fileno())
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
            if self._inotify is not None and self._inotify.fileno() in readable:
                for event in self._inotify.read():
                    if event.mask & flags.IGNORED:
                        self._replicas.pop(event.wd, None)
                    elif event.wd in self._replicas:
                        volumes.add(self._replicas[event.wd])
        return volumes
