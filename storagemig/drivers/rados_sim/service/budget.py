"""Keeps the simulator within the memory and the number of PGs that the service gives it."""

from storagemig.drivers.pool import Refused
from storagemig.drivers.rados_sim.cluster import Cluster
from storagemig.drivers.rados_sim.osdmap import Layout
from storagemig.drivers.rados_sim.status import Usage

MIB = 1 << 20
_BOOKKEEPING = 1024
"""Charged for each copy or shard of an object, so that empty objects are not free."""


def cost(usage: Usage, layout: Layout) -> int:
    """Raw bytes, as a real cluster would count them."""
    return layout.width * (usage.bytes // layout.needed + usage.names * _BOOKKEEPING)


class Budget:
    """Counting visits every PG, so it is done only when the estimate nears the limit."""

    def __init__(self, cluster: Cluster, limit: int, max_pgs: int) -> None:
        self.limit = limit
        self._max_pgs = max_pgs
        self._cluster = cluster
        self._at_most = 0

    def take(self, amount: int, freed: int = 0) -> bool:
        if self._at_most + amount > self.limit:
            self._at_most = self.count()
            if amount > freed and self._at_most + amount - freed > self.limit:
                return False
        self._at_most += amount
        return True

    def why_not(self, what: str) -> str:
        return (
            f"{what} would take the simulator past its {self.limit // MIB} MiB; "
            "delete objects or snapshots, or raise memory_limit_mb."
        )

    def check_pgs(self, more: int) -> None:
        pgs = sum(len(pool.pgs) for pool in self._cluster.map.pools.values())
        if more > 0 and pgs + more > self._max_pgs:
            raise Refused(
                f"The simulator may have {self._max_pgs} PGs in all; use fewer, or raise max_pgs."
            )

    def count(self) -> int:
        """A pool that migrates is charged at the dearer of its two layouts."""
        usage = self._cluster.usage()
        return sum(self.cost_in(pool, used) for pool, used in usage.items())

    def cost_in(self, pool: int, usage: Usage) -> int:
        osdmap = self._cluster.map
        migration = osdmap.migrations.get(pool)
        pools = (migration.source, migration.target) if migration else (pool,)
        return max(cost(usage, osdmap.pools[each].layout) for each in pools)
