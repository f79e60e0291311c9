"""Keeps the simulator within the memory that the service gives it."""

from storagemig.drivers.rados_sim.cluster import Cluster
from storagemig.drivers.rados_sim.osdmap import Layout
from storagemig.drivers.rados_sim.status import Usage

_BOOKKEEPING = 1024
"""Charged for each copy or shard of an object, so that empty objects are not free."""


def cost(usage: Usage, layout: Layout) -> int:
    """Raw bytes, as a real cluster would count them."""
    return layout.width * (usage.bytes // layout.needed + usage.names * _BOOKKEEPING)


class Budget:
    """Counting visits every PG, so it is done only when the estimate nears the limit."""

    def __init__(self, cluster: Cluster, limit: int) -> None:
        self.limit = limit
        self._cluster = cluster
        self._at_most = 0

    def take(self, amount: int, freed: int = 0) -> bool:
        if self._at_most + amount > self.limit:
            self._at_most = self.count()
            if amount > freed and self._at_most + amount - freed > self.limit:
                return False
        self._at_most += amount
        return True

    def count(self) -> int:
        """A pool that migrates is charged at the dearer of its two layouts."""
        usage = self._cluster.usage()
        return sum(self.cost_in(pool, used) for pool, used in usage.items())

    def cost_in(self, pool: int, usage: Usage) -> int:
        osdmap = self._cluster.map
        migration = osdmap.migrations.get(pool)
        pools = (migration.source, migration.target) if migration else (pool,)
        return max(cost(usage, osdmap.pools[each].layout) for each in pools)
