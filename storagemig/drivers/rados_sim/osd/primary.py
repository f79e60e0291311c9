"""A PG's primary, for one interval: it peers, then serves, recovers and migrates.

When the interval ends, all that it was doing is abandoned, and those who asked ask again.
"""

from collections.abc import Callable

from storagemig.drivers.rados_sim import messages
from storagemig.drivers.rados_sim.osd import recovery, upkeep
from storagemig.drivers.rados_sim.osd.backend import Backend
from storagemig.drivers.rados_sim.osd.client_io import ClientIo
from storagemig.drivers.rados_sim.osd.host import Host
from storagemig.drivers.rados_sim.osd.migrator import Migrator
from storagemig.drivers.rados_sim.osd.replica import Replica
from storagemig.drivers.rados_sim.osd.transfer import Receiver
from storagemig.drivers.rados_sim.osdmap import Pg, PgId
from storagemig.drivers.rados_sim.status import PgState
from storagemig.drivers.rados_sim.tasks import Future, Tasks


class Primary:
    def __init__(self, host: Host, pgid: PgId, pg: Pg, local: Replica) -> None:
        self.since = pg.since
        self._backend = backend = Backend(host, pgid, pg, local)
        self._client_io = ClientIo(backend)
        self.receiver = Receiver(backend)
        self.migrator = Migrator(backend)
        self._active: Future[None] = Future()
        self._trimmed_for = 0
        self._tasks = Tasks()
        self._tasks.run(self._live(pg))

    def close(self) -> None:
        self._tasks.close()

    def map_changed(self) -> None:
        self._backend.map_changed()
        self.migrator.wake()
        self.receiver.forget_ended_migration()
        removed_at = self._backend.pool.snapshot_removed_at
        if self._active.done and removed_at > self._trimmed_for:
            self._trimmed_for = removed_at
            self._tasks.run(upkeep.trim_snapshots(self._backend))

    def serve(self, client: str, op: messages.Op) -> None:
        self._active.then(lambda: self._tasks.run(self._client_io.serve(client, op)))

    def scrub(self) -> None:
        self._active.then(lambda: self._tasks.run(upkeep.scrub(self._backend)))

    def take_copy(
        self, copy: messages.CopyChunk | messages.CopyPut, answer: Callable[[object], None]
    ) -> None:
        async def take() -> None:
            if isinstance(copy, messages.CopyChunk):
                answer(self.receiver.stage(copy))
            else:
                answer(await self.receiver.put(copy))

        self._active.then(lambda: self._tasks.run(take()))

    async def _live(self, pg: Pg) -> None:
        backend = self._backend
        missing = await recovery.peer(backend, pg)
        if backend.pool.premerge:
            backend.enter(PgState.PREMERGE)
            return
        pool, number = backend.pgid
        migration = backend.host.map.migrations.get(pool)
        migrating = False
        if migration and migration.source == pool and number >= migration.unstarted:
            # The watermark is never stored: whatever is still here has not moved.
            lowest = next(backend.store.keys_in(backend.span), None)
            backend.watermark = lowest[0] if lowest else backend.span.stop
            migrating = number in migration.active
        backend.announce()
        self._active.resolve(None)
        self.map_changed()
        if missing:
            await recovery.recover(backend, missing)
        elif migrating:
            await self.migrator.run()
        else:
            backend.enter(PgState.ACTIVE)
