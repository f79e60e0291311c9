"""Taking a directory away from its writers, and giving it back."""

import errno
import os
import stat
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from storagemig.drivers.files.engine.errors import BackedOff, EngineError, Held, listed, shown
from storagemig.drivers.files.engine.system import linux, processes, records, stragglers
from storagemig.drivers.files.engine.system.nodes import closed_after, look

Moves = Mapping[Path, Path]
"""Directories, and where each is hidden."""

# Empty, so that it can be made on a full disk. The mode is its signature.
_FENCE_MODE = stat.S_IFREG | stat.S_ISVTX


def is_fence(path: Path) -> bool:
    """Whether ``path`` is the file that a fence leaves in a directory's place."""
    info = look(None, path)
    return info is not None and info.st_mode == _FENCE_MODE and info.st_size == 0


def is_directory(path: Path) -> bool:
    info = look(None, path)
    return info is not None and stat.S_ISDIR(info.st_mode)


def _make_fence(path: Path) -> None:
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
    with closed_after(os.open(path, flags, stat.S_IMODE(_FENCE_MODE))):
        pass


def _swapped(one: Path, other: Path) -> bool:
    """False on a file system that cannot, such as NFS."""
    try:
        linux.exchange(one, other)
    except OSError as error:
        if error.errno in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
            return False
        error.filename = one
        raise
    return True


def prepare(moves: Moves) -> None:
    """Make the fences, each in the hiding place, where it waits to change places."""
    for path, hidden in moves.items():
        if is_directory(hidden) and not is_directory(path):
            continue
        if not is_directory(path):
            raise EngineError(f"{shown(path)} is missing, or is not a directory. Put it back.")
        if not is_fence(hidden):
            _make_fence(hidden)


def erect(moves: Moves) -> None:
    for path, hidden in moves.items():
        if is_fence(hidden) and not _swapped(path, hidden):
            hidden.unlink()
            path.rename(hidden)
        if look(None, path) is None:
            _make_fence(path)
        if is_directory(path):
            raise BackedOff(f"A writer made {shown(path)} again. Stop it, then try again.")


def take_down(moves: Moves) -> None:
    """Put everything back, from whatever point ``prepare`` and ``erect`` had reached."""
    failures = []
    for path, hidden in moves.items():
        try:
            if is_directory(hidden) and not (is_fence(path) and _swapped(path, hidden)):
                if is_fence(path):
                    path.unlink()
                hidden.rename(path)
            if is_fence(hidden):
                hidden.unlink()
        except OSError as error:
            failures.append(f"{shown(hidden)} to {shown(path)} ({error.strerror})")
    if failures:
        raise EngineError(f"Could not move {listed(failures)}. Clear the way, then try again.")
    make_durable(moves)


def make_durable(moves: Moves) -> None:
    parents = {path.parent for pair in moves.items() for path in pair}
    records.sync_directories(*filter(Path.exists, parents))


def outstay(
    moves: Moves, deadline: float, tick: Callable[[], None], files: Iterable[tuple[int, int]] = ()
) -> list[str]:
    """Wait until nothing on this machine can write to the fenced trees, or name what still can."""
    holders = processes.Holders({hidden: path for path, hidden in moves.items()}, files)
    stragglers.wait(max(deadline, time.monotonic() + 0.05))
    pause = 0.0
    while found := holders.find():
        if time.monotonic() >= deadline:
            return found
        tick()
        pause = min(pause + 0.002, 0.1)
        time.sleep(min(pause, max(0.0, deadline - time.monotonic())))
    if pause:
        # A mapping leaves /proc a moment before the kernel reports its file closed.
        stragglers.wait(time.monotonic() + 0.05)
    return []


def held_by(holders: list[str]) -> Held:
    return Held(f"Still in use: {listed(holders)}. Stop that, then try again.")
