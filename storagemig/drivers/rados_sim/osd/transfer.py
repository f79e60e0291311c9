"""Copying objects from the primary of a source PG to the primaries of target PGs."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from msgspec.structs import replace

from storagemig.drivers.rados_sim import objects
from storagemig.drivers.rados_sim.messages import Copied, CopyChunk, CopyPut
from storagemig.drivers.rados_sim.objects import Key, Origin, Record
from storagemig.drivers.rados_sim.osd.backend import Backend
from storagemig.drivers.rados_sim.osdmap import Migration, PgId, Pool
from storagemig.drivers.rados_sim.tasks import Future


class Sender:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._host = backend.host
        self._attempts = 0

    async def copy(self, migration: Migration, records: Mapping[Key, Record]) -> Key | None:
        """Return once the target has committed the records, or all before a name collision."""
        collisions = []
        while records:
            self._attempts += 1
            origin = migration.id, self._backend.since, self._attempts
            pool = self._host.map.pools[migration.target]
            groups: dict[int, dict[Key, Record]] = defaultdict(dict)
            for key, record in records.items():
                groups[pool.pg_at(key[0])][key] = record
            puts = [await self._send(pool, pg, origin, group) for pg, group in groups.items()]
            records = {}
            for group, put in zip(groups.values(), puts, strict=True):
                copied: Copied | None = await put
                if copied is None:
                    # The target PG peered, and threw away whatever was staged.
                    self._host.counters["copies_restarted"] += 1
                    records |= group
                elif copied.collision:
                    collisions.append(copied.collision)
        return min(collisions, default=None)

    async def _send(
        self, pool: Pool, number: int, origin: Origin, records: Mapping[Key, Record]
    ) -> Future[Any]:
        settings, pg = self._host.settings, pool.pgs[number]

        def call(body: object) -> Future[Any]:
            primary = pg.acting[0] if pg.acting else None
            return self._host.call(PgId(pool.id, number), pg.since, primary, body)

        step = max(settings.chunk_bytes // settings.extent_bytes, 1)
        staged = {}
        for key, record in records.items():
            if record.size > settings.chunk_bytes:
                for first in range(0, len(record.extents), step):
                    await call(CopyChunk(origin, key, record.extents[first : first + step]))
                staged[key] = replace(record, extents=())
        return call(CopyPut(origin, {**records, **staged}))


class Receiver:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.temporary: dict[tuple[Key, Origin], list[bytes | None]] = {}
        """Large objects on their way in. They go with the interval."""

    def forget_ended_migration(self) -> None:
        self.temporary = {
            name: extents for name, extents in self.temporary.items() if self._is_live(name[1])
        }

    def stage(self, chunk: CopyChunk) -> Copied:
        self._backend.host.counters["chunks_staged"] += 1
        self.temporary.setdefault((chunk.key, chunk.origin), []).extend(chunk.extents)
        return Copied()

    async def put(self, put: CopyPut) -> Copied:
        backend, origin = self._backend, put.origin
        with await backend.locks.hold(range(min(put.records)[0], max(put.records)[0] + 1)):
            if not self._is_live(origin):
                return Copied()
            collision = min(filter(self._collides, put.records), default=None)
            fresh = {
                key: self._arrived(key, record, origin)
                for key, record in put.records.items()
                if (collision is None or key[0] < collision[0]) and self._is_newer(key, origin)
            }
            for key, began in list(self.temporary):
                # An earlier attempt's chunks stay until its put, if it comes, is sure to lose.
                if (key in put.records and began == origin) or (key in fresh and began < origin):
                    del self.temporary[key, began]
            if fresh:
                await backend.write(fresh)
        return Copied(collision)

    def _is_live(self, origin: Origin) -> bool:
        migration = self._backend.host.map.migrations.get(self._backend.pgid.pool)
        return migration is not None and migration.id == origin[0]

    def _collides(self, key: Key) -> bool:
        """Whether an object is here that this migration did not bring."""
        stored = self._backend.store.get(key)
        if stored is None or stored.record.is_tombstone:
            return False
        return stored.record.origin is None or not self._is_live(stored.record.origin)

    def _is_newer(self, key: Key, origin: Origin) -> bool:
        """A copy from a primary that has since been replaced may arrive late, and must lose."""
        stored = self._backend.store.get(key)
        return stored is None or stored.record.origin is None or stored.record.origin < origin

    def _arrived(self, key: Key, record: Record, origin: Origin) -> Record:
        if len(record.extents) < len(record.lengths):
            record = replace(record, extents=tuple(self.temporary[key, origin]))
        if record.clones:
            record = objects.trim(record, self._backend.pool.snapshots.values())
        return replace(record, origin=origin)
