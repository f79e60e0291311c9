"""What is remembered of a tree from one pass to the next."""

import errno
import os
from contextlib import ExitStack
from pathlib import Path

from storagemig.drivers.files.engine.errors import EngineError, SourceMissing, shown
from storagemig.drivers.files.engine.system import linux, nodes, records
from storagemig.drivers.files.engine.system.nodes import Cursor, Node
from storagemig.drivers.files.engine.system.tracking import Watch


class Group:
    """The names of one inode. The first that was met leads, and the others are linked to it."""

    __slots__ = ("copy_inode", "name", "node", "unseen")

    def __init__(self, node: Node, name: str, copy_inode: int, unseen: int) -> None:
        self.node = node
        self.name = name
        self.copy_inode = copy_inode
        self.unseen = unseen


class Shadow:
    def __init__(self, source: Path, destination: Path, watch: Watch | None = None) -> None:
        self.source = source
        self.destination = destination
        self.watch = watch
        self.root = Node()
        self.directories: dict[int, Node] = {}
        self.groups: dict[int, Group] = {}
        """Both by the source's inode."""
        self.claimed: set[int] = set()
        """The inodes of the groups' copies."""
        self.linked_outside: frozenset[int] = frozenset()
        self.destination_inode = 0
        self._destination_disk: int | None = None

    def knows(self, node: Node) -> bool:
        return node is self.root or self.directories.get(node.inode) is node

    def attach(self, node: Node, parent: Node, name: str) -> None:
        self._detach(node)
        node.parent, node.name = parent, name
        parent.children[name] = self.directories[node.inode] = node

    def forget(self, top: Node) -> None:
        self._detach(top)
        stack = [top]
        while stack:
            node = stack.pop()
            stack += node.children.values()
            node.children.clear()
            if self.directories.get(node.inode) is node:
                del self.directories[node.inode]
            if self.watch:
                self.watch.remove_directory(node)

    def _detach(self, node: Node) -> None:
        if node.parent and node.parent.children.get(node.name) is node:
            del node.parent.children[node.name]

    def open_source(self, stack: ExitStack) -> Cursor:
        try:
            cursor = stack.enter_context(Cursor(self.source))
        except OSError as error:
            if error.errno not in (*nodes.GONE, errno.ENOTCONN):
                raise
            raise SourceMissing(
                f"The source {shown(self.source)} is missing, or is not a directory. "
                "Mount it or put it back; its copy was left alone."
            ) from None
        cursor.check_inodes = True
        return cursor

    def open_destination(self, stack: ExitStack) -> Cursor:
        try:
            return stack.enter_context(Cursor(self.destination, force=True))
        except NotADirectoryError:
            raise EngineError(
                f"The destination {shown(self.destination)} is not a directory. Move it away."
            ) from None

    def refuse_other_disk(self) -> None:
        """What an unmount uncovers is not ours to fill or to clear."""
        place = self.destination if self.destination.is_dir() else self.destination.parent
        disk = os.statvfs(place).f_fsid
        if self._destination_disk not in (None, disk):
            raise EngineError(f"The disk of {shown(self.destination)} has gone. Mount it again.")
        self._destination_disk = disk

    def refuse_impostor(self, source: Cursor, record: Path, *, trusting: bool) -> None:
        """Refuse what an unmount uncovered: a directory on another mount, or a new, empty one.

        ``trusting`` accepts an empty one at a new path.
        """
        identity = {"path": str(self.source), "inode": source.info.st_ino}
        known = records.load(record)
        if known and identity.items() <= known.items():
            return
        real = os.path.realpath(self.source)
        mount = linux.mount_of(real, linux.mounts()).point
        same_path = known is not None and known["path"] == identity["path"]
        if known and (before := known.get("mount", mount)) != mount:
            uncovered = linux.within(real, before) and linux.within(before, mount)
            if same_path or uncovered:
                raise SourceMissing(
                    f"The source {shown(self.source)} is no longer on the disk at "
                    f"{shown(before)}. Mount that again; its copy was left alone."
                )
        trusted = (known and known["inode"] == identity["inode"]) or (trusting and not same_path)
        if not trusted and not _has_entries(source) and nodes.look(None, self.destination):
            with ExitStack() as stack:
                if _has_entries(self.open_destination(stack)):
                    raise SourceMissing(
                        f"The source {shown(self.source)} is empty, and is not the directory that "
                        "was copied. Mount it or put it back; its copy was left alone."
                    )
        records.save(record, {**identity, "mount": mount})


def _has_entries(cursor: Cursor) -> bool:
    with os.scandir(cursor.root) as entries:
        return next(entries, None) is not None
