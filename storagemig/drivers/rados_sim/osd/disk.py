"""An OSD's disk: the last map, and the PG copies, which split, merge and go as the maps say."""

from collections import defaultdict

from storagemig.drivers import placement
from storagemig.drivers.rados_sim.osd.store import Store
from storagemig.drivers.rados_sim.osdmap import Member, OsdMap, Pool

Slot = tuple[int, int]
"""A PG's number and a shard."""


class Disk:
    def __init__(self, osd: int, serial: int, log_length: int) -> None:
        self.osd = osd
        self.serial = serial
        self.map = OsdMap(0, frozenset(), frozenset(), {}, {}, 0, 0)
        self.pools: defaultdict[int, dict[Slot, Store]] = defaultdict(dict)
        self._log_length = log_length

    def store(self, pool: int, slot: Slot) -> Store:
        stores = self.pools[pool]
        if slot not in stores:
            stores[slot] = Store(self._log_length)
        return stores[slot]

    def advance(self, osdmap: OsdMap) -> None:
        """Take the very next map."""
        for pool_id in list(self.pools):
            old, new = self.map.pools.get(pool_id), osdmap.pools.get(pool_id)
            if old is None or new is None:
                del self.pools[pool_id]
            elif new.pg_num > old.pg_num:
                self._split(old, new)
            elif new.pg_num < old.pg_num:
                self._merge(new, osdmap.epoch)
        self._drop_strays(osdmap)
        self.map = osdmap

    def _drop_strays(self, osdmap: OsdMap) -> None:
        for pgid in osdmap.changed_pgs:
            if stores := self.pools.get(pgid.pool):
                pg = osdmap.pg(pgid)
                members = pg.acting + pg.up + pg.absent if pg else ()
                for shard in range(osdmap.pools[pgid.pool].layout.width):
                    if (self.osd, shard) not in members:
                        stores.pop((pgid.pg, shard), None)

    def _split(self, old: Pool, new: Pool) -> None:
        parents = self.pools[new.id]
        self.pools[new.id] = {
            (child, shard): parent.child(placement.pg_range(child, new.pg_num))
            for child in range(new.pg_num)
            for shard in range(new.layout.width)
            if (parent := parents.get((placement.pg_of(child, old.pg_num), shard)))
        }

    def _merge(self, pool: Pool, epoch: int) -> None:
        for (number, shard), part in self.pools.pop(pool.id).items():
            into = placement.pg_of(number, pool.pg_num)
            merged = self.store(pool.id, (into, shard))
            merged.absorb(part, range(placement.POSITIONS))
            # Two logs cannot be joined, so a member that was away will need backfill.
            merged.restart_log((epoch, 0), (), (epoch, 0))
            merged.complete = Member(self.osd, shard) in pool.pgs[into].acting
