"""The design's reordering example, with the stall and without it."""

from storagemig.drivers import placement
from storagemig.drivers.rados_sim import Read, Write, messages
from storagemig.drivers.rados_sim.thrash.history import History
from storagemig.drivers.rados_sim.thrash.model import Violation
from tests.unit.rados_sim.base import ClusterTest


class OrderingTest(ClusterTest):
    def bounce_a_with_b_in_flight(self, *, stall):
        """Writes A and B go to the old pool, and A comes back with a new watermark."""
        cluster = self.build(objects=20, pg_num=1)
        self.pause_half_way()
        self.writer = cluster.connect(stall=stall)
        self.history = History(cluster, "old", [self.writer])
        below = (n for n in map(str, range(99)) if self.position(n) < self.position(self.names[5]))
        self.name = next(below)
        bounces = self.watch(messages.Bounce)
        self.submit(Write(b"A"))
        self.network.delay(self.writer.address, f"osd.{self.holders('old', 'o0')[0]}", 1)
        self.submit(Write(b"B"))
        self.network.run_until(lambda: bounces)

    def position(self, name):
        return placement.listing_key(name)[0]

    def submit(self, operation):
        return self.history.submit(self.writer, self.name, operation)

    def test_without_the_stall_the_checker_catches_a_read_overtaking_write_b(self):
        self.bounce_a_with_b_in_flight(stall=False)
        read = self.submit(Read(rwordered=True))
        self.cluster.run()
        self.assertEqual(b"A", read.value.data)
        self.assertRaisesRegex(Violation, "read at tick 3", self.history.check)

    def test_without_the_stall_the_checker_catches_a_write_overtaking_write_b(self):
        self.bounce_a_with_b_in_flight(stall=False)
        self.submit(Write(b"C"))
        self.cluster.run()
        self.assertEqual(b"B", self.pool.read(self.name).data)
        self.assertRaisesRegex(Violation, "reordered", self.history.check)

    def test_with_the_stall_nothing_overtakes(self):
        self.bounce_a_with_b_in_flight(stall=True)
        read = self.submit(Read(rwordered=True))
        self.submit(Write(b"C"))
        self.cluster.run()
        self.assertEqual((b"B", b"C"), (read.value.data, self.pool.read(self.name).data))
        self.history.check()

    def test_only_ordered_operations_between_the_watermarks_stall(self):
        self.bounce_a_with_b_in_flight(stall=True)
        pool, sent = self.writer.open("old"), self.watch(messages.Op)
        stalls = self.writer.objecter.counters
        between = pool.submit(self.names[6], Write(b"x"))
        self.assertEqual(2, stalls["stalls"])
        read = pool.submit(self.names[6], Read())
        pool.submit(self.names[-1], Write(b"above"))
        self.assertEqual(2, stalls["stalls"])
        self.network.run_for(0.5)
        self.assertEqual((False, True), (between.done, read.done))
        self.assertEqual([Read()], [each.message.operation for each in sent])
        self.cluster.run()
        self.assertEqual(2, between.value)
