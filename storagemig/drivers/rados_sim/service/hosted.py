"""The cluster as the service hosts it: on a thread, within limits, with pools named by id."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from storagemig.drivers.base import DriverError
from storagemig.drivers.pool import NotFound, Refused, TooLarge
from storagemig.drivers.pool_data import ObjectPool, PoolState
from storagemig.drivers.rados_sim import errors
from storagemig.drivers.rados_sim.client.handle import PoolHandle
from storagemig.drivers.rados_sim.cluster import Cluster
from storagemig.drivers.rados_sim.osdmap import Pool
from storagemig.drivers.rados_sim.service import translate
from storagemig.drivers.rados_sim.service.budget import MIB, Budget
from storagemig.drivers.rados_sim.service.pump import Pump
from storagemig.drivers.rados_sim.settings import Settings

_ERRORS: dict[type[errors.RadosError], type[DriverError]] = {
    errors.NotFound: NotFound,
    errors.Refused: Refused,
    errors.TooLarge: TooLarge,
}


class Hosted:
    """Everything but the pump is for use inside ``access``."""

    def __init__(self, options: Any, after_running: Callable[[], None]) -> None:
        settings = Settings(
            osds=options.osds,
            parallel_pgs=options.parallel_pgs,
            max_object_bytes=options.max_object_mb * MIB,
        )
        self.cluster = Cluster(options.seed, settings)
        self.budget = Budget(self.cluster, options.memory_limit_mb * MIB, options.max_pgs)
        self.pump = Pump(self.cluster.network, after_running)

    @contextlib.contextmanager
    def access(self, *pools: ObjectPool) -> Iterator[Cluster]:
        """Have the cluster to oneself. Errors name these pools as their users do."""
        with self.pump.hold():
            try:
                yield self.cluster
            except errors.RadosError as error:
                text = str(error)
                for pool in pools:
                    text = text.replace(pool.id, pool.name)
                raise _ERRORS.get(type(error), DriverError)(text) from None

    def find(self, pool: ObjectPool) -> Pool | None:
        return self.cluster.map.named(pool.id)

    def holder(self, pool: ObjectPool) -> Pool:
        """The pool itself or, for a stub, the one that has its objects."""
        found = self.find(pool)
        if found is None:
            raise NotFound(f"The simulator has no pool {pool.name}; delete it and create it again.")
        return found if found.redirect is None else self.cluster.map.pools[found.redirect]

    def open(self, pool: ObjectPool) -> PoolHandle:
        self.holder(pool)
        return self.cluster.admin.open(pool.id)

    def describe(self, pool: ObjectPool) -> PoolState:
        self.holder(pool)
        status = self.cluster.status(pool.id)
        holder = self.cluster.status(status.migrated_to) if status.migrated_to else status
        return translate.pool_state(status, holder)
