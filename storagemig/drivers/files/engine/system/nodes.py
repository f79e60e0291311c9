"""Reaching the directories of a tree one name at a time, so that no link is ever followed."""

import errno
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self

from storagemig.drivers.files.engine.system import metadata

GONE = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.ESTALE)
"""What opening a name says when it was removed, or became something else."""
TEMPORARY = ".storagemig-tmp-"
_MOST_OPEN = 24
_IS_ROOT = os.geteuid() == 0


def temporary_name() -> str:
    return TEMPORARY + os.urandom(8).hex()


def open_quietly(name: str | os.PathLike[str], flags: int, directory: int | None) -> int:
    """Open without following a link, blocking on a FIFO or, if allowed, touching the atime."""
    flags |= os.O_NOFOLLOW | os.O_NONBLOCK | os.O_NOCTTY
    try:
        return os.open(name, flags | os.O_NOATIME, dir_fd=directory)
    except PermissionError:
        return os.open(name, flags, dir_fd=directory)


def open_forcibly(name: str | os.PathLike[str], flags: int, directory: int | None) -> int:
    """Open something that is ours to change, whatever its mode says."""
    try:
        return open_quietly(name, flags, directory)
    except PermissionError:
        with metadata.pinned(directory, name) as handle:
            os.chmod(handle, stat.S_IMODE(os.stat(handle).st_mode) | stat.S_IRWXU)
        return open_quietly(name, flags, directory)


def make_writable(fd: int) -> None:
    if not _IS_ROOT and (mode := os.fstat(fd).st_mode) & stat.S_IRWXU != stat.S_IRWXU:
        os.fchmod(fd, stat.S_IMODE(mode) | stat.S_IRWXU)


def look(directory: int | None, name: str | os.PathLike[str]) -> os.stat_result | None:
    try:
        return os.lstat(name, dir_fd=directory)
    except (FileNotFoundError, NotADirectoryError):
        return None


def listing(fd: int) -> Iterator[tuple[str, bool]]:
    """Each name in a directory, and whether it is a directory."""
    with os.scandir(fd) as entries:
        for entry in entries:
            yield entry.name, entry.is_dir(follow_symlinks=False)


@contextmanager
def closed_after(fd: int) -> Iterator[int]:
    try:
        yield fd
    finally:
        os.close(fd)


class Node:
    """A directory, known by its place in a tree."""

    __slots__ = ("children", "inode", "name", "parent", "watch")

    def __init__(self, parent: "Node | None" = None, name: str = "", inode: int = 0) -> None:
        self.parent = parent
        self.name = name
        self.inode = inode
        self.children: dict[str, Node] = {}
        self.watch = -1

    def lineage(self) -> Iterator["Node"]:
        """This directory and those above it."""
        node: Node | None = self
        while node:
            yield node
            node = node.parent

    def parts(self) -> tuple[str, ...]:
        return tuple(node.name for node in self.lineage())[-2::-1]

    def path(self, name: str = "") -> str:
        return "/".join((*self.parts(), name) if name else self.parts())


class Cursor:
    """Opens nodes under a root. It keeps a few open, so neither depth nor length limits it."""

    def __init__(
        self, root: str | os.PathLike[str], parent: int | None = None, *, force: bool = False
    ) -> None:
        self._opener = open_forcibly if force else open_quietly
        self.root = self._opener(root, os.O_DIRECTORY, parent)
        self.info = os.fstat(self.root)
        self._open: dict[Node, int] = {}
        self.check_inodes = False
        """Treat a directory as gone if it is not the one that its node was made for."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for fd in (self.root, *self._open.values()):
            os.close(fd)

    def open(self, node: Node) -> int:
        """The descriptor is borrowed, and good until the next call."""
        missing = []
        while node.parent and node not in self._open:
            missing.append(node)
            node = node.parent
        fd = self.root
        if node.parent:
            fd = self._open[node] = self._open.pop(node)
        for node in reversed(missing):
            fd = self._open[node] = self._enter(fd, node)
            if len(self._open) > _MOST_OPEN:
                os.close(self._open.pop(next(iter(self._open))))
        return fd

    def _enter(self, parent: int, node: Node) -> int:
        fd = self._opener(node.name, os.O_DIRECTORY, parent)
        info = os.fstat(fd)
        if info.st_dev != self.info.st_dev:
            os.close(fd)
            raise OSError(errno.EXDEV, "another file system is mounted here")
        if self.check_inodes and info.st_ino != node.inode:
            os.close(fd)
            raise OSError(errno.ENOENT, "replaced by another directory")
        return fd


def walk(
    cursor: Cursor, enter: Callable[[Node, str, os.stat_result], bool] = lambda *_: True
) -> Iterator[tuple[Node, str, os.stat_result]]:
    """Every entry below the root that stays still long enough, parents first."""
    stack = [Node()]
    while stack:
        node = stack.pop()
        try:
            names = os.listdir(cursor.open(node))
        except OSError as error:
            if error.errno in GONE:
                continue
            error.filename = node.path()
            raise
        for name in names:
            if info := look(cursor.open(node), name):
                yield node, name, info
                if stat.S_ISDIR(info.st_mode) and enter(node, name, info):
                    stack.append(Node(node, name, info.st_ino))


def remove_directory(parent: int, name: str, remove: Callable[[int, Node, str], None]) -> None:
    """Remove a directory, calling ``remove`` for each thing in it that is not one."""
    with Cursor(name, parent, force=True) as cursor:
        if cursor.info.st_dev != os.fstat(parent).st_dev:
            raise OSError(errno.EXDEV, "another file system is mounted here")
        stack = [(Node(), False)]
        while stack:
            node, emptied = stack.pop()
            if emptied:
                os.rmdir(
                    node.name or name, dir_fd=cursor.open(node.parent) if node.parent else parent
                )
                continue
            stack.append((node, True))
            fd = cursor.open(node)
            make_writable(fd)
            for child, is_directory in listing(fd):
                if is_directory:
                    stack.append((Node(node, child), False))
                else:
                    remove(fd, node, child)
