"""Reading whole trees without changing them."""

import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

from storagemig.drivers.files.engine.data import Usage
from storagemig.drivers.files.engine.errors import shown
from storagemig.drivers.files.engine.system import content, metadata, nodes
from storagemig.drivers.files.engine.system.nodes import Cursor, Node

_FIELDS = {
    "st_mode": "type or mode",
    "st_uid": "owner",
    "st_gid": "group",
    "st_mtime_ns": "modification time",
    "st_rdev": "device number",
}


def usage(path: Path) -> Usage:
    files = size = 0
    linked: set[int] = set()
    with Cursor(path) as cursor:
        blocks = cursor.info.st_blocks
        for _, _, info in nodes.walk(cursor, lambda _, __, i: i.st_dev == cursor.info.st_dev):
            if not stat.S_ISDIR(info.st_mode):
                files += 1
                if info.st_ino in linked:
                    continue
                if info.st_nlink > 1:
                    linked.add(info.st_ino)
                size += info.st_size
            blocks += info.st_blocks
    return Usage(files, size, blocks * 512)


def compare(left: Path, right: Path, limit: int) -> tuple[str, ...]:
    with Cursor(left) as ours, Cursor(right) as theirs:
        return tuple(islice(_Comparison(ours, theirs).differences(), limit))


class _Comparison:
    def __init__(self, left: Cursor, right: Cursor) -> None:
        self._left = left
        self._right = right
        self._pairs: dict[int, int] = {}
        self._reverse_pairs: dict[int, int] = {}

    def differences(self) -> Iterator[str]:
        stack = [Node()]
        while stack:
            node = stack.pop()
            left, right = self._left.open(node), self._right.open(node)
            ours, theirs = set(os.listdir(left)), set(os.listdir(right))
            for name in sorted(ours | theirs) if node.parent else [".", *sorted(ours | theirs)]:
                if (name in ours) != (name in theirs):
                    side = "first" if name in ours else "second"
                    yield f"{shown(node.path(name))}: only in the {side} tree"
                    continue
                one, other = os.lstat(name, dir_fd=left), os.lstat(name, dir_fd=right)
                if what := list(self._unlike(left, right, name, one, other)):
                    yield f"{shown(node.path(name))}: differs in {', '.join(what)}"
                if name != "." and stat.S_ISDIR(one.st_mode) and stat.S_ISDIR(other.st_mode):
                    stack.append(Node(node, name))

    def _unlike(
        self, left: int, right: int, name: str, one: os.stat_result, other: os.stat_result
    ) -> Iterator[str]:
        yield from (what for f, what in _FIELDS.items() if getattr(one, f) != getattr(other, f))
        if stat.S_IFMT(one.st_mode) != stat.S_IFMT(other.st_mode):
            return
        with metadata.pinned(left, name) as ours, metadata.pinned(right, name) as theirs:
            if metadata.xattrs(ours) != metadata.xattrs(theirs):
                yield "extended attributes or ACL"
        if not stat.S_ISDIR(one.st_mode) and max(one.st_nlink, other.st_nlink) > 1:
            paired = self._pairs.setdefault(one.st_ino, other.st_ino)
            reverse = self._reverse_pairs.setdefault(other.st_ino, one.st_ino)
            if (paired, reverse) != (other.st_ino, one.st_ino):
                yield "hard links"
        if stat.S_ISLNK(one.st_mode):
            if os.readlink(name, dir_fd=left) != os.readlink(name, dir_fd=right):
                yield "target"
        elif stat.S_ISREG(one.st_mode):
            with ExitStack() as stack:
                first, second = (
                    stack.enter_context(nodes.closed_after(nodes.open_quietly(name, 0, side)))
                    for side in (left, right)
                )
                if not content.equal(first, second, content.Pace()):
                    yield "content"
