"""The bytes of one file: copied, patched and compared, with holes left as holes."""

import errno
import os
from collections.abc import Iterator
from contextlib import suppress

from storagemig.drivers.files.engine.system import linux

LARGE = 1 << 20
_WINDOW = 1 << 18
_BLOCK = 1 << 14
_NO_KERNEL_COPY = (errno.EXDEV, errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EPERM)


class Pace:
    """Is told of work as it is done, and may hold it up or stop it by raising."""

    @property
    def step(self) -> int:
        """The most bytes to write between two reports."""
        return 8 << 20

    def advance(self, covered: int, written: int) -> None:
        pass


def _extents(fd: int, start: int, end: int) -> Iterator[tuple[int, int]]:
    """The ranges that are not holes."""
    while start < end:
        try:
            start = os.lseek(fd, start, os.SEEK_DATA)
            stop = min(os.lseek(fd, start, os.SEEK_HOLE), end)
        except OSError as error:
            if error.errno == errno.ENXIO:
                return
            if error.errno != errno.EINVAL:
                raise
            stop = end
        if start < stop:
            yield start, stop
        start = max(start, stop)


def copy(source: int, destination: int, info: os.stat_result, pace: Pace) -> int:
    """Fill an empty file, and return how many bytes that wrote."""
    size = info.st_size
    if size < LARGE and info.st_blocks * 512 >= size:
        return _copy_range(source, destination, 0, size, pace)
    if linux.reflink(source, destination):
        return 0
    return _copy_tail(source, destination, 0, size, pace)


def _copy_tail(source: int, destination: int, start: int, size: int, pace: Pace) -> int:
    written = sum(
        _copy_range(source, destination, *extent, pace) for extent in _extents(source, start, size)
    )
    os.ftruncate(destination, size)
    return written


def _copy_range(source: int, destination: int, start: int, end: int, pace: Pace) -> int:
    offset = start
    while offset < end:
        count = min(end - offset, pace.step)
        try:
            done = os.copy_file_range(source, destination, count, offset, offset)
        except OSError as error:
            if error.errno not in _NO_KERNEL_COPY:
                raise
            os.lseek(destination, offset, os.SEEK_SET)
            done = _send(source, destination, offset, count)
        if not done:
            break
        offset += done
        if done >= LARGE:
            # The disk then works while the rest is copied, rather than afterwards.
            linux.start_writeback(destination)
        pace.advance(done, done)
    return offset - start


def _send(source: int, destination: int, offset: int, count: int) -> int:
    try:
        return os.sendfile(destination, source, offset, count)
    except OSError as error:
        if error.errno not in _NO_KERNEL_COPY:
            raise
        return os.write(destination, os.pread(source, min(count, LARGE), offset))


def patch(source: int, destination: int, size: int, old_size: int, pace: Pace) -> int:
    """Rewrite the blocks that differ, and return how many bytes that wrote."""
    if old_size > size:
        os.ftruncate(destination, size)
    if size >= LARGE and linux.reflink(source, destination):
        return 0
    shared = min(size, old_size)
    written = hole_start = 0
    for start, end in _extents(source, 0, shared):
        _clear(destination, hole_start, start)
        hole_start = end
        for offset in range(start, end, _WINDOW):
            wanted = os.pread(source, min(_WINDOW, end - offset), offset)
            present = os.pread(destination, len(wanted), offset)
            changed = 0 if wanted == present else _mend(destination, offset, wanted, present)
            written += changed
            pace.advance(len(wanted), changed)
    _clear(destination, hole_start, shared)
    if size > old_size:
        written += _copy_tail(source, destination, shared, size, pace)
    return written


def _mend(fd: int, offset: int, wanted: bytes, present: bytes) -> int:
    written = 0
    for start in range(0, len(wanted), _BLOCK):
        block = wanted[start : start + _BLOCK]
        if block != present[start : start + _BLOCK]:
            _write_all(fd, block, offset + start)
            written += len(block)
    return written


def _write_all(fd: int, data: bytes, offset: int) -> None:
    while data:
        done = os.pwrite(fd, data, offset)
        data, offset = data[done:], offset + done


def _clear(fd: int, start: int, end: int) -> None:
    for data_start, data_end in _extents(fd, start, end):
        try:
            linux.punch_hole(fd, data_start, data_end)
        except OSError as error:
            if error.errno != errno.ENOTSUP:
                raise
            for offset in range(data_start, data_end, _WINDOW):
                _write_all(fd, bytes(min(_WINDOW, data_end - offset)), offset)


def _windows(fd: int, pace: Pace) -> Iterator[tuple[int, bytes]]:
    """Every window that is not all zeros, so that holes cost nothing and equal written zeros."""
    done = 0
    for start, end in _extents(fd, 0, os.fstat(fd).st_size):
        for offset in range(max(done, start - start % _WINDOW), end, _WINDOW):
            data = os.pread(fd, _WINDOW, offset)
            done = offset + _WINDOW
            pace.advance(len(data), 0)
            if data != bytes(len(data)):
                yield offset, data


def equal(one: int, other: int, pace: Pace) -> bool:
    if os.fstat(one).st_size != os.fstat(other).st_size:
        return False
    theirs = _windows(other, Pace())
    return all(ours == next(theirs, None) for ours in _windows(one, pace)) and not any(theirs)


def checksums_match(source: int, destination: int, pace: Pace) -> bool:
    if os.fstat(destination).st_size >= LARGE:
        # Check what the disk holds, not what the cache remembers.
        with suppress(OSError):
            os.posix_fadvise(destination, 0, 0, os.POSIX_FADV_DONTNEED)
    return _checksum(source, pace) == _checksum(destination, _Unreported(pace))


class _Unreported(Pace):
    """Obeys another pace without adding to its count."""

    def __init__(self, pace: Pace) -> None:
        self._pace = pace

    def advance(self, covered: int, written: int) -> None:
        self._pace.advance(0, 0)


def _checksum(fd: int, pace: Pace) -> bytes:
    import hashlib  # It loads OpenSSL, which only verification should pay for.

    digest = hashlib.sha256(b"%d:" % os.fstat(fd).st_size)
    for offset, data in _windows(fd, pace):
        digest.update(b"%d:" % offset)
        digest.update(data)
    return digest.digest()
