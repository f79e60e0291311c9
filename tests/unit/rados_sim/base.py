import random
import unittest

from storagemig.drivers import placement
from storagemig.drivers.rados_sim import Cluster, MigrationState, Replicated, Settings
from storagemig.drivers.rados_sim.network import osd_address

SMALL = {"osds": 8, "extent_bytes": 16, "chunk_bytes": 512, "batch_objects": 2}


class ClusterTest(unittest.TestCase):
    """A pool named "old", and ``self.expected``: its objects' data, xattrs and omap."""

    def build(self, layout=None, *, objects=40, pg_num=4, omap=False, seed=1, **settings):
        self.cluster = Cluster(seed, Settings(**SMALL | settings))
        self.network = self.cluster.network
        self.cluster.create_pool("old", layout or Replicated(), pg_num)
        self.client = self.cluster.connect()
        self.pool = self.client.open("old")
        self.expected = {}
        self.random = random.Random(seed)
        for n in range(objects):
            self.put(f"o{n}", omap={"key": b"%d" % n} if omap else {})
        self.cluster.run()
        return self.cluster

    def put(self, name, size=50, omap=None):
        data, xattrs = self.random.randbytes(size), {"name": name.encode()}
        self.pool.write(name, data, xattrs=xattrs, omap=omap)
        self.expected[name] = data, xattrs, omap or self.expected.get(name, (0, 0, {}))[2]

    @property
    def names(self):
        return sorted(self.expected, key=placement.listing_key)

    def assert_intact(self, pool=None, **how):
        pool = pool or self.pool
        self.assertEqual(self.names, [entry.name for entry in pool.list()])
        for name, expected in self.expected.items():
            found = pool.read(name, **how)
            self.assertEqual(expected, (found.data, found.xattrs, found.omap), name)

    def migration(self, pool="old"):
        return self.cluster.status(pool).migration

    def finish(self):
        self.cluster.run()
        self.assertEqual(MigrationState.COMPLETED, self.migration().state)

    def run_until_moved(self, count):
        self.network.run_until(lambda: self.cluster.counters["objects_migrated"] >= count)

    def pause_half_way(self, layout=None):
        self.cluster.migrate("old", "new", layout)
        self.run_until_moved(len(self.expected) // 2)
        self.cluster.pause("old")
        self.cluster.run()
        self.assertLess(self.migration().moved.objects, len(self.expected))

    def watch(self, kind):
        """A list that gains each delivery of such a message, or of a call with such a body."""
        seen = []

        def observe(delivery):
            if isinstance(getattr(delivery.message, "body", delivery.message), kind):
                seen.append(delivery)

        self.network.observers.append(observe)
        return seen

    def holders(self, pool, name):
        """The acting OSDs of an object's PG, primary first."""
        found = self.cluster.map.named(pool)
        return [m.osd for m in found.pgs[found.pg_at(placement.listing_key(name)[0])].acting]

    def crash(self, *osds, **how):
        for osd in osds:
            self.cluster.crash_osd(osd, **how)

    def hold_replies(self, osd, client, seconds):
        self.network.delay(osd_address(osd), client.address, seconds)
