"""What the manager of an object back end does."""

import functools
from collections.abc import Mapping

from storagemig.db import jobs, object_pools
from storagemig.db.database import Session
from storagemig.db.models.object_pools import ObjectPool
from storagemig.drivers.base import Capability
from storagemig.drivers.pool import PoolDriver
from storagemig.jobs.periodic import Periodic
from storagemig.manager.duties import Duties
from storagemig.manager.object_pools import lifecycle, migration, retired
from storagemig.states.jobs import JobKind
from storagemig.states.object_pools import SERVING


class ObjectPoolDuties(Duties):
    interface = PoolDriver
    work = (lifecycle.CreatePool, lifecycle.DeletePool, migration.MigratePool)

    def capabilities(self) -> Mapping[str, Capability]:
        driver = self.site.driver(PoolDriver)
        return {"volatile": driver.volatile, "nondisruptive": driver.nondisruptive}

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
        interval = runtime.conf.migration.retired_copy_check_interval
        periodic.every(interval, functools.partial(retired.check_all, self.site))


def _note_loss(session: Session, pool: ObjectPool) -> None:
    text = f"Object pool {pool.name} is volatile, and is empty because its service restarted."
    object_pools.warn(session, pool, "restart", text)
    # With nothing left to move, there is nothing to hold a migration back for.
    if job := jobs.find_open(session, JobKind.MIGRATE_OBJECT_POOL, pool.id):
        jobs.steer(session, job, paused=False)
