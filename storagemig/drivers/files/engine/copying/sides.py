"""What the steps of a pass share: the open trees, and the log of what was done to them."""

import errno
import os
from array import array
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from storagemig.drivers.files.engine.copying.batches import Outcome, Place, Rules
from storagemig.drivers.files.engine.copying.leaves import FATAL
from storagemig.drivers.files.engine.copying.meter import Meter
from storagemig.drivers.files.engine.copying.shadow import Shadow
from storagemig.drivers.files.engine.errors import shown
from storagemig.drivers.files.engine.system import nodes
from storagemig.drivers.files.engine.system.nodes import Cursor, Node
from storagemig.drivers.files.engine.system.tracking import Changes

MOST_FLUSHED_SINGLY = 1000
_MOST_NAMED = 100


class Log:
    def __init__(self, shadow: Shadow, changes: Changes) -> None:
        self._shadow = shadow
        self.changes = changes
        self.postponed: Changes = {}
        self.visited: dict[Node, None] = {}
        self.skipped: list[Node] = []
        """Directories that a sweep could not list, because they had just moved or gone."""
        self.made: set[Node] = set()
        self.touched: dict[tuple[Node, str], None] | None = {}
        """What has to be flushed. None if that is too much to do singly."""
        self.problems: list[str] = []
        self.repaired: list[str] = []
        self.audited: list[tuple[int, int]] = []
        self.levelled_inodes = array("Q")
        self.single_inodes = array("Q")
        self.linked_inodes = array("Q")
        self.trusted_inodes = array("Q")
        self.unsettled = False
        self.unlinked_shared = False
        self.set_aside = False

    def touch(self, node: Node, name: str = "") -> None:
        if self.touched is not None:
            self.touched[node, name] = None
            if len(self.touched) > MOST_FLUSHED_SINGLY:
                self.touched = None

    def postpone(self, node: Node, names: Mapping[str, bool]) -> None:
        if self._shadow.knows(node):
            self.unsettled = True
            self.postponed.setdefault(node, {}).update(names)

    def absorb(self, node: Node, outcome: Outcome | OSError) -> None:
        if isinstance(outcome, OSError):
            name = outcome.filename if isinstance(outcome.filename, str) else ""
            self._locate(outcome, node, name)
            raise outcome
        if outcome.changed:
            self.touch(node)
        for name in outcome.changed:
            self.touch(node, name)
        for name, reason in outcome.problems:
            self._problem(node, name, reason)
        room = max(0, _MOST_NAMED - len(self.repaired))
        self.repaired += (
            shown(self._shadow.source / node.path(n)) for n in outcome.repaired[:room]
        )
        self.audited += outcome.audited
        self.levelled_inodes.extend(outcome.levelled_inodes)
        self.single_inodes.extend(outcome.single_inodes)
        self.linked_inodes.extend(outcome.linked_inodes)
        self.trusted_inodes.extend(outcome.trusted_inodes)
        self.unsettled |= outcome.unsettled
        self.unlinked_shared |= outcome.unlinked_shared
        self.set_aside |= outcome.set_aside

    @contextmanager
    def noting(self, node: Node, name: str = "") -> Iterator[None]:
        """Name a path that cannot be done, and carry on with the others."""
        try:
            yield
        except OSError as error:
            if error.errno in FATAL:
                if not isinstance(error.filename, os.PathLike):
                    self._locate(error, node, name)
                raise
            self._problem(node, name, error.strerror or str(error))

    def _locate(self, error: OSError, node: Node, name: str) -> None:
        error.filename = self._shadow.destination / node.path(name)
        if error.errno == errno.EIO:
            error.strerror = f"{error.strerror}, here or under {shown(self._shadow.source)}"

    def _problem(self, node: Node, name: str, reason: str) -> None:
        if len(self.problems) < _MOST_NAMED:
            problem = f"{shown(self._shadow.source / node.path(name))}: {reason}"
            if problem not in self.problems:
                self.problems.append(problem)


@dataclass
class Sides:
    shadow: Shadow
    log: Log
    rules: Rules
    meter: Meter
    source: Cursor
    destination: Cursor
    previous: Cursor | None

    def source_of(self, node: Node) -> int | None:
        """None if the directory is no longer where it was."""
        try:
            return self.source.open(node)
        except OSError as error:
            if error.errno in nodes.GONE:
                return None
            raise OSError(error.errno, f"cannot be read ({error.strerror})") from None

    def writable(self, node: Node) -> int:
        """A directory of the destination. The pass gives it its metadata at the end."""
        fd = self.destination.open(node)
        if node not in self.log.visited:
            self.log.visited[node] = None
            nodes.make_writable(fd)
        return fd

    def parts(self, node: Node) -> tuple[str, ...]:
        return node.parts() if self.rules.set_aside else ()

    def place(self, node: Node, names: list[str]) -> Place | None:
        """The caller closes it. None if the directory has moved: its names then wait."""
        changes = self.log.changes.get(node, {})
        if not self.shadow.knows(node) or (source := self.source_of(node)) is None:
            self.log.postpone(node, {name: changes.get(name, False) for name in names})
            return None
        destination = self.writable(node)
        place = Place(os.dup(source), os.dup(destination), names=names, parts=self.parts(node))
        place.empty = node in self.log.made
        if changes:
            place.written_to = frozenset(name for name in names if changes.get(name))
        if self.previous:
            with suppress(OSError):
                place.previous = os.dup(self.previous.open(node))
        return place
