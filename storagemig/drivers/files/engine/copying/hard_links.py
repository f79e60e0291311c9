"""Hard links: names that share an inode in the source share one in the copy, and no others do."""

import os
import stat
from contextlib import suppress

from storagemig.drivers.files.engine.copying.batches import Outcome, Place
from storagemig.drivers.files.engine.copying.leaves import Leaves
from storagemig.drivers.files.engine.copying.shadow import Group
from storagemig.drivers.files.engine.copying.sides import Sides
from storagemig.drivers.files.engine.system import metadata
from storagemig.drivers.files.engine.system.nodes import Node, look


class Linker:
    def __init__(self, sides: Sides, leaves: Leaves, *, sweeping: bool) -> None:
        self._sides = sides
        self._shadow = sides.shadow
        self._leaves = leaves
        self._sweeping = sweeping
        self._formed: list[Group] = []
        self._split = False
        if sweeping:
            self._shadow.groups, self._shadow.claimed = {}, set()

    def level(self, node: Node, place: Place) -> Outcome:
        return self._leaves.each(place, lambda _, name, out: self._level(node, place, name, out))

    def finish(self) -> bool:
        """Say whether the groups are right. If not, it takes a sweep to find all their names."""
        if not self._sweeping:
            return not self._split and not any(group.unseen > 0 for group in self._formed)
        if self._shadow.watch:
            self._watch_outside_links()
        # A file that gained a link after its survey has a name that its group knows nothing of.
        grouped = self._shadow.groups.keys()
        return not self._split and grouped.isdisjoint(self._sides.log.single_inodes)

    def _level(self, node: Node, place: Place, name: str, outcome: Outcome) -> None:
        original = look(place.source, name)
        if original is None or original.st_nlink == 1 or stat.S_ISDIR(original.st_mode):
            self._leaves.level_one(place, name, outcome)
            return
        group = self._shadow.groups.get(original.st_ino)
        if group is None or not self._still_leads(group, original):
            self._lead(node, place, name, original, outcome)
            return
        group.unseen -= 1
        copy = look(place.destination, name)
        if copy is None or copy.st_ino != group.copy_inode:
            self._leaves.remover.remove(place.destination, place.parts, name, outcome)
            leader = self._sides.destination.open(group.node)
            with self._leaves.remover.relinking(leader, group.name):
                os.link(
                    group.name,
                    name,
                    src_dir_fd=leader,
                    dst_dir_fd=place.destination,
                    follow_symlinks=False,
                )
            outcome.changed.append(name)
        if not self._sweeping or name in place.written_to:
            self._leaves.level_one(place, name, outcome)
            copy = look(place.destination, name)
            self._split |= copy is None or copy.st_ino != group.copy_inode

    def _still_leads(self, group: Group, original: os.stat_result) -> bool:
        if not self._shadow.knows(group.node):
            return False
        source = self._sides.source_of(group.node)
        leader = None if source is None else look(source, group.name)
        if leader is None or leader.st_ino != original.st_ino:
            return False
        copy = look(self._sides.destination.open(group.node), group.name)
        return copy is not None and copy.st_ino == group.copy_inode

    def _lead(
        self, node: Node, place: Place, name: str, original: os.stat_result, outcome: Outcome
    ) -> None:
        copy = look(place.destination, name)
        if copy and copy.st_nlink > 1 and copy.st_ino in self._shadow.claimed:
            self._leaves.remover.remove(place.destination, place.parts, name, outcome)
        self._leaves.level_one(place, name, outcome)
        if copy := look(place.destination, name):
            group = Group(node, name, copy.st_ino, unseen=original.st_nlink - 1)
            self._shadow.groups[original.st_ino] = group
            self._shadow.claimed.add(copy.st_ino)
            if not self._sweeping:
                self._formed.append(group)

    def _watch_outside_links(self) -> None:
        assert self._shadow.watch
        outside = {inode: g for inode, g in self._shadow.groups.items() if g.unseen > 0}
        self._shadow.linked_outside = frozenset(outside)
        for group in outside.values():
            with suppress(OSError):
                source = self._sides.source.open(group.node)
                with metadata.pinned(source, group.name) as handle:
                    if self._shadow.watch.add_file(group.node, group.name, handle):
                        # It may have been written between its copying and its watch.
                        self._shadow.watch.put_back({group.node: {group.name: False}})
