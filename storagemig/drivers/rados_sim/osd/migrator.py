"""The source side of a migration: one PG's objects go in hash order, behind the watermark."""

from functools import partial

from storagemig.drivers.rados_sim import messages, objects
from storagemig.drivers.rados_sim.objects import Key, Record
from storagemig.drivers.rados_sim.osd.backend import Backend
from storagemig.drivers.rados_sim.osd.queue import Work
from storagemig.drivers.rados_sim.osd.transfer import Sender
from storagemig.drivers.rados_sim.osdmap import Erasure, Migration
from storagemig.drivers.rados_sim.status import PgState
from storagemig.drivers.rados_sim.tasks import Future

_THROTTLED_BATCHES_PER_SECOND = 20


class Migrator:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._host = backend.host
        self._sender = Sender(backend)
        self._news: Future[None] = Future()
        self._reserved = False
        self._revoked = False
        self._halted_at: int | None = None
        """The migration's count of resumes when this PG last asked for a halt."""
        self._last_batch = backend.host.now

    def wake(self) -> None:
        self._news.resolve(None)

    def revoke(self) -> None:
        self._revoked = True
        self.wake()

    async def run(self) -> None:
        backend = self._backend
        while True:
            await self._wait_for_turn()
            if not self._left:
                break
            span = self._next_batch()
            await backend.turn(Work.MIGRATION, len(list(backend.store.keys_in(span))))
            with await backend.locks.hold(span):
                if self._may_run:
                    self._last_batch = self._host.now
                    await self._move(span)
            if self._revoked:
                self._release()
        self._release(PgState.ACTIVE)
        self._host.tell_monitor(messages.PgMigrated(backend.pgid, backend.since))

    @property
    def _migration(self) -> Migration:
        return self._host.map.migrations[self._backend.pgid.pool]

    @property
    def _left(self) -> range:
        assert self._backend.watermark is not None
        return range(self._backend.watermark, self._backend.span.stop)

    @property
    def _may_run(self) -> bool:
        migration = self._migration
        stopped = migration.paused or migration.halted or migration.stopping
        return not stopped and migration.resumes != self._halted_at

    @property
    def _rate(self) -> float | None:
        """This PG's share of the limit."""
        migration = self._migration
        return migration.objects_per_second and migration.objects_per_second / len(migration.active)

    def _next_batch(self) -> range:
        settings = self._host.settings
        count = settings.batch_objects
        if self._rate:
            count = min(count, int(self._rate / _THROTTLED_BATCHES_PER_SECOND) or 1)
        return self._backend.store.next_batch(self._left, count, settings.chunk_bytes)

    def _delay(self) -> float:
        """How long the throttle holds back the next batch."""
        if not self._rate:
            return 0.0
        count = len(list(self._backend.store.keys_in(self._next_batch())))
        # Rounded, because a tiny delay would be lost when added to a large time.
        return round(self._last_batch + count / self._rate - self._host.now, 6)

    async def _wait_for_turn(self) -> None:
        """Return when the PG may run, has its reservations, and is within the throttle."""
        backend = self._backend
        while True:
            self._news = Future()
            if not self._may_run:
                self._release()
                self._revoked = False
            elif (delay := self._delay()) > 0 and (self._reserved or self._revoked):
                if self._revoked:
                    self._release()
                self._host.call_later(delay, partial(self._news.resolve, None))
            elif self._reserved:
                return
            else:
                self._revoked = False
                backend.enter(PgState.MIGRATION_WAIT)
                await backend.reserve(backend.acting, for_backfill=False)
                self._reserved = True
                backend.enter(PgState.MIGRATING)
                continue
            await self._news

    def _release(self, state: PgState = PgState.MIGRATION_WAIT) -> None:
        if self._reserved:
            self._reserved = False
            self._backend.release(self._backend.acting)
        self._backend.enter(state)

    async def _move(self, span: range) -> None:
        """Copy, then delete: until the deletion commits, the source's objects are the true ones."""
        backend, migration = self._backend, self._migration
        keys = list(backend.store.keys_in(span))
        scope = migration.scope
        # On the way back, what lies outside the scope is a copy that never took effect.
        records = await backend.read(keys if scope is None else [k for k in keys if k[0] in scope])
        watermark, obstacle = span.stop, None
        for key, record in records.items():
            if obstacle := self._obstacle(key, record):
                watermark = key[0]
                records = {key: record for key, record in records.items() if key[0] < watermark}
                break
        if collision := await self._sender.copy(migration, records):
            watermark = collision[0]
            obstacle = (
                f"Object {objects.describe(collision)} already exists in the target pool; "
                "delete it there, then resume."
            )
        if moved := [key for key in keys if key[0] < watermark]:
            await backend.write(dict.fromkeys(moved), watermark)
            self._host.counters["objects_migrated"] += len(moved)
        if obstacle:
            self._halted_at = migration.resumes
            self._host.tell_monitor(
                messages.Halt(backend.pgid, backend.since, migration.resumes, obstacle)
            )

    def _obstacle(self, key: Key, record: Record) -> str | None:
        if not record.readable:
            return (
                f"Object {objects.describe(key)} is unreadable; "
                "overwrite or delete it, then resume."
            )
        if record.has_omap and isinstance(
            self._host.map.pools[self._migration.target].layout, Erasure
        ):
            return (
                f"Object {objects.describe(key)} has omap, which an erasure-coded pool cannot "
                "hold; remove its omap and resume, or cancel."
            )
        return None
