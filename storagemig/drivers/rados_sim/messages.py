"""Everything that travels between the monitor, the OSDs and the clients, beside the map itself.

Messages are immutable. An OSD holds back one with an ``epoch`` until it has that map.
"""

from collections.abc import Mapping
from typing import Any

from msgspec import Struct

from storagemig.drivers.rados_sim.commands import Command
from storagemig.drivers.rados_sim.objects import Key, Origin, Record
from storagemig.drivers.rados_sim.operations import Operation, Result
from storagemig.drivers.rados_sim.osdmap import OsdMap, PgId
from storagemig.drivers.rados_sim.status import PgState, Usage

Version = tuple[int, int]
"""A place in a PG's log: the interval, and the count of writes in it."""


class Stored(Struct, frozen=True, gc=False):
    version: Version
    record: Record


class LogEntry(Struct, frozen=True, gc=False):
    version: Version
    keys: tuple[Key, ...]


# Clients and the monitor


class Subscribe(Struct, frozen=True):
    level: int


class Unsubscribe(Struct, frozen=True):
    pass


class MonitorCall(Struct, frozen=True):
    id: int
    command: Command


class MonitorAnswer(Struct, frozen=True):
    id: int
    value: Any
    """A ``RadosError``, if the command failed."""


class Rejected(Struct, frozen=True):
    """The answer to a client or OSD below the minimum feature level."""

    reason: str


# OSDs and the monitor


class Boot(Struct, frozen=True):
    osd: int
    run: int
    disk: int
    """Changes when the disk is replaced."""
    level: int
    epoch: int


class Welcome(Struct, frozen=True):
    run: int
    maps: tuple[OsdMap, ...]


class HaveMap(Struct, frozen=True):
    osd: int
    epoch: int


class OsdFailed(Struct, frozen=True):
    """Stands for missed heartbeats."""

    osd: int


class PgReport(Struct, frozen=True):
    pgid: PgId
    since: int
    state: PgState
    usage: Usage
    watermark: int | None


class GoingActive(Struct, frozen=True):
    """Ceph's up_thru: the map must show that absent members are stale before they can be."""

    pgid: PgId
    since: int


class Backfilled(Struct, frozen=True):
    pgid: PgId
    since: int


class PgMigrated(Struct, frozen=True):
    pgid: PgId
    since: int


class Halt(Struct, frozen=True):
    pgid: PgId
    since: int
    resumes: int
    reason: str


class Bounced(Struct, frozen=True):
    pool: int


class StartScrub(Struct, frozen=True):
    epoch: int
    pgid: PgId


# Clients and OSDs


class Op(Struct, frozen=True):
    epoch: int
    pgid: PgId
    shard: int
    tid: int
    attempt: int
    oldest_tid: int
    """The client has the answer to everything before this."""
    key: Key
    operation: Operation
    stop: int
    """For a listing: the position at which objects may be in another pool."""


class OpReply(Struct, frozen=True):
    tid: int
    attempt: int
    result: Result
    watermark: int | None


class Bounce(Struct, frozen=True):
    """The object is below the watermark: ask the other pool."""

    tid: int
    attempt: int
    watermark: int


class AskPrimary(Struct, frozen=True):
    """EAGAIN: a replica cannot vouch for a balanced read."""

    tid: int
    attempt: int


# Between OSDs. A call's body is one of the classes that follow ``Revoke``.


class Call(Struct, frozen=True):
    epoch: int
    pgid: PgId
    since: int
    shard: int
    id: int
    body: object


class Answer(Struct, frozen=True):
    id: int
    value: Any


class Revoke(Struct, frozen=True):
    """Another PG waits for the reservation that this one holds for migration."""

    pgid: PgId
    since: int


class Fence(Struct, frozen=True):
    """Answering proves that the OSD has the map, and so has left every older interval."""


class Reserve(Struct, frozen=True):
    for_backfill: bool


class Release(Struct, frozen=True):
    pass


class GetInfo(Struct, frozen=True):
    pass


class Info(Struct, frozen=True):
    complete: bool
    committed: Version
    last_update: Version


class Activate(Struct, frozen=True):
    last_update: Version
    log_tail: Version
    log: tuple[LogEntry, ...]


class SubWrite(Struct, frozen=True):
    version: Version
    committed: Version
    records: Mapping[Key, Record | None]
    watermark: int | None
    """Where the watermark stands once this write is committed."""


class Committed(Struct, frozen=True):
    version: Version
    watermark: int | None


class SubRead(Struct, frozen=True):
    keys: tuple[Key, ...]


class Scan(Struct, frozen=True):
    span: range


class Push(Struct, frozen=True):
    objects: Mapping[Key, Stored | None]


class CopyChunk(Struct, frozen=True):
    """Part of a large object, for the target to keep under a temporary name."""

    origin: Origin
    key: Key
    extents: tuple[bytes | None, ...]


class CopyPut(Struct, frozen=True):
    """Objects for the target PG. A record that lacks its extents has had them staged."""

    origin: Origin
    records: Mapping[Key, Record]


class Copied(Struct, frozen=True):
    collision: Key | None = None
    """If set, only the objects at lower positions were written."""
