"""Noticing names that came and went, any of which could have been a hard link to an older file."""

from collections.abc import Iterable

from inotify_simple import flags

from storagemig.drivers.files.engine.system.nodes import Node

_MOST_NAMES = 200_000


class FleetingNames:
    def __init__(self, unexamined: Iterable[tuple[Node, str]]) -> None:
        self._new = set(unexamined)
        self._leaving: set[int] = set()
        """The cookies of renames that have not ended inside the tree."""
        self._missed = False

    @property
    def possible(self) -> bool:
        return self._missed or bool(self._leaving)

    def assume(self) -> None:
        """Names could come and go unheard, as in a directory that had no watch yet."""
        self._missed = True

    def hear(self, node: Node, name: str, mask: int, cookie: int) -> None:
        if self._missed:
            return
        is_new = (node, name) in self._new
        if mask & flags.MOVED_FROM:
            self._new.discard((node, name))
            if is_new or mask & flags.ISDIR:
                self._leaving.add(cookie)
        elif is_new and mask & (flags.DELETE | flags.MOVED_TO):
            self._missed = True
        elif mask & (flags.CREATE | flags.MOVED_TO):
            self._leaving.discard(cookie)
            self._new.add((node, name))
            self._missed = len(self._new) > _MOST_NAMES
