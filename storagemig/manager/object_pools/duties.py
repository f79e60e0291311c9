"""What the manager of an object back end does."""

from storagemig.db import jobs, messages, object_pools
from storagemig.db.database import Session
from storagemig.db.models.object_pools import ObjectPool
from storagemig.drivers.pool import PoolDriver, Refused
from storagemig.jobs.periodic import Periodic
from storagemig.manager.duties import Duties
from storagemig.manager.object_pools.lifecycle import CreatePool, DeletePool
from storagemig.manager.object_pools.migration import MigratePool
from storagemig.states.jobs import JobKind
from storagemig.states.object_pools import SERVING


class ObjectPoolDuties(Duties):
    interface = PoolDriver
    work = (CreatePool, DeletePool, MigratePool)

    def start(self, periodic: Periodic) -> None:
        driver, runtime = self.site.driver(PoolDriver), self.site.runtime
        with runtime.db.write() as session:
            pools = [
                p for p in object_pools.on_host(session, self.site.host) if p.status in SERVING
            ]
            expected = tuple(map(object_pools.for_driver, pools))
            for pool in pools if driver.volatile else ():
                _note_loss(session, pool)
        driver.ensure_pools(expected)
        periodic.every(runtime.conf.migration.retired_copy_check_interval, self.check_retired)

    def check_retired(self) -> None:
        """Tell of a forgotten client before anyone thinks of deleting what it wrote."""
        db = self.site.runtime.db
        with db.read() as session:
            pools = object_pools.on_host(session, self.site.host)
        for pool in pools:
            if pool.retired and not pool.problem and (problem := self._late_writes(pool)):
                with db.write() as session:
                    if (row := session.get(ObjectPool, pool.id)) and row.retired:
                        row.problem = messages.storable(problem)
                        _warn(session, pool, "check_retired", problem)

    def _late_writes(self, pool: ObjectPool) -> str | None:
        try:
            late = self.site.driver(PoolDriver).check_retired_pool(
                object_pools.retired_migration(pool)
            )
        except Refused:
            return None  # Another manager made the copy, and has its record.
        if not late:
            return None
        return (
            f"A client still writes to the retired pool {pool.native_name}, where "
            f"{', '.join(late)} changed after the cut-over; restart it, and copy those over."
        )


def _note_loss(session: Session, pool: ObjectPool) -> None:
    _warn(
        session,
        pool,
        "restart",
        f"Object pool {pool.name} is volatile, and is empty because its service restarted.",
    )
    # With nothing left to move, there is nothing to hold a migration back for.
    if job := jobs.find_open(session, JobKind.MIGRATE_OBJECT_POOL, pool.id):
        jobs.steer(session, job, paused=False)


def _warn(session: Session, pool: ObjectPool, action: str, text: str) -> None:
    messages.add(
        session,
        text,
        project_id=pool.project_id,
        resource_type="object_pool",
        resource_id=pool.id,
        action=action,
        level="WARNING",
    )
