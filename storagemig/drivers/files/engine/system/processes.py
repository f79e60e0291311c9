"""What the other processes on this machine are doing to files, as /proc shows it."""

import errno
import os
import re
import stat
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple

from storagemig.drivers.files.engine.errors import shown
from storagemig.drivers.files.engine.system import linux
from storagemig.drivers.files.engine.system.nodes import closed_after
from storagemig.drivers.files.engine.system.wire import PROCESS_NAME

_SECOND = 10**9
_KERNEL_THREAD = 0x00200000
_SHARED_MAPPING = re.compile(rb"s [0-9a-f]{8,} ([0-9a-f]+):([0-9a-f]+) (\d+) ")


class Process(NamedTuple):
    pid: str
    command: str
    state: bytes
    threads: int


def others() -> Iterator[Process]:
    """Every process but the kernel's and the engine's, even one forked during the search."""
    seen: set[str] = set()
    for _ in range(5):
        fresh = [pid for pid in os.listdir("/proc") if pid.isdigit() and pid not in seen]
        seen.update(fresh)
        for pid in fresh:
            try:
                head, _, tail = linux.read(f"/proc/{pid}/stat").rpartition(b") ")
            except OSError:
                continue
            fields, command = tail.split(None, 18), os.fsdecode(head.partition(b"(")[2])
            if fields and not int(fields[6]) & _KERNEL_THREAD and command != PROCESS_NAME:
                yield Process(pid, command, fields[0], int(fields[17]))
        if not fresh:
            return


def _directory(process: Process) -> str:
    """Once the main thread has ended, only the other threads show what is held."""
    if process.state == b"Z" and process.threads > 1:
        with suppress(OSError):
            return f"/proc/{process.pid}/task/{os.listdir(f'/proc/{process.pid}/task')[-1]}"
    return f"/proc/{process.pid}"


def _descriptors(directory: str) -> Iterator[str]:
    """Listed twice, because a process may open one from another and then close the first."""
    with suppress(OSError):
        first = os.listdir(f"{directory}/fd")
        yield from (f"{directory}/fd/{fd}" for fd in first)
        later = set(os.listdir(f"{directory}/fd")).difference(first)
        yield from (f"{directory}/fd/{fd}" for fd in later)


def _path_of(link: str) -> str:
    """Where a link in /proc leads. For a directory too deep to name, the deepest above it."""
    try:
        return os.readlink(link)
    except OSError as error:
        if error.errno != errno.ENAMETOOLONG or not os.path.isdir(link):
            raise
    fd = os.open(link, os.O_PATH)
    while True:
        with closed_after(fd) as below:
            with suppress(OSError):
                return os.readlink(f"/proc/self/fd/{below}")
            fd = os.open("..", os.O_PATH, dir_fd=below)


def _maps(directory: str) -> bytes:
    try:
        return linux.read(f"{directory}/maps")
    except OSError:
        return b""


def _being_written(directory: str, maps: bytes) -> Iterator[tuple[int, int]]:
    """The device and inode of each file that is open for writing, or mapped shared."""
    for link in _descriptors(directory):
        try:
            if os.readlink(link).startswith("/") and os.lstat(link).st_mode & stat.S_IWUSR:
                info = os.stat(link)
                yield info.st_dev, info.st_ino
        except OSError:
            continue
    for major, minor, inode in _SHARED_MAPPING.findall(maps):
        yield os.makedev(int(major, 16), int(minor, 16)), int(inode)


class Horizon(NamedTuple):
    """Tells which files are sure to get a new ctime if they change again."""

    taken_at: int = 0
    being_written: frozenset[int] = frozenset()
    """Inodes that were mapped or open for writing then. Those can change and keep their ctime."""
    cost: int = 0
    """How many nanoseconds the look through all the processes took."""

    def settled(self, info: os.stat_result, remote: bool) -> bool:
        # Two writes in one tick of the file system's clock get the same time.
        coarse = remote or info.st_ctime_ns % _SECOND == 0
        tick = 2 * _SECOND if coarse else _SECOND // 20
        return info.st_ctime_ns < self.taken_at - tick and info.st_ino not in self.being_written


_latest = Horizon()


def horizon() -> Horizon:
    """An older one is as safe, and only trusts fewer files, so passes close together share one."""
    global _latest
    now = time.time_ns()
    if 0 <= now - _latest.taken_at < 10 * _latest.cost:
        return _latest
    directories = map(_directory, others())
    found = (inode for each in directories for _, inode in _being_written(each, _maps(each)))
    _latest = Horizon(now, frozenset(found), cost=time.time_ns() - now)
    return _latest


class Holders:
    """Finds the processes that could still write to some trees without using their paths."""

    def __init__(self, trees: Mapping[Path, Path], files: Iterable[tuple[int, int]] = ()) -> None:
        """``trees`` maps where each is to the path that people know it by.

        ``files`` are the devices and inodes of files in them that have names elsewhere too.
        """
        table = linux.mounts()
        self._files = frozenset(files)
        self._devices: set[int] = set()
        self._in_file_system: dict[str, list[str]] = {}
        self._paths = {os.path.realpath(tree): str(known) for tree, known in trees.items()}
        for path in self._paths:
            mount = linux.mount_of(path, table)
            inside = linux.rebased(path, mount.point, mount.root)
            self._in_file_system.setdefault(mount.device, []).append(inside)
            self._devices.add(os.lstat(path).st_dev)

    def find(self) -> list[str]:
        views: dict[str, _View] = {}
        found = []
        for process in others():
            directory = _directory(process)
            try:
                namespace = os.readlink(f"{directory}/ns/mnt") + os.readlink(f"{directory}/root")
                if namespace not in views:
                    views[namespace] = self._view(directory)
            except OSError:
                continue
            if how := self._hold(directory, views[namespace]):
                found.append(f"process {process.pid} ({shown(process.command)}) {how}")
        return found

    def _view(self, directory: str) -> "_View":
        """The trees' paths as a process sees them, in a container or through bind mounts."""
        paths, mounted = dict(self._paths), None
        for mount in linux.mounts(directory.removeprefix("/proc/")):
            for inside in self._in_file_system.get(mount.device, ()):
                if linux.within(mount.root, inside):
                    mounted = mount.point
                elif linux.within(inside, mount.root):
                    alias = linux.rebased(inside, mount.root, mount.point)
                    paths.setdefault(alias, alias)
        start = os.path.commonpath(list(paths) or ["/"]).partition("\n")[0]
        return _View(paths, start, mounted)

    def _hold(self, directory: str, view: "_View") -> str | None:
        links = [(f"{directory}/cwd", "works in {}"), (f"{directory}/root", "has its root in {}")]
        for link, how in chain(links, zip(_descriptors(directory), repeat("has {} open"))):
            try:
                if known := view.known_as(_path_of(link)):
                    return how.format(known)
            except OSError as error:
                with suppress(OSError):
                    if error.errno == errno.ENAMETOOLONG and os.stat(link).st_dev in self._devices:
                        return how.format("a path too long to tell where it is")
        maps = _maps(directory)
        if os.fsencode(view.common_start) in maps:
            for line in maps.split(b"\n"):
                path = os.fsdecode(line[line.find(b" /") + 1 :].replace(b"\\012", b"\n"))
                if known := view.known_as(path):
                    return f"has {known} mapped"
        if self._files and not self._files.isdisjoint(_being_written(directory, maps)):
            return "is writing through a hard link elsewhere"
        return view.mounted and f"can write through a mount on {shown(view.mounted)}"


class _View(NamedTuple):
    paths: dict[str, str]
    common_start: str
    mounted: str | None

    def known_as(self, path: str) -> str | None:
        """None if the path is in none of the trees."""
        if not path.startswith(self.common_start):
            return None
        tree = path
        while tree and tree not in self.paths:
            tree = tree.rpartition("/")[0]
        return shown(linux.rebased(path, tree, self.paths[tree])) if tree else None
