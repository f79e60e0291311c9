"""One member's copy of one PG, with its log: the part of an OSD that outlives a crash."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from sortedcontainers import SortedList

from storagemig.drivers.rados_sim import objects
from storagemig.drivers.rados_sim.messages import LogEntry, Stored, Version
from storagemig.drivers.rados_sim.objects import Key, Record
from storagemig.drivers.rados_sim.status import Usage


class Undo(NamedTuple):
    version: Version
    before: Mapping[Key, Stored | None]


class Store:
    def __init__(self, log_length: int) -> None:
        self.complete = False
        """Whether the objects are all as the log says. Not so during recovery and backfill."""
        self.log: deque[LogEntry] = deque()
        """The committed writes after ``log_tail``."""
        self.log_tail: Version = (0, 0)
        self.committed: Version = (0, 0)
        self.uncommitted: deque[Undo] = deque()
        self.tombstones: set[Key] = set()
        self.medium_errors: set[Key] = set()
        self._log_length = log_length
        self._objects: dict[Key, Stored] = {}
        self._keys: SortedList[Key] = SortedList()
        self._heads = self._bytes = self._with_omap = 0

    @property
    def last_update(self) -> Version:
        return self.uncommitted[-1].version if self.uncommitted else self.committed

    @property
    def usage(self) -> Usage:
        return Usage(self._heads, self._bytes, self._with_omap, len(self._objects))

    def get(self, key: Key) -> Stored | None:
        """For the metadata, which a medium error spares."""
        return self._objects.get(key)

    def read(self, key: Key) -> Record | None:
        stored = self._objects.get(key)
        if stored is None:
            return None
        return objects.without_data(stored.record) if key in self.medium_errors else stored.record

    def keys_after(self, key: Key, stop: int) -> Iterator[Key]:
        return self._keys.irange(key, (stop, "", ""), inclusive=(False, False))

    def keys_in(self, span: range) -> Iterator[Key]:
        return self._keys.irange((span.start, "", ""), (span.stop, "", ""), inclusive=(True, False))

    def items_in(self, span: range) -> Iterator[tuple[Key, Stored]]:
        return ((key, self._objects[key]) for key in self.keys_in(span))

    def next_batch(self, span: range, count: int, size: float = float("inf")) -> range:
        """The start of a span, with about so many objects and bytes. One hash is never parted."""
        last = None
        for key, stored in self.items_in(span):
            count -= 1
            size -= stored.record.size
            if (count < 0 or size < 0) and last not in (None, key[0]):
                return range(span.start, key[0])
            last = key[0]
        return span

    def put(self, key: Key, stored: Stored | None) -> Stored | None:
        """Change an object without logging it, and return what was there."""
        before = self._objects.pop(key, None)
        if before:
            self._count(before.record, -1)
            self.tombstones.discard(key)
            self.medium_errors.discard(key)
            if not stored:
                self._keys.remove(key)
        if stored:
            self._objects[key] = stored
            self._count(stored.record, 1)
            if stored.record.is_tombstone:
                self.tombstones.add(key)
            if not before:
                self._keys.add(key)
        return before

    def write(self, version: Version, records: Mapping[Key, Record | None]) -> None:
        before = {
            key: self.put(key, Stored(version, record) if record else None)
            for key, record in records.items()
        }
        self.uncommitted.append(Undo(version, before))

    def commit(self, version: Version) -> None:
        """Every acting member has the writes up to this one, so none will be rolled back."""
        while self.uncommitted and self.uncommitted[0].version <= version:
            undo = self.uncommitted.popleft()
            self.log.append(LogEntry(undo.version, tuple(undo.before)))
        self.committed = max(self.committed, version)
        while len(self.log) > self._log_length:
            self.log_tail = self.log.popleft().version

    def roll_back(self) -> None:
        while self.uncommitted:
            for key, before in self.uncommitted.pop().before.items():
                self.put(key, before)

    def restart_log(self, tail: Version, entries: Iterable[LogEntry], head: Version) -> None:
        self.log_tail, self.log, self.committed = tail, deque(entries), head

    def child(self, span: range) -> "Store":
        """What a split gives the PG with these positions."""
        child = Store(self._log_length)
        child.complete = self.complete
        child.absorb(self, span)
        entries = (
            LogEntry(entry.version, tuple(key for key in entry.keys if key[0] in span))
            for entry in self.log
        )
        child.restart_log(self.log_tail, (entry for entry in entries if entry.keys), self.committed)
        child.uncommitted = deque(
            Undo(undo.version, {key: old for key, old in undo.before.items() if key[0] in span})
            for undo in self.uncommitted
        )
        return child

    def absorb(self, other: "Store", span: range) -> None:
        for key, stored in other.items_in(span):
            self.put(key, stored)
        self.medium_errors.update(key for key in other.medium_errors if key[0] in span)

    def _count(self, record: Record, sign: int) -> None:
        if record.head is not None:
            self._heads += sign
        self._bytes += sign * record.size
        self._with_omap += sign * record.has_omap
