"""The design's test objective 10. Time here is simulated, so the figures never vary."""

import itertools
import unittest
from collections import Counter

from storagemig.drivers.rados_sim import PgState, Settings, messages
from storagemig.drivers.rados_sim.network import Network
from storagemig.drivers.rados_sim.osd.queue import Work, WorkQueue
from tests.unit.rados_sim.base import ClusterTest


class QueueTest(unittest.TestCase):
    def test_busy_osd_favours_clients_then_backfill_then_migration_and_starves_none(self):
        network, served = Network(0, Settings()), []
        queue = WorkQueue(1.0, lambda delay, then: network.call_later("osd", delay, then))
        for _, work in itertools.product(range(200), Work):
            queue.submit(work, 1, lambda work=work: served.append(work))
        network.run()
        shares = Counter(served[1 : 1 + 5 * 29])
        order = (Work.CLIENT, Work.BACKFILL, Work.MIGRATION, Work.SCRUB)
        self.assertEqual([80, 40, 20, 5], [shares[work] for work in order])


class ImpactTest(ClusterTest):
    def test_migration_outpaces_a_scrub_on_a_busy_osd(self):
        cluster = self.build(
            objects=200, pg_num=8, osds=3, object_time=1e-3, parallel_pgs=8, max_backfills=8
        )
        cluster.create_pool("other", pg_num=8)
        other = self.client.open("other")
        for n in range(200):
            other.write(f"o{n}", b"")
        cluster.scrub("other")
        cluster.migrate("old", "new")
        self.run_until_moved(120)
        self.assertIn(cluster.counters["objects_scrubbed"], range(1, 60))

    def test_backfill_takes_the_slot_of_a_slow_migration(self):
        cluster = self.build(osds=3, max_backfills=1, parallel_pgs=1)
        cluster.migrate("old", "new", objects_per_second=0.1)
        cluster.create_pool("other", pg_num=1)
        self.client.open("other").write("x", b"x")
        self.assertEqual(PgState.MIGRATING, self.migration().active_pgs[0].state)
        cluster.crash_osd(0, lose_disk=True)
        cluster.start_osd(0)
        self.network.run_for(1)
        self.assertEqual(3, len(cluster.copies("other", "x")))
        self.assertEqual(0, self.migration().moved.objects)

    def test_clients_are_hardly_slowed_or_bounced(self):
        cluster = self.build(objects=600, pg_num=16)
        names = list(self.expected)

        def latency():
            began = self.network.now
            self.pool.write(self.random.choice(names), b"x")
            return self.network.now - began

        quiet = [latency() for _ in range(200)]
        bounces = self.watch(messages.Bounce)
        cluster.migrate("old", "new")
        busy = []
        while cluster.map.migrations:
            busy.append(latency())
        self.assertLess(sum(busy) / len(busy), 1.25 * sum(quiet) / len(quiet))
        self.assertLess(len(bounces), len(busy) / 10)
