"""A ``qemu-nbd`` process, which outlives the manager that started it.

The process inherits a lock on a file of its own. While that lock is held the process lives, so
the number in its pid file is still its own; signals go through a pidfd opened meanwhile.
"""

import fcntl
import os
import selectors
import signal
import socket
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from storagemig.drivers.base import DriverError, TryAgain

PROGRAM = "qemu-nbd"
START_SECONDS = 30
STOP_SECONDS = 10
LOG_SUFFIX = ".engine"

_children: dict["Process", subprocess.Popen[bytes]] = {}


@dataclass(frozen=True)
class Process:
    log: Path
    """Takes the process's errors, and bears its lock."""

    @property
    def _pid_file(self) -> Path:
        return self.log.with_suffix(".pid")

    def start(self, socket_path: Path, replicas: Sequence[int]) -> None:
        """Serve these open files, and return once clients can connect."""
        command = [
            PROGRAM,
            "--persistent",
            "--shared=0",
            f"--socket={socket_path}",
            f"--pid-file={self._pid_file}",
            "--image-opts",
            _mirror_options(replicas),
        ]
        with self.log.open("wb") as log:
            fcntl.flock(log, fcntl.LOCK_EX)
            child = _children[self] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=log,
                pass_fds=replicas,
                cwd="/",
                start_new_session=True,
            )
        deadline = time.monotonic() + START_SECONDS
        while not _greets(socket_path):
            if child.poll() is not None or time.monotonic() > deadline:
                child.kill()
                self.reap()
                said = " ".join(self.log.read_text(errors="replace").split())
                raise DriverError(f"{PROGRAM} did not start: {said or 'it gave no reason'}.")
            time.sleep(0.003)

    def ever_served(self) -> bool:
        return self._pid_file.exists()

    def pid(self) -> int | None:
        """The id of the process, or None if it has ended."""
        deadline = time.monotonic() + START_SECONDS
        while self._lives():
            with suppress(FileNotFoundError, ValueError):
                return int(self._pid_file.read_text())
            # A manager died while starting it.
            if time.monotonic() > deadline:
                raise TryAgain(f"{PROGRAM} to finish starting; see {self.log}")
            time.sleep(0.01)
        return None

    def open_handle(self) -> int | None:
        """A pidfd for the caller to close, or None if the process has ended."""
        if (pid := self.pid()) is None:
            return None
        try:
            handle = os.pidfd_open(pid)
        except ProcessLookupError:
            return None
        if self._lives():
            return handle
        os.close(handle)
        return None

    def stop(self) -> bool:
        """End the process, and say whether it was still there and heeded SIGTERM."""
        orderly = False
        if (handle := self.open_handle()) is not None:
            try:
                orderly = _end(handle, signal.SIGTERM)
                if not orderly and not _end(handle, signal.SIGKILL):
                    raise TryAgain(f"{PROGRAM} to end; it is stuck in I/O, so check the disks")
            finally:
                os.close(handle)
        self.reap()
        return orderly

    def reap(self) -> None:
        """Leave no zombie of a process that has ended, if it is a child of this one."""
        if child := _children.pop(self, None):
            child.wait()

    def forget(self) -> None:
        self._pid_file.unlink(missing_ok=True)
        self.log.unlink(missing_ok=True)

    def _lives(self) -> bool:
        try:
            with self.log.open("rb") as log:
                fcntl.flock(log, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        except FileNotFoundError:
            pass
        return False


def engines_under(directory: Path) -> list[Process]:
    return [Process(log) for log in sorted(directory.rglob(f"*{LOG_SUFFIX}"))]


def stop_engines(directory: Path) -> None:
    """End every engine whose state lies under a directory that is about to be thrown away."""
    for process in engines_under(directory):
        process.stop()


def _mirror_options(replicas: Sequence[int]) -> str:
    # With a lower threshold, a write that one replica refused would be acknowledged.
    options = ["driver=quorum", f"vote-threshold={len(replicas)}", "read-pattern=fifo"]
    for index, descriptor in enumerate(replicas):
        options += [
            f"children.{index}.{option}"
            for option in (
                "driver=raw",
                "file.driver=file",
                f"file.filename=/proc/self/fd/{descriptor}",
                "file.locking=off",
            )
        ]
    return ",".join(options)


def _greets(socket_path: Path) -> bool:
    with suppress(OSError), socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(START_SECONDS)
        connection.connect(str(socket_path))
        return connection.recv(8) == b"NBDMAGIC"
    return False


def _end(handle: int, number: signal.Signals) -> bool:
    with suppress(ProcessLookupError):
        signal.pidfd_send_signal(handle, number)
    with selectors.DefaultSelector() as selector:
        selector.register(handle, selectors.EVENT_READ)
        return bool(selector.select(STOP_SECONDS))
