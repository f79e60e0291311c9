"""How a primary reads and writes its PG's objects through the members, for one interval."""

from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping
from functools import partial
from typing import Any

from storagemig.drivers import placement
from storagemig.drivers.rados_sim import erasure, messages
from storagemig.drivers.rados_sim.objects import Key, Record
from storagemig.drivers.rados_sim.osd.host import Host
from storagemig.drivers.rados_sim.osd.locks import Locks
from storagemig.drivers.rados_sim.osd.queue import Work
from storagemig.drivers.rados_sim.osd.replica import Replica
from storagemig.drivers.rados_sim.osdmap import Erasure, Member, Pg, PgId, Pool
from storagemig.drivers.rados_sim.status import PgState
from storagemig.drivers.rados_sim.tasks import Future


class Backend:
    """Callers lock what they read or write, so that they see only committed objects."""

    def __init__(self, host: Host, pgid: PgId, pg: Pg, local: Replica) -> None:
        self.host = host
        self.pgid = pgid
        self.since = pg.since
        self.acting = pg.acting
        self.members = pg.acting + pg.backfill
        self.store = local.store
        self.span = placement.pg_range(pgid.pg, self.pool.pg_num)
        self.locks = Locks()
        self.watermark: int | None = None
        """Set while the PG migrates: the objects at lower positions have moved."""
        self.next_map: Future[None] = Future()
        self._layout = self.pool.layout
        self._local = local
        self._state = PgState.PEERING
        self._writes = 0

    @property
    def pool(self) -> Pool:
        return self.host.map.pools[self.pgid.pool]

    def map_changed(self) -> None:
        arrived, self.next_map = self.next_map, Future()
        arrived.resolve(None)

    def ask(self, member: Member, request: object) -> Future[Any]:
        if member != self._local.member:
            return self.host.call(self.pgid, self.since, member, request)
        answer: Future[Any] = Future()
        answer.resolve(self._local.handle(request))
        return answer

    async def ask_all(self, members: Iterable[Member], request: object) -> dict[Member, Any]:
        asked = {member: self.ask(member, request) for member in members}
        return {member: await answer for member, answer in asked.items()}

    def turn(self, work: Work, objects: int) -> Future[None]:
        """Wait in the OSD's queue."""
        granted: Future[None] = Future()
        self.host.queue.submit(work, max(objects, 1), partial(granted.resolve, None))
        return granted

    async def sweep(self, work: Work, visit: Callable[[range], Awaitable[None]]) -> None:
        """Visit the whole PG in hash order, one locked batch at a time."""
        count = self.host.settings.batch_objects
        left = self.span
        while left:
            await self.turn(work, count)
            span = self.store.next_batch(left, count)
            with await self.locks.hold(span):
                await visit(span)
            left = range(span.stop, left.stop)

    async def read(self, keys: Collection[Key]) -> dict[Key, Record]:
        """The records that exist, whole, or as whole as the members can make them."""
        records = {key: record for key in keys if (record := self.store.read(key))}
        sharded = isinstance(self._layout, Erasure)
        wanted = tuple(
            key
            for key, record in records.items()
            if record.extents and (sharded or not record.readable)
        )
        if wanted:
            copies = await self.ask_all(self.acting, messages.SubRead(wanted))
            for key in wanted:
                records[key] = self.assemble({member: copies[member][key] for member in copies})
        return records

    def assemble(self, copies: Mapping[Member, Record]) -> Record:
        if isinstance(self._layout, Erasure):
            shards = {member.shard: copy for member, copy in copies.items()}
            return erasure.decode(shards, self._layout)
        return max(copies.values(), key=lambda copy: copy.readable)

    def shard(self, record: Record, member: Member) -> Record:
        if isinstance(self._layout, Erasure):
            return erasure.encode(record, self._layout)[member.shard]
        return record

    async def write(
        self, records: Mapping[Key, Record | None], watermark: int | None = None
    ) -> None:
        """Make one log entry, and return once every member has it. None deletes a record."""
        self._writes += 1
        version = self.since, self._writes
        by_shard = self._by_shard(records)
        committed = self.store.committed
        for ack in [
            self.ask(m, messages.SubWrite(version, committed, by_shard[m.shard], watermark))
            for m in self.members
        ]:
            await ack
        self.store.commit(version)
        if watermark is not None:
            self.watermark = watermark
        if not self.store.uncommitted:
            self.announce()
        self.report()

    def announce(self) -> None:
        """Tell the replicas what is committed, when there is no next write to carry the news."""
        news = messages.Committed(self.store.committed, self.watermark)
        self._local.handle(news)
        for member in self.members[1:]:
            self.host.tell(self.pgid, self.since, member, news)

    def enter(self, state: PgState) -> None:
        if state is not self._state:
            self._state = state
            self.report()

    def report(self) -> None:
        self.host.tell_monitor(
            messages.PgReport(self.pgid, self.since, self._state, self.store.usage, self.watermark)
        )

    async def reserve(self, members: Iterable[Member], *, for_backfill: bool) -> None:
        # Every PG asks in the same order, so none can hold what another needs and wait for it.
        for osd in sorted({member.osd for member in members}):
            request = messages.Reserve(for_backfill)
            await self.host.call(self.pgid, self.since, Member(osd, 0), request)

    def release(self, members: Iterable[Member]) -> None:
        for member in members:
            self.host.tell(self.pgid, self.since, member, messages.Release())

    def _by_shard(self, records: Mapping[Key, Record | None]) -> list[Mapping[Key, Record | None]]:
        layout = self._layout
        if not isinstance(layout, Erasure):
            return [records]
        encoded = {
            key: record and erasure.encode(record, layout) for key, record in records.items()
        }
        return [
            {key: shards[shard] if shards else None for key, shards in encoded.items()}
            for shard in range(layout.width)
        ]
