"""Waiting out the system calls that looked a path up just before it was fenced.

Such a call holds no descriptor yet, so no search for holders shows it, but it will still create,
open or rename something in the fenced tree. Its thread is running, or blocked in the kernel.
"""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from storagemig.drivers.files.engine.system import linux, processes

_PATIENCE = {b"R": 0.25, b"D": 2.0}
_LONGER_THAN_A_CALL_NS = 1_000_000
# Slow calls that take no path: none at all, reads, writes, flushes and in-kernel copies.
_PATHLESS = {
    "x86_64": {-1, 0, 1, 17, 18, 19, 20, 26, 74, 75, 162, 277, 306, 40, 326},
    "aarch64": {-1, 63, 64, 65, 66, 67, 68, 227, 81, 82, 83, 84, 267, 71, 285},
}.get(os.uname().machine, set())


class _Sample(NamedTuple):
    state: bytes
    transfers: bytes
    """Changes whenever the thread finishes a read or a write."""
    ran_for: int


def wait(deadline: float) -> None:
    started = time.monotonic()
    suspects = {thread: sample for thread in _busy_threads() if (sample := _sample(thread))}
    while suspects and time.monotonic() < deadline:
        time.sleep(0.0005)
        waited = time.monotonic() - started
        for thread, first in list(suspects.items()):
            now = _sample(thread)
            if (
                now is None
                or now.transfers != first.transfers
                or now.ran_for - first.ran_for > _LONGER_THAN_A_CALL_NS
                or waited > _PATIENCE[now.state]
            ):
                del suspects[thread]


def _busy_threads() -> Iterator[str]:
    for process in processes.others():
        if process.threads > 1:
            with suppress(OSError):
                tasks = f"/proc/{process.pid}/task"
                yield from (f"{tasks}/{thread}" for thread in os.listdir(tasks))
        elif process.state in _PATIENCE:
            yield f"/proc/{process.pid}"


def _sample(thread: str) -> _Sample | None:
    """None if the thread cannot be in the middle of such a call, or is out of our sight."""
    try:
        state = linux.process_fields(thread)[0]
        if state not in _PATIENCE:
            return None
        os.readlink(f"{thread}/cwd")
    except (OSError, IndexError):
        return None
    if state == b"D":
        with suppress(ValueError):
            if int(_optional(thread, "syscall").partition(b" ")[0]) in _PATHLESS:
                return None
    transfers = b"".join(_optional(thread, "io").split(b"\n")[2:4])
    return _Sample(state, transfers, int(_optional(thread, "schedstat").partition(b" ")[0] or 0))


def _optional(thread: str, name: str) -> bytes:
    try:
        return linux.read(f"{thread}/{name}")
    except OSError:
        return b""
