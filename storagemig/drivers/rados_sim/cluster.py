"""A whole simulated cluster: the operator's commands, and the faults that can be injected.

Nothing happens by itself. A command runs the cluster until the monitor has answered it, and
``run`` runs it until all background work is done.
"""

import itertools
from collections import Counter

from storagemig.drivers import placement
from storagemig.drivers.rados_sim import commands
from storagemig.drivers.rados_sim.client.session import Client
from storagemig.drivers.rados_sim.errors import Refused
from storagemig.drivers.rados_sim.monitor.daemon import Monitor
from storagemig.drivers.rados_sim.network import Network
from storagemig.drivers.rados_sim.objects import Record
from storagemig.drivers.rados_sim.osd.daemon import Osd
from storagemig.drivers.rados_sim.osd.disk import Disk
from storagemig.drivers.rados_sim.osd.store import Store
from storagemig.drivers.rados_sim.osdmap import Layout, Member, OsdMap, Replicated
from storagemig.drivers.rados_sim.settings import MIGRATION_LEVEL, Settings
from storagemig.drivers.rados_sim.status import PoolStatus, Usage


class Cluster:
    def __init__(self, seed: int = 0, settings: Settings | None = None) -> None:
        self.settings = settings = settings or Settings()
        self.network = Network(seed, settings)
        self.monitor = Monitor(self.network, settings)
        self.osds: dict[int, Osd] = {}
        """Those that have been started and have not crashed."""
        self._serials = itertools.count(1)
        self._disks = [self._new_disk(osd) for osd in range(settings.osds)]
        self._levels = [settings.level] * settings.osds
        self._crashed_counters: Counter[str] = Counter()
        for osd in range(settings.osds):
            self.start_osd(osd)
        self.admin = self.connect(level=max(settings.level, MIGRATION_LEVEL))

    def connect(
        self, *, level: int = MIGRATION_LEVEL, stall: bool = True, rogue: bool = False
    ) -> Client:
        """A new client. Two switches break the protocol, to show what its rules are for.

        Without ``stall`` the client follows a new watermark at once, and can reorder its writes.
        A ``rogue`` one sends I/O straight to the target of a migration.
        """
        address = f"client.{next(self._serials)}"
        return Client(self.network, address, level, stall=stall, rogue=rogue)

    def run(self) -> None:
        self.network.run()

    # Pools

    def create_pool(self, name: str, layout: Layout | None = None, pg_num: int = 16) -> None:
        self.admin.command(commands.CreatePool(name, layout or Replicated(), pg_num))

    def delete_pool(self, name: str) -> None:
        """Delete a stub, or a pool together with the stubs that lead to it."""
        self.admin.command(commands.DeletePool(name))

    def set_pg_num(self, name: str, pg_num: int) -> None:
        self.admin.command(commands.SetPgNum(name, pg_num))

    def create_snapshot(self, pool: str, name: str) -> None:
        self.admin.command(commands.CreateSnapshot(pool, name))

    def delete_snapshot(self, pool: str, name: str) -> None:
        self.admin.command(commands.DeleteSnapshot(pool, name))

    def scrub(self, name: str) -> None:
        self.admin.command(commands.ScrubPool(name))

    def status(self, name: str) -> PoolStatus:
        self._let_reports_arrive()
        status: PoolStatus = self.admin.command(commands.GetStatus(name))
        return status

    def usage(self) -> dict[int, Usage]:
        """What each pool in ``map`` holds, by id."""
        self._let_reports_arrive()
        usage: dict[int, Usage] = self.admin.command(commands.GetUsage())
        return {pool: used for pool, used in usage.items() if pool in self.map.pools}

    # Migration

    def migrate(
        self,
        source: str,
        target: str,
        layout: Layout | None = None,
        *,
        pg_num: int | None = None,
        objects_per_second: float | None = None,
        paused: bool = False,
        check_only: bool = False,
    ) -> None:
        """Create the pool ``target``, and start to move the objects of ``source`` into it."""
        self._let_reports_arrive()
        self.admin.command(
            commands.StartMigration(
                source,
                target,
                layout or Replicated(),
                pg_num,
                objects_per_second,
                paused,
                check_only,
            )
        )

    def pause(self, pool: str) -> None:
        """Each PG stops once it has the new map and has finished the batch in hand."""
        self.admin.command(commands.PauseMigration(pool))

    def resume(self, pool: str) -> None:
        """Go on after a pause or a halt."""
        self.admin.command(commands.ResumeMigration(pool))

    def throttle(self, pool: str, objects_per_second: float | None) -> None:
        self.admin.command(commands.ThrottleMigration(pool, objects_per_second))

    def cancel(self, pool: str) -> None:
        """Start to move the objects back. The target is deleted once it is empty."""
        self.admin.command(commands.CancelMigration(pool))

    # OSDs and upgrades

    def crash_osd(self, osd: int, *, lose_disk: bool = False) -> None:
        if osd not in self.osds:
            raise Refused(f"osd.{osd} is not running.")
        daemon = self.osds.pop(osd)
        daemon.crash()
        self._crashed_counters += daemon.host.counters
        if lose_disk:
            self._disks[osd] = self._new_disk(osd)

    def start_osd(self, osd: int, *, level: int | None = None) -> None:
        """Start a crashed OSD, perhaps with other software, and run until the monitor answers."""
        if osd in self.osds or osd not in range(self.settings.osds):
            raise Refused(f"There is no osd.{osd} that is stopped.")
        if level is not None:
            self._levels[osd] = level
        run = next(self._serials)
        daemon = Osd(self.network, self.settings, self._disks[osd], run, self._levels[osd])
        self.osds[osd] = daemon
        self.network.run_until(lambda: daemon.booted or daemon.rejection)
        if daemon.rejection:
            self.crash_osd(osd)
            raise Refused(daemon.rejection)

    def mark_out(self, osd: int) -> None:
        """Move the OSD's PGs to others."""
        self.admin.command(commands.MarkOsd(osd, out=True))

    def mark_in(self, osd: int) -> None:
        self.admin.command(commands.MarkOsd(osd, out=False))

    def require_levels(self, *, daemons: int | None = None, clients: int | None = None) -> None:
        self.admin.command(commands.RequireLevels(daemons, clients))

    # Looking inside, as no client could

    @property
    def map(self) -> OsdMap:
        """The newest map that the operator's client has."""
        return self.admin.objecter.map

    @property
    def counters(self) -> Counter[str]:
        """The sum of all OSDs' performance counters."""
        return sum((osd.host.counters for osd in self.osds.values()), self._crashed_counters)

    def copies(self, pool: str, name: str) -> dict[Member, Record]:
        """What the disks hold of an object in this very pool."""
        key = placement.listing_key(name)
        stores = self._stores(pool)
        return {member: record for member, store in stores if (record := store.read(key))}

    def damage(self, pool: str, name: str, osd: int) -> None:
        """Give an OSD's copy of an object a medium error, until it is next written."""
        key = placement.listing_key(name)
        for member, store in self._stores(pool):
            if member.osd == osd and store.get(key):
                store.medium_errors.add(key)

    def _stores(self, name: str) -> list[tuple[Member, Store]]:
        return [
            (Member(disk.osd, shard), store)
            for disk in self._disks
            for pool in disk.map.pools.values()
            if pool.name == name
            for (_, shard), store in disk.pools.get(pool.id, {}).items()
        ]

    def _new_disk(self, osd: int) -> Disk:
        return Disk(osd, next(self._serials), self.settings.log_length)

    def _let_reports_arrive(self) -> None:
        self.network.run_for(self.settings.max_latency)
