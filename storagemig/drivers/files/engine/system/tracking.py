"""Hearing from the kernel what changed. All of a worker's trees share one inotify instance."""

import select
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from inotify_simple import INotify, flags

from storagemig.drivers.files.engine.system.fleeting import FleetingNames
from storagemig.drivers.files.engine.system.nodes import Node

Changes = dict[Node, dict[str, bool]]
"""For each directory, the names to look at, and whether each was written to."""

# A write through a mapping shows only as the close that follows it.
_WRITES = int(flags.MODIFY | flags.CLOSE_WRITE)
_NAMES = int(flags.CREATE | flags.DELETE | flags.MOVED_FROM | flags.MOVED_TO)
_EVENTS = _WRITES | _NAMES | int(flags.ATTRIB | flags.MOVE_SELF | flags.DELETE_SELF)
_OVERFLOW, _IGNORED, _UNMOUNT = int(flags.Q_OVERFLOW), int(flags.IGNORED), int(flags.UNMOUNT)
_MOVED = int(flags.MOVE_SELF)
_MOST_PENDING = 200_000

_lock = threading.RLock()
_inotify: INotify | None = None
_subscribers: dict[int, tuple["Watch", ...]] = {}


def _instance() -> INotify:
    global _inotify
    if _inotify is None:
        _inotify = INotify()
        threading.Thread(target=_listen, args=(_inotify.fileno(),), daemon=True).start()
    return _inotify


def _listen(fd: int) -> None:
    poller = select.poll()
    poller.register(fd, select.POLLIN)
    while poller.poll():
        drain()
        # The kernel merges repeated events while they wait.
        time.sleep(0.01)


def drain() -> None:
    """Take in every event that has happened so far."""
    with _lock:
        for wd, mask, cookie, name in _inotify.read(timeout=0) if _inotify else ():
            if mask & _OVERFLOW:
                for watch in {watch for group in _subscribers.values() for watch in group}:
                    watch.lose_track()
            for watch in _subscribers.get(wd, ()):
                watch.hear(wd, mask, cookie, name)


class Watch:
    """The changes to one tree."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._targets: dict[int, tuple[Node, str]] = {}
        self._changes: Changes = {}
        self.pending = 0
        self.since: float | None = None
        """When the oldest pending change was heard of."""
        self.lost = False
        """Events were missed, so only a rescan can tell what changed."""
        self.expects_move = False
        """A directory's own move tells only that the root is gone, which a fence knows."""
        self.working = True
        """False for good once the kernel has refused a watch."""
        self.fleeting: FleetingNames | None = None
        """Kept only during a cut-over."""

    def notice_fleeting_names(self) -> None:
        with _lock:
            pending = ((node, name) for node, names in self._changes.items() for name in names)
            self.fleeting = FleetingNames(pending)
            if self.lost:
                self.fleeting.assume()

    def add_directory(self, node: Node, fd: int) -> bool:
        """Watch a directory, and say whether it may have changed unwatched."""
        with _lock:
            before, node.watch = node.watch, self._subscribe(f"/proc/self/fd/{fd}", node, "")
            if before != node.watch:
                self._unsubscribe(before, node)
                if fleeting := self.fleeting:
                    fleeting.assume()
            return node.watch < 0 or before != node.watch

    def add_file(self, node: Node, name: str, handle: str) -> bool:
        """Watch a file itself: its directory hears nothing of writes through a link elsewhere."""
        with _lock:
            before = len(self._targets)
            self._subscribe(handle, node, name)
            return len(self._targets) > before

    def remove_directory(self, node: Node) -> None:
        with _lock:
            self._unsubscribe(node.watch, node)
            self.pending -= len(self._changes.pop(node, ()))
            node.watch = -1

    def close(self) -> None:
        with _lock:
            self.working = False
            for wd, (node, _) in list(self._targets.items()):
                self._unsubscribe(wd, node)

    def take(self) -> tuple[Changes, bool]:
        """The pending changes, and whether some are missing from them."""
        with _lock:
            taken = self._changes, self.lost
            self._changes, self.lost, self.pending, self.since = {}, False, 0, None
            return taken

    def put_back(self, changes: Changes) -> None:
        with _lock:
            for node, names in changes.items():
                for name, written in (names or {"": False}).items():
                    self._mark(node, name, written)

    @property
    def quiet(self) -> bool:
        return self.since is None

    def lose_track(self) -> None:
        self.lost = True
        if fleeting := self.fleeting:
            fleeting.assume()
        self._stir()

    def hear(self, wd: int, mask: int, cookie: int, name: str) -> None:
        node, file_name = self._targets[wd]
        if mask & _NAMES and (fleeting := self.fleeting):
            fleeting.hear(node, name, mask, cookie)
        if mask & _UNMOUNT or self.pending > _MOST_PENDING:
            self.lose_track()
        elif not mask & _IGNORED and not (mask & _MOVED and self.expects_move):
            self._mark(node, name or file_name, bool(mask & _WRITES))
        if mask & _IGNORED:
            self._unsubscribe(wd, node)

    def _mark(self, node: Node, name: str, written: bool) -> None:
        names = self._changes.setdefault(node, {})
        if name:
            self.pending += name not in names
            names[name] = written or names.get(name, False)
        self._stir()

    def _stir(self) -> None:
        if self.since is None:
            self.since = time.time()
            self._wake()

    def _subscribe(self, path: str, node: Node, name: str) -> int:
        if not self.working:
            return -1
        try:
            wd: int = _instance().add_watch(path, _EVENTS)
        except OSError:
            # Half a tree's watches are of no use, and other programs may want them.
            self.close()
            self.lose_track()
            return -1
        if wd not in self._targets:
            _subscribers[wd] = (*_subscribers.get(wd, ()), self)
        self._targets[wd] = node, name
        return wd

    def _unsubscribe(self, wd: int, node: Node) -> None:
        if wd not in self._targets or self._targets[wd][0] is not node:
            return
        del self._targets[wd]
        _subscribers[wd] = tuple(watch for watch in _subscribers[wd] if watch is not self)
        if not _subscribers[wd]:
            del _subscribers[wd]
            with suppress(OSError):
                _instance().rm_watch(wd)
