"""One writer at a time, and never a stale one.

Each worker that uses a state directory signs in there with its epoch, and writes only while it
holds the directory's lock and no higher epoch has signed in. One that is stopped while holding the
lock cannot notice that, so its successor kills it. Managers never write, so they can be left alone.
"""

import fcntl
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from storagemig.drivers.files.engine.data import Owner
from storagemig.drivers.files.engine.errors import Superseded, shown
from storagemig.drivers.files.engine.system import linux, records

GRACE = 2.0
# A worker on another machine cannot be killed, so it gets far longer to notice.
REMOTE_GRACE = 60.0


class _Signature(NamedTuple):
    epoch: int
    boot: str
    pid: int
    born: str

    def __str__(self) -> str:
        return "_".join(map(str, self))

    def runs_here(self) -> bool:
        return self.boot == linux.boot_id() and self.born == _birth(self.pid)


def _birth(pid: int) -> str:
    try:
        return linux.process_fields(f"/proc/{pid}")[19].decode()
    except (OSError, IndexError):
        return ""


class Claim:
    def __init__(self, owner: Owner) -> None:
        self.state_dir = owner.state_dir
        self._register = owner.state_dir / "owners"
        self._lock = owner.state_dir / "lock"
        self._mine = _Signature(owner.epoch, linux.boot_id(), os.getpid(), _birth(os.getpid()))
        self.lock_fd = -1
        if not records.load(owner.state_dir / "engine.json"):
            records.make_private_directory(owner.state_dir)
            self._register.mkdir(0o700, exist_ok=True)
            records.save(owner.state_dir / "engine.json", {})
        self.raise_epoch(owner.epoch)

    def raise_epoch(self, epoch: int) -> None:
        if any(other.epoch > epoch for other in self._signatures()):
            raise self._superseded()
        self._mine = self._mine._replace(epoch=epoch)
        (self._register / str(self._mine)).touch(0o600)

    def check(self) -> None:
        signatures = self._signatures()
        # No signatures at all: a successor finished the work and cleared the records away.
        if not signatures or max(signatures).epoch > self._mine.epoch:
            raise self._superseded()

    @contextmanager
    def held(self, while_waiting: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Hold the lock. Reentrant, for the one thread that uses this claim at a time."""
        if self.lock_fd >= 0:
            yield
            return
        started = time.monotonic()
        self.check()
        while not self._try_lock():
            while_waiting()
            self._evict(time.monotonic() - started)
            time.sleep(0.01)
            self.check()
        try:
            self.check()
            signatures = self._signatures()
            for other in signatures:
                if other.epoch < max(signatures).epoch <= self._mine.epoch:
                    (self._register / str(other)).unlink(missing_ok=True)
            yield
        finally:
            os.close(self.lock_fd)
            self.lock_fd = -1

    def _try_lock(self) -> bool:
        fd = os.open(self._lock, os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(fd)
            if isinstance(error, BlockingIOError):
                return False
            raise
        self.lock_fd = fd
        return True

    def _evict(self, waited: float) -> None:
        if waited < GRACE:
            return
        for other in self._signatures():
            if other.epoch >= self._mine.epoch:
                continue
            if other.runs_here():
                if other.pid != os.getpid():
                    with suppress(ProcessLookupError):
                        os.killpg(other.pid, signal.SIGKILL)
            elif waited > REMOTE_GRACE:
                (self._register / str(other)).unlink(missing_ok=True)
                self._lock.unlink(missing_ok=True)

    def _signatures(self) -> list[_Signature]:
        try:
            rows = [name.split("_") for name in os.listdir(self._register)]
        except FileNotFoundError:
            return []
        return [_Signature(int(row[0]), row[1], int(row[2]), row[3]) for row in rows]

    def _superseded(self) -> Superseded:
        return Superseded(f"Another owner has taken over the work in {shown(self.state_dir)}.")
