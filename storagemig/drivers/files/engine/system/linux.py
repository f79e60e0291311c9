"""The system calls that the standard library lacks, and the mount table."""

import ctypes
import fcntl
import functools
import os
import re
from typing import NamedTuple

_libc = ctypes.CDLL(None, use_errno=True)
_AT_FDCWD = -100
_RENAME_EXCHANGE = 2
_FICLONE = 0x40049409
_PUNCH_HOLE_KEEPING_SIZE = 3
_SYNC_FILE_RANGE_WRITE = 2
_FAN_CLOEXEC_NONBLOCK_REPORT_FID = 0x203
_FAN_MARK_ADD_FILESYSTEM = 0x101
_FAN_MODIFY_ATTRIB_CLOSE_WRITE = 0xE
_NETWORK_TYPES = re.compile(
    r"nfs.*|cifs|smb.*|ceph|glusterfs|lustre|gpfs|gfs2|ocfs2|beegfs|afs|9p|virtiofs|fuse(\..*)?"
)


def _checked(result: int) -> int:
    if result < 0:
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number))
    return result


def exchange(one: os.PathLike[str], other: os.PathLike[str]) -> None:
    """Swap two names in one step."""
    _checked(
        _libc.renameat2(
            _AT_FDCWD, os.fsencode(one), _AT_FDCWD, os.fsencode(other), _RENAME_EXCHANGE
        )
    )


def syncfs(fd: int) -> None:
    _checked(_libc.syncfs(fd))


def start_writeback(fd: int) -> None:
    """Only a hint: the flush that follows reports any failure."""
    _libc.sync_file_range(fd, ctypes.c_int64(0), ctypes.c_int64(0), _SYNC_FILE_RANGE_WRITE)


def punch_hole(fd: int, start: int, end: int) -> None:
    offset, length = ctypes.c_int64(start), ctypes.c_int64(end - start)
    _checked(_libc.fallocate(fd, _PUNCH_HOLE_KEEPING_SIZE, offset, length))


def reflink(source: int, destination: int) -> bool:
    try:
        fcntl.ioctl(destination, _FICLONE, source)
    except OSError:
        return False
    return True


def watch_file_system(fd: int) -> int:
    """A fanotify descriptor that gives the handle of each file written, linked or unlinked."""
    events = _checked(_libc.fanotify_init(_FAN_CLOEXEC_NONBLOCK_REPORT_FID, os.O_RDONLY))
    mask = ctypes.c_uint64(_FAN_MODIFY_ATTRIB_CLOSE_WRITE)
    try:
        _checked(_libc.fanotify_mark(events, _FAN_MARK_ADD_FILESYSTEM, mask, fd, None))
    except OSError:
        os.close(events)
        raise
    return events


def pin_by_handle(mount_fd: int, handle: bytes) -> int:
    """A descriptor that is good for ``fstat``, and cannot read the file or follow a link."""
    return _checked(_libc.open_by_handle_at(mount_fd, handle, os.O_PATH | os.O_CLOEXEC))


def read(path: str) -> bytes:
    """Read a file under /proc, for which ``open`` costs more than the reading."""
    fd = os.open(path, os.O_RDONLY)
    try:
        return b"".join(iter(lambda: os.read(fd, 65536), b""))
    finally:
        os.close(fd)


@functools.cache
def boot_id() -> str:
    return read("/proc/sys/kernel/random/boot_id").decode().strip().replace("-", "")


def process_fields(directory: str) -> list[bytes]:
    """A process's or thread's ``stat`` file, from its state onwards."""
    return read(f"{directory}/stat").rpartition(b") ")[2].split()


def within(path: str, directory: str) -> bool:
    return path == directory or path.startswith(directory.rstrip("/") + "/")


def rebased(path: str, old: str, new: str) -> str:
    return (new.rstrip("/") + path.rstrip("/")[len(old.rstrip("/")) :]) or "/"


class Mount(NamedTuple):
    device: str
    root: str
    """Which directory of its file system it shows."""
    point: str
    type: str

    @property
    def is_network(self) -> bool:
        """Whether it can change without this kernel's knowledge."""
        return bool(_NETWORK_TYPES.fullmatch(self.type))


def mounts(process: str = "self") -> list[Mount]:
    def unescaped(field: bytes) -> str:
        return os.fsdecode(re.sub(rb"\\([0-7]{3})", lambda m: bytes([int(m[1], 8)]), field))

    rows = (line.split(b" ") for line in read(f"/proc/{process}/mountinfo").split(b"\n") if line)
    return [Mount(*map(unescaped, (*row[2:5], row[row.index(b"-", 6) + 1]))) for row in rows]


def mount_of(real_path: str, table: list[Mount]) -> Mount:
    above = [mount for mount in reversed(table) if within(real_path, mount.point)]
    # In a chroot, the table may not show the mount that holds the root.
    return max(above, key=lambda mount: len(mount.point), default=Mount("", "/", "/", ""))
