"""The first step of a pass: making, moving and removing, until both sides have one shape."""

import errno
import os
import stat
from collections.abc import Callable, Iterable
from contextlib import suppress

from storagemig.drivers.files.engine.copying.batches import Outcome
from storagemig.drivers.files.engine.copying.removal import Remover
from storagemig.drivers.files.engine.copying.sides import Sides
from storagemig.drivers.files.engine.system import nodes
from storagemig.drivers.files.engine.system.nodes import Node, closed_after, look

Listing = dict[str, bool]
"""Whether each name is a directory."""


class Structure:
    """Compares state rather than replaying events, so it is right however they were merged."""

    def __init__(
        self, sides: Sides, remover: Remover, found: Callable[[Node, list[str]], None]
    ) -> None:
        """``found`` is told of the names that are not directories."""
        self._sides = sides
        self._log = sides.log
        self._shadow = sides.shadow
        self._remover = remover
        self._found = found
        self._sweeping = False
        self._to_enter: list[Node] = []
        self._listed: set[Node] = set()
        self._parked: dict[Node, str] = {}
        self.removals = Outcome()

    def sweep(self) -> None:
        self._sweeping = True
        self._to_enter.append(self._shadow.root)
        self._descend()
        self._remove_parked()
        self._log.skipped = [n for n in self._shadow.directories.values() if n not in self._listed]

    def follow(self) -> None:
        """Visit only the names that changed."""
        waiting = sorted(self._log.changes, key=lambda node: sum(1 for _ in node.lineage()))
        while waiting:
            # A directory that has moved can be reached once its new parent has been visited.
            unreachable = [node for node in waiting if not self._visit_changed(node)]
            if len(unreachable) == len(waiting):
                break
            waiting = unreachable
        self._remove_parked()
        for node in waiting:
            self._log.postpone(node, self._log.changes[node])

    def _visit_changed(self, node: Node) -> bool:
        if not self._shadow.knows(node):
            return True
        with self._log.noting(node):
            if (source := self._sides.source_of(node)) is None:
                return False
            wanted = self._look_at(source, self._log.changes[node])
            present = self._look_at(self._sides.writable(node), self._log.changes[node])
            self._reshape(node, wanted, present.items(), self._log.changes[node])
        self._descend()
        return True

    @staticmethod
    def _look_at(fd: int, names: Iterable[str]) -> Listing:
        found = ((name, look(fd, name)) for name in names)
        return {name: stat.S_ISDIR(info.st_mode) for name, info in found if info}

    def _descend(self) -> None:
        while self._to_enter:
            node = self._to_enter.pop()
            self._sides.meter.tick()
            with self._log.noting(node):
                self._enter(node)

    def _enter(self, node: Node) -> None:
        if not self._shadow.knows(node) or (source := self._sides.source_of(node)) is None:
            self._log.postpone(node, self._log.changes.get(node, {}))
            return
        # The watch comes before the listing, so that no change falls between the two.
        unwatched = not self._shadow.watch or self._shadow.watch.add_directory(node, source)
        if node in self._log.visited:
            self._log.made.discard(node)
        destination = self._sides.writable(node)
        if self._sweeping or unwatched:
            wanted = dict(nodes.listing(source))
            present = () if node in self._log.made else nodes.listing(destination)
            self._reshape(node, wanted, present, list(node.children))
            self._listed.add(node)

    def _reshape(
        self, node: Node, wanted: Listing, present: Iterable[tuple[str, bool]], known: Iterable[str]
    ) -> None:
        stale = [name for name, is_directory in present if wanted.get(name) is not is_directory]
        for name in known:
            if name in node.children and not wanted.get(name):
                self._park(node.children[name])
        for name in stale:
            if name not in node.children:
                self._remove(node, name)
        for name, is_directory in wanted.items():
            if is_directory:
                with self._log.noting(node, name):
                    self._place_directory(node, name)
        self._found(node, [name for name, is_directory in wanted.items() if not is_directory])

    def _place_directory(self, parent: Node, name: str) -> None:
        source = self._sides.source_of(parent)
        info = None if source is None else look(source, name)
        if info is None or not stat.S_ISDIR(info.st_mode):
            self._log.postpone(parent, {name: False})
            return
        if info.st_dev != self._sides.source.info.st_dev:
            raise OSError(
                errno.EXDEV, "another file system or subvolume is here; move it by itself"
            )
        node = self._shadow.directories.get(info.st_ino)
        if (occupant := parent.children.get(name)) not in (None, node):
            assert occupant
            self._park(occupant)
        if node and parent.children.get(name) is not node:
            if node in parent.lineage():
                self._log.postpone(parent, {name: False})
                return
            if not self._move(node, parent, name):
                self._shadow.forget(node)
                node = None
        if node is None:
            node = Node(inode=info.st_ino)
            self._shadow.attach(node, parent, name)
        with suppress(FileExistsError):
            os.mkdir(name, 0o700, dir_fd=self._sides.writable(parent))
            self._log.touch(parent)
            self._log.touch(node)
            self._log.made.add(node)
            if self._shadow.watch:
                self._shadow.watch.remove_directory(node)
        self._to_enter.append(node)

    def _move(self, node: Node, parent: Node, name: str) -> bool:
        """Follow a rename with a rename, however much is inside."""
        assert node.parent
        self._remove(parent, name)
        self._log.touch(node.parent)
        try:
            self._sides.writable(node)
            with closed_after(os.dup(self._sides.writable(node.parent))) as old:
                os.rename(node.name, name, src_dir_fd=old, dst_dir_fd=self._sides.writable(parent))
        except OSError as error:
            if error.errno not in nodes.GONE:
                raise
            return False
        self._parked.pop(node, None)
        self._shadow.attach(node, parent, name)
        return True

    def _park(self, node: Node) -> None:
        """Free a directory's name, but keep its copy for now: it may turn up somewhere else."""
        if node in self._parked:
            return
        assert node.parent
        fd, parked_as = self._sides.writable(node.parent), nodes.temporary_name()
        copy = look(fd, node.name)
        if copy is None or not stat.S_ISDIR(copy.st_mode):
            self._shadow.forget(node)
            return
        os.rename(node.name, parked_as, src_dir_fd=fd, dst_dir_fd=fd)
        self._log.touch(node.parent)
        self._parked[node] = node.name
        self._shadow.attach(node, node.parent, parked_as)

    def _remove_parked(self) -> None:
        for node, name in self._parked.items():
            if node.parent and self._shadow.knows(node):
                self._shadow.forget(node)
                self._remove(node.parent, node.name, was=name)

    def _remove(self, node: Node, name: str, was: str = "") -> None:
        with self._log.noting(node, was or name):
            parts = self._sides.parts(node)
            self._remover.remove(self._sides.writable(node), parts, name, self.removals, was)
            self._log.touch(node)
