"""Creating and deleting object pools."""

from collections.abc import Sequence

from storagemig.db import object_pools, rows
from storagemig.db.database import Session
from storagemig.drivers.pool import PoolDriver
from storagemig.jobs.object_pool_outcomes import CreatesPool, PoolWork
from storagemig.jobs.work import Step
from storagemig.states.jobs import JobKind
from storagemig.states.object_pools import OBJECT_POOL


class CreatePool(CreatesPool):
    def steps(self) -> Sequence[Step]:
        return [Step(self.create)]

    def create(self) -> None:
        with self.read() as session:
            wanted = object_pools.for_driver(self.pool(session))
        state = self.site.driver(PoolDriver).create_pool(wanted)
        with self.commit() as session:
            pool = self.hold_pool(session)
            object_pools.note_state(pool, state)
            rows.swap(session, pool, OBJECT_POOL, "created")


class DeletePool(PoolWork):
    kind = JobKind.DELETE_OBJECT_POOL
    failure = "The object pool could not be deleted"

    def steps(self) -> Sequence[Step]:
        return [Step(self.delete)]

    def delete(self) -> None:
        with self.read() as session:
            doomed = object_pools.for_driver(self.pool(session))
        self.site.driver(PoolDriver).delete_pool(doomed)
        with self.commit() as session:
            object_pools.forget(session, self.hold_pool(session))

    def failed(self, session: Session) -> None:
        rows.swap(session, self.pool(session), OBJECT_POOL, "not deleted", problem=self.job.error)
