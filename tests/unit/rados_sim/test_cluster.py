"""The cluster by itself, with no migration."""

import itertools
import json
import unittest
from pathlib import Path

from storagemig.drivers.rados_sim import (
    Erasure,
    NotFound,
    PgState,
    Refused,
    Replicated,
    Settings,
    Stuck,
    TooLarge,
    Write,
    messages,
)
from storagemig.drivers.rados_sim.network import Network
from tests.unit.rados_sim.base import ClusterTest


class NetworkTest(unittest.TestCase):
    def test_connections_interleave_and_each_keeps_its_order(self):
        network, heard = Network(1, Settings(stall_chance=0.1)), []
        network.connect("b", lambda sender, message: heard.append((message, sender)))
        sent = [(n, sender) for n in range(50) for sender in "xy"]
        for message, sender in sent:
            network.send(sender, "b", message)
        network.run()
        self.assertNotEqual(sent, heard)
        for sender in "xy":
            self.assertEqual(list(range(50)), [n for n, by in heard if by == sender])


class ObjectTest(ClusterTest):
    def test_pool_lists_objects_as_ceph_does(self):
        recorded = json.loads(Path(__file__).with_name("ceph-placement.json").read_bytes())
        pgs = recorded["ls_order"]["12"]
        self.build(objects=0, pg_num=12)
        for name in sorted(itertools.chain(*pgs.values())):
            self.pool.write(name, b"")
        listed = [entry.name for entry in self.pool.list()]
        for names in pgs.values():
            start = listed.index(names[0])
            self.assertEqual(names, listed[start : start + len(names)])

    def test_listing_is_longer_than_a_page(self):
        self.build(objects=300, pg_num=1)
        self.assertEqual(self.names, [entry.name for entry in self.pool.list()])

    def test_partial_writes_appends_and_versions(self):
        self.build(Erasure(3, 2), objects=0)
        self.pool.write("x", b"a" * 40, xattrs={"k": b"v", "gone": b""})
        self.pool.write("x", b"bbbb", offset=14)
        self.pool.write("x", b"c", offset=43)
        self.assertEqual(4, self.pool.write("x", b"d", append=True, xattrs={"gone": None}))
        found = self.pool.read("x")
        self.assertEqual(b"a" * 14 + b"bbbb" + b"a" * 22 + b"\0\0\0cd", found.data)
        self.assertEqual(({"k": b"v"}, 4), (found.xattrs, found.version))

    def test_failed_operations_change_nothing(self):
        self.build(Erasure(2, 1), objects=1, max_object_bytes=100)
        self.assertRaises(Refused, self.pool.write, "o0", b"x", exclusive=True)
        self.assertRaises(Refused, self.pool.write, "o0", b"x", omap={"k": b"v"})
        self.assertRaises(TooLarge, self.pool.write, "o0", b"x", offset=2**60)
        self.assertRaises(NotFound, self.pool.remove, "other")
        self.assert_intact()

    def test_namespaces_are_apart(self):
        self.build(objects=3)
        other = self.client.open("old", namespace="ns")
        other.write("o0", b"other")
        self.assertEqual(["o0"], [entry.name for entry in other.list()])
        self.assert_intact()

    def test_deleted_objects_leave_few_tombstones(self):
        cluster = self.build(objects=100, pg_num=1)
        for name in self.names:
            self.pool.remove(name)
        cluster.run()
        self.assertLess(sum(bool(cluster.copies("old", name)) for name in self.names), 12)

    def test_deleting_a_pool_fails_its_operations(self):
        cluster = self.build(objects=1)
        cluster.delete_pool("old")
        self.assertRaises(NotFound, self.pool.read, "o0")
        cluster.run()
        self.assertEqual({}, cluster.copies("old", "o0"))

    def test_impossible_pools_are_refused(self):
        cluster = self.build(objects=0)
        for layout, pg_num in (
            (Replicated(0), 4),
            (Erasure(2, 0), 4),
            (Erasure(0, 2), 4),
            (Erasure(8, 3), 4),
            (Replicated(), 0),
            (Replicated(), 10**9),
        ):
            self.assertRaises(Refused, cluster.create_pool, "other", layout, pg_num)
        self.assertRaises(Refused, cluster.create_pool, "old")

    def test_splits_and_merges_reach_any_pg_num(self):
        for layout in (Replicated(), Erasure(2, 2)):
            cluster = self.build(layout, objects=20, pg_num=5)
            for pg_num in (12, 7, 1, 3):
                cluster.set_pg_num("old", pg_num)
                self.put(f"during-{pg_num}")
                cluster.run()
                status = cluster.status("old")
                self.assertEqual((pg_num, len(self.names)), (status.pg_num, status.usage.objects))
                self.assert_intact()


class FailureTest(ClusterTest):
    def test_erasure_coded_pool_holds_shards_and_survives_any_m_losses(self):
        for lost in itertools.combinations(range(5), 2):
            cluster = self.build(Erasure(3, 2), objects=2, pg_num=1, extent_bytes=30)
            shards = cluster.copies("old", "o0").values()
            self.assertEqual([[10, 7]] * 5, [[len(e) for e in shard.extents] for shard in shards])
            holders = self.holders("old", "o0")
            self.crash(*(holders[slot] for slot in lost), lose_disk=True)
            self.assert_intact()

    def test_pg_is_down_after_one_loss_too_many_and_returns_with_the_osd(self):
        cluster = self.build(Erasure(3, 2), objects=2, pg_num=1)
        holders = self.holders("old", "o0")
        self.crash(*holders[:3])
        self.assertRaises(Stuck, self.pool.read, "o0")
        self.assertEqual(PgState.DOWN, cluster.status("old").pgs[0].state)
        cluster.start_osd(holders[1])
        self.assert_intact()

    def test_osd_that_missed_writes_cannot_serve_alone(self):
        cluster = self.build(Replicated(2), objects=2, pg_num=1)
        stale, fresh = self.holders("old", "o0")
        self.crash(stale)
        self.put("o0")
        self.crash(fresh)
        cluster.start_osd(stale)
        self.assertRaises(Stuck, self.pool.read, "o0")
        cluster.start_osd(fresh)
        self.assert_intact()

    def test_either_of_two_osds_that_failed_together_can_serve(self):
        for survivor in (0, 1):
            cluster = self.build(Replicated(2), objects=2, pg_num=1)
            holders = self.holders("old", "o0")
            self.crash(*holders)
            cluster.run()
            cluster.start_osd(holders[survivor])
            self.assert_intact()

    def test_short_absence_is_made_up_from_the_log_and_a_long_one_by_backfill(self):
        for writes, counter in ((3, "objects_recovered"), (9, "objects_backfilled")):
            cluster = self.build(objects=20, pg_num=1, log_length=5)
            away, *others = self.holders("old", "o0")
            self.crash(away)
            for n in range(writes):
                self.put(f"o{n}")
            cluster.start_osd(away)
            cluster.run()
            self.assertEqual(writes, cluster.counters[counter])
            self.crash(*others, lose_disk=True)
            self.assert_intact()

    def test_osd_marked_out_hands_over_its_objects(self):
        cluster = self.build(Erasure(2, 1), objects=20)
        cluster.mark_out(leaving := self.holders("old", "o0")[0])
        cluster.run()
        for name in self.names:
            osds = [member.osd for member in cluster.copies("old", name)]
            self.assertEqual((3, False), (len(osds), leaving in osds))
        self.assert_intact()

    def test_write_that_reached_only_some_shards_is_rolled_back_and_sent_again(self):
        cluster = self.build(Erasure(2, 2), objects=0, pg_num=1)
        self.pool.write("other", b"")
        primary, slow, *_ = self.holders("old", "x")
        self.network.delay(f"osd.{primary}", f"osd.{slow}", 1)
        sub_writes = self.watch(messages.SubWrite)
        self.pool.submit("x", Write(b"new", append=True))
        self.network.run_until(lambda: len(sub_writes) == 2)
        self.crash(primary)
        cluster.run()
        self.assertEqual((1, b"new"), (cluster.counters["rollbacks"], self.pool.read("x").data))

    def test_write_whose_reply_was_lost_is_not_applied_twice(self):
        cluster = self.build(objects=0, pg_num=1)
        self.hold_replies(primary := self.holders("old", "x")[0], self.client, 1)
        write = self.pool.submit("x", Write(b"once", append=True))
        self.network.run_for(0.01)
        self.crash(primary)
        self.assertEqual((b"once", 1), (self.pool.read("x").data, write.value))
        self.assertEqual(1, cluster.counters["duplicates"])

    def test_scrub_mends_a_medium_error(self):
        cluster = self.build(Erasure(2, 1), objects=5)
        cluster.damage("old", "o0", self.holders("old", "o0")[0])
        cluster.scrub("old")
        cluster.run()
        self.assertEqual(1, cluster.counters["objects_repaired"])
        self.crash(self.holders("old", "o0")[1])
        self.assert_intact()
