"""Narrow windows in which an OSD could answer a read wrongly, each held open."""

from storagemig.drivers import placement
from storagemig.drivers.rados_sim import Failure, Read, Write, messages
from tests.unit.rados_sim.base import ClusterTest


class StaleReadTest(ClusterTest):
    def balanced_reads(self, client, name):
        """Enough of them to reach every replica."""
        pool = client.open("old")
        return lambda: [pool.submit(name, Read(balanced=True)) for _ in range(12)]

    def test_replica_does_not_show_a_write_that_may_yet_be_rolled_back(self):
        self.build(objects=1, pg_num=1)
        primary, _, slow = self.holders("old", "o0")
        self.network.delay(f"osd.{primary}", f"osd.{slow}", 1)
        self.pool.submit("o0", Write(b"new"))
        self.network.run_for(0.01)
        reads = self.balanced_reads(self.client, "o0")()
        self.network.run_for(0.01)
        self.assertEqual({self.expected["o0"][0]}, {r.value.data for r in reads if r.done})

    def test_replica_does_not_deny_an_object_created_just_behind_the_watermark(self):
        cluster = self.build(objects=6, pg_num=1)
        low, high = (placement.listing_key(self.names[n]) for n in (0, 2))
        fresh = next(n for n in map(str, range(99)) if low < placement.listing_key(n) < high)
        cluster.migrate("old", "new", paused=True)
        cluster.run()
        primary, replica, _ = self.holders("old", fresh)
        read = self.balanced_reads(cluster.connect(), fresh)
        deletions = self.watch(messages.SubWrite)
        cluster.resume("old")
        self.network.run_until(
            lambda: any(
                d.message.body.watermark and d.receiver == f"osd.{replica}" for d in deletions
            )
        )
        self.network.delay(f"osd.{primary}", f"osd.{replica}", 1)
        self.put(fresh)
        reads = read()
        cluster.run()
        self.assertNotIn(Failure.NO_OBJECT, [each.value for each in reads])

    def test_osd_that_was_replaced_is_fenced_before_its_successors_take_writes(self):
        cluster = self.build(objects=1, pg_num=1)
        replaced = self.holders("old", "o0")[2]
        reader = cluster.connect()
        read = self.balanced_reads(reader, "o0")
        backfilled = self.watch(messages.Push)
        cluster.mark_out(replaced)
        self.network.run_until(lambda: backfilled)
        for address in (f"osd.{replaced}", reader.address):
            self.network.delay("mon", address, 1)
        self.network.run_for(0.01)
        self.put("o0")
        reads = read()
        cluster.run()
        self.assertEqual({self.expected["o0"][0]}, {each.value.data for each in reads})
