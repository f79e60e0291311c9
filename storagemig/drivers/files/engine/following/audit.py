"""Knowing, under the fence, whether a tree has changed in a way that no event named.

An event names the link that was written through. If that link is outside the tree, or goes before
a pass looks at it, the file's other names are stale and only a sweep can find them.
"""

import time
from array import array
from bisect import bisect_left
from collections.abc import Iterator

from storagemig.drivers.files.engine.copying.passes import Pass
from storagemig.drivers.files.engine.copying.shadow import Shadow
from storagemig.drivers.files.engine.system.nodes import Node
from storagemig.drivers.files.engine.system.tracking import Watch
from storagemig.drivers.files.engine.system.witness import Witness

_CLOCK_TICK_NS = 20_000_000


class Audit:
    """One tree's, from the start of a cut-over."""

    def __init__(self, shadow: Shadow, watch: Watch, witness: Witness | None) -> None:
        self.since = time.time_ns() - _CLOCK_TICK_NS
        self.copied: set[tuple[int, int]] = set()
        """The inode and ctime of each file that was copied, if it changed after ``since``."""
        self._shadow = shadow
        self._watch = watch
        self._witness = witness
        self._inodes: list[array[int]] = []
        """The tree's own, as the last sweep and each pass since met them. Each array is sorted."""
        self._skipped: list[Node] = []
        self._turn = self._swept_in = 0
        self._copied_in: dict[int, int] = {}
        """Both are the witness's turns."""
        watch.notice_fleeting_names()

    def begin(self) -> None:
        """A pass is about to read files, so it will see whatever has been heard by now."""
        if self._witness:
            self._turn = self._witness.listen()

    def conclude(self, done: Pass, *, succeeded: bool) -> None:
        log = done.log
        self.copied.update(log.audited)
        if not succeeded:  # A sweep follows.
            return
        if done.sweeping:
            self._swept_in, self._skipped, self._inodes = self._turn, log.skipped, []
        else:
            self._copied_in.update(dict.fromkeys(log.levelled_inodes, self._turn))
        if self._witness:
            self._inodes.append(array("Q", sorted(log.single_inodes + log.linked_inodes)))

    def in_doubt(self) -> bool:
        """Ask once every name that changed has been copied."""
        if any(map(self._shadow.knows, self._skipped)):
            return True
        if witness := self._witness:
            witness.listen()
            if any(self._is_stale(inode, witness) for inode in self._heard_of(witness)):
                return True
            if witness.heard_all:
                return False
        return bool(self._watch.fleeting and self._watch.fleeting.possible)

    def _is_stale(self, inode: int, witness: Witness) -> bool:
        level_in = max(self._swept_in, self._copied_in.get(inode, 0))
        return witness.heard[inode].turn > level_in and witness.has_a_name(inode)

    def _heard_of(self, witness: Witness) -> Iterator[int]:
        """The tree's own inodes among those heard of, at the cost of whichever are fewer."""
        for inodes in self._inodes:
            if len(inodes) <= len(witness.heard):
                yield from witness.heard.keys() & inodes
            else:
                last = len(inodes) - 1
                yield from (
                    i for i in witness.heard if inodes[bisect_left(inodes, i, 0, last)] == i
                )
