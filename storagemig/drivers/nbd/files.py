"""Sparse raw files, and durable changes to directories."""

import errno
import os
import stat
from collections.abc import Iterator
from pathlib import Path

CHUNK = 8 << 20


def status(path: Path, size: int) -> os.stat_result | None:
    """The status of a regular file of this size, or None if there is no such thing."""
    try:
        found = path.lstat()
    except OSError:
        return None
    return found if stat.S_ISREG(found.st_mode) and found.st_size == size else None


def create(path: Path, size: int) -> int:
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        os.ftruncate(descriptor, size)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor


def copy_data(source: int, target: int) -> Iterator[None]:
    """Copy everything but the holes, yielding between chunks."""
    for offset, end in _data_extents(source):
        while offset < end:
            data = os.pread(source, min(CHUNK, end - offset), offset)
            if not data:
                raise OSError(errno.EIO, "the source shrank while it was copied")
            offset += os.pwrite(target, data, offset)
            yield


def stamp(path: Path, time_ns: int) -> None:
    os.utime(path, ns=(time_ns, time_ns), follow_symlinks=False)
    sync(path)


def replace(new: Path, path: Path) -> None:
    sync(new)
    new.replace(path)
    sync(path.parent)


def write(path: Path, content: bytes) -> None:
    new = path.with_suffix(".new")
    new.write_bytes(content)
    replace(new, path)


def make_directory(path: Path) -> None:
    if not path.is_dir():
        make_directory(path.parent)
        path.mkdir(mode=0o700, exist_ok=True)
        sync(path.parent)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _data_extents(descriptor: int) -> Iterator[tuple[int, int]]:
    end = 0
    while True:
        try:
            start = os.lseek(descriptor, end, os.SEEK_DATA)
        except OSError as error:
            if error.errno == errno.ENXIO:
                return
            raise
        end = os.lseek(descriptor, start, os.SEEK_HOLE)
        yield start, end
