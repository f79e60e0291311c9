"""What the scheduler's and the manager's work on an object pool have in common."""

from storagemig.db import rows
from storagemig.db.database import Session
from storagemig.db.models.object_pools import ObjectPool
from storagemig.jobs.work import Work
from storagemig.states.jobs import JobKind
from storagemig.states.object_pools import OBJECT_POOL


class PoolWork(Work):
    def pool(self, session: Session) -> ObjectPool:
        return rows.get(session, ObjectPool, self.job.resource_id)

    def hold_pool(self, session: Session) -> ObjectPool:
        return rows.lock(session, self.pool(session))


class CreatesPool(PoolWork):
    kind = JobKind.CREATE_OBJECT_POOL
    failure = "The object pool could not be created"

    def failed(self, session: Session) -> None:
        rows.swap(session, self.pool(session), OBJECT_POOL, "not created", problem=self.job.error)
