"""An object with its clones, as an immutable value, and what each operation makes of it.

These values can form no cycle, so they are kept from the garbage collector, whose passes would
otherwise make a large pool slower for each object than a small one.
"""

from collections.abc import Collection, Mapping, Sequence

from msgspec import Struct
from msgspec.structs import replace

from storagemig.drivers.rados_sim import errors
from storagemig.drivers.rados_sim.operations import Contents, Failure, Remove, Write
from storagemig.drivers.rados_sim.settings import Settings

Key = tuple[int, str, str]
"""Position, namespace and name. Keys sort in Ceph's listing order."""

Origin = tuple[int, int, int]
"""The migration, source interval and attempt that copied an object. A later one sorts higher."""


class Body(Struct, frozen=True, gc=False):
    """The head of an object, or what a clone preserves of it."""

    version: int = 0
    size: int = 0
    extents: tuple[int, ...] = ()
    """Indexes into ``Record.extents``. Bodies share an extent by naming the same index."""
    xattrs: Mapping[str, bytes] = {}
    omap: Mapping[str, bytes] = {}


class Clone(Struct, frozen=True, gc=False):
    snapshots: tuple[int, ...]
    body: Body


class Receipt(Struct, frozen=True, gc=False):
    """What a write answered, kept until its client is known to have heard."""

    client: str
    tid: int
    result: int | Failure


class Record(Struct, frozen=True, gc=False):
    """All that is kept under one name. With neither head nor clones it is a tombstone."""

    head: Body | None = None
    clones: tuple[Clone, ...] = ()
    snap_seq: int = 0
    """The newest snapshot that the last write knew of."""
    extents: tuple[bytes | None, ...] = ()
    """None for one that cannot be read. An erasure-coded OSD keeps one shard of each."""
    lengths: tuple[int, ...] = ()
    size: int = 0
    """The bytes of data, xattrs and omap. A shared extent counts once."""
    has_omap: bool = False
    receipts: tuple[Receipt, ...] = ()
    origin: Origin | None = None

    @property
    def is_tombstone(self) -> bool:
        return self.head is None and not self.clones

    @property
    def readable(self) -> bool:
        return None not in self.extents

    def body_at(self, snapshot: int | None) -> Body | None:
        if snapshot is None or snapshot > self.snap_seq:
            return self.head
        return next((clone.body for clone in self.clones if snapshot in clone.snapshots), None)


def read(record: Record, snapshot: int | None) -> Contents | Failure:
    body = record.body_at(snapshot)
    if body is None:
        return Failure.NO_OBJECT
    try:
        data = b"".join(_bytes(record.extents[index]) for index in body.extents)
    except errors.Unreadable:
        return Failure.UNREADABLE
    return Contents(data, dict(body.xattrs), dict(body.omap), body.version)


def apply(
    record: Record, change: Write | Remove, snapshots: Collection[int], settings: Settings
) -> tuple[Record, int | Failure]:
    """Return the record after a change, and the new version or the reason why there is none."""
    if isinstance(change, Remove) and record.head is None:
        return record, Failure.NO_OBJECT
    if isinstance(change, Write) and change.exclusive and record.head:
        return record, Failure.EXISTS

    clones = record.clones
    if record.head and (unseen := tuple(each for each in snapshots if each > record.snap_seq)):
        clones += (Clone(unseen, record.head),)
    changed = replace(record, clones=clones, snap_seq=max((record.snap_seq, *snapshots)))
    if isinstance(change, Remove):
        return trim(replace(changed, head=None), snapshots), 0

    head = record.head or Body()
    head = replace(
        head,
        version=head.version + 1,
        xattrs=_updated(head.xattrs, change.xattrs),
        omap=_updated(head.omap, change.omap),
    )
    if change.data is None:
        return trim(replace(changed, head=head), snapshots), head.version
    if change.offset is None and not change.append:
        head = replace(head, size=0, extents=())
    offset = head.size if change.offset is None else change.offset
    if offset + len(change.data) > settings.max_object_bytes:
        return record, Failure.TOO_LARGE
    try:
        changed = _splice(changed, head, offset, change.data, settings.extent_bytes)
    except errors.Unreadable:
        return record, Failure.UNREADABLE
    return trim(changed, snapshots), head.version


def trim(record: Record, snapshots: Collection[int]) -> Record:
    """Drop the clones that no snapshot needs, and the extents that no body names."""
    clones = [clone for clone in record.clones if is_needed(clone, snapshots)]
    bodies = [clone.body for clone in clones] + ([record.head] if record.head else [])
    kept = sorted({index for body in bodies for index in body.extents})
    moved_to = {old: new for new, old in enumerate(kept)}

    def renumbered(body: Body) -> Body:
        return replace(body, extents=tuple(moved_to[index] for index in body.extents))

    lengths = tuple(record.lengths[index] for index in kept)
    return replace(
        record,
        head=record.head and renumbered(record.head),
        clones=tuple(Clone(clone.snapshots, renumbered(clone.body)) for clone in clones),
        extents=tuple(record.extents[index] for index in kept),
        lengths=lengths,
        size=sum(lengths) + sum(_weight(body.xattrs) + _weight(body.omap) for body in bodies),
        has_omap=any(body.omap for body in bodies),
    )


def is_needed(clone: Clone, snapshots: Collection[int]) -> bool:
    return any(snapshot in snapshots for snapshot in clone.snapshots)


def without_data(record: Record) -> Record:
    return replace(record, extents=(None,) * len(record.extents))


def describe(key: Key) -> str:
    _, namespace, name = key
    return f"{name!r} in namespace {namespace!r}" if namespace else repr(name)


def _splice(record: Record, head: Body, offset: int, data: bytes, unit: int) -> Record:
    """Give the head new extents where the data falls, and leave it the others."""
    if not data:
        return replace(record, head=head)
    if offset > head.size:
        offset, data = head.size, bytes(offset - head.size) + data
    end = offset + len(data)
    first, last = offset // unit, (end - 1) // unit
    if offset % unit:
        data = _bytes(record.extents[head.extents[first]])[: offset % unit] + data
    if end % unit and end < head.size:
        data += _bytes(record.extents[head.extents[last]])[end % unit :]
    fresh = [data[start : start + unit] for start in range(0, len(data), unit)]
    indexes: Sequence[int] = range(len(record.extents), len(record.extents) + len(fresh))
    extents = (*head.extents[:first], *indexes, *head.extents[last + 1 :])
    return replace(
        record,
        head=replace(head, size=max(head.size, end), extents=extents),
        extents=(*record.extents, *fresh),
        lengths=(*record.lengths, *map(len, fresh)),
    )


def _bytes(extent: bytes | None) -> bytes:
    if extent is None:
        raise errors.Unreadable
    return extent


def _updated(old: Mapping[str, bytes], changes: Mapping[str, bytes | None]) -> Mapping[str, bytes]:
    if not changes:
        return old
    return {key: value for key, value in {**old, **changes}.items() if value is not None}


def _weight(pairs: Mapping[str, bytes]) -> int:
    return sum(len(key) + len(value) for key, value in pairs.items())
