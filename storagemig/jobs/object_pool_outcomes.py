"""Jobs on object pools: what each leaves in the records when it ends."""

import msgspec

from storagemig.db import object_pools, rows
from storagemig.db.database import Session
from storagemig.db.models.object_pools import ObjectPool
from storagemig.drivers.pool_data import Cutover, PoolMigration
from storagemig.jobs.work import Work
from storagemig.states.jobs import JobKind
from storagemig.states.object_pools import OBJECT_POOL, POOL_MIGRATION


class PoolWork(Work):
    def pool(self, session: Session) -> ObjectPool:
        return rows.get(session, ObjectPool, self.job.resource_id)

    def hold_pool(self, session: Session) -> ObjectPool:
        return rows.held(session, ObjectPool, self.job.resource_id)


class CreatesPool(PoolWork):
    kind = JobKind.CREATE_OBJECT_POOL
    failure = "The object pool could not be created"

    def failed(self, session: Session) -> None:
        rows.swap(session, self.pool(session), OBJECT_POOL, "not created", problem=self.job.error)


class MigratesPool(PoolWork):
    """Its resource is the source."""

    kind = JobKind.MIGRATE_OBJECT_POOL
    failure = "The object pool could not be migrated"

    def target(self, session: Session) -> ObjectPool:
        return rows.get(session, ObjectPool, self.job.params["target_id"])

    def advance(self, session: Session, event: str, **values: str | None) -> bool:
        return rows.swap(session, self.pool(session), POOL_MIGRATION, event, **values)

    def cancelled(self, session: Session) -> None:
        self.stay(session, "cancelled")

    def switch(self, session: Session, migration: PoolMigration, cutover: Cutover) -> None:
        """End with everything in the target, and the source a stub that leads to it."""
        source, target = self.hold_pool(session), self.target(session)
        for stub in object_pools.stubs(session, source):
            stub.target_id = target.id
        target.native_name, source.native_name = source.native_name, cutover.retired
        source.retired = msgspec.to_builtins(migration) if cutover.retired else None
        rows.swap(session, target, OBJECT_POOL, "filled")
        rows.swap(session, source, OBJECT_POOL, "migrated", pg_num=0)
        self.advance(session, "completed", problem=None)
        self.job.result["outage"] = cutover.outage
        self.job.progress |= {"percent": 100, "paused": False, "outage": cutover.outage}

    def stay(self, session: Session, event: str, *, usable: bool = True) -> None:
        """End with everything still in the source. A target that may hold data is kept."""
        source, target = self.hold_pool(session), self.target(session)
        rows.swap(session, source, OBJECT_POOL, "stayed" if usable else "abandoned", target_id=None)
        if usable and not self.undo_error:
            session.delete(target)
        else:
            rows.swap(session, target, OBJECT_POOL, "abandoned", problem=self.job.error)
        self.advance(session, event, problem=self.job.error)
        self.job.progress = {}
