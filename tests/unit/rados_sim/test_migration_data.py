"""The design's test objectives 1, 2, 3 and 5: contents, reads, updates and snapshots."""

from storagemig.drivers import placement
from storagemig.drivers.rados_sim import (
    Erasure,
    NotFound,
    Read,
    Refused,
    Remove,
    Replicated,
    Write,
    messages,
)
from storagemig.drivers.rados_sim.thrash.thrasher import TWINS
from tests.unit.rados_sim.base import ClusterTest


class ContentsTest(ClusterTest):
    """Objective 1."""

    def test_data_xattrs_omap_and_version_arrive_and_the_source_is_emptied(self):
        cluster = self.build(omap=True)
        self.put("o0")
        self.put("empty", size=0)
        cluster.migrate("old", "new", Replicated(2))
        self.finish()
        self.assert_intact()
        self.assert_intact(self.client.open("new"))
        self.assertEqual(2, self.pool.read("o0").version)
        for name in self.names:
            self.assertEqual((0, 2), tuple(len(cluster.copies(p, name)) for p in ("old", "new")))

    def test_between_any_layouts_and_pg_nums(self):
        for old, new, pg_num in (
            (Replicated(), Erasure(4, 2), 7),
            (Erasure(2, 1), Erasure(5, 3), 1),
            (Erasure(3, 2), Replicated(1), 16),
        ):
            self.build(old, objects=20, pg_num=5).migrate("old", "new", new, pg_num=pg_num)
            self.finish()
            self.assert_intact()

    def test_names_that_share_a_hash_move_together(self):
        cluster = self.build(objects=10, batch_objects=1)
        for pair in TWINS:
            self.assertEqual(*map(placement.object_hash, pair))
            for name in pair:
                self.put(name)
        puts = self.watch(messages.CopyPut)
        cluster.migrate("old", "new")
        self.finish()
        batches = [{key[2] for key in put.message.body.records} for put in puts]
        self.assertCountEqual(map(set, TWINS), [names for names in batches if len(names) > 1])
        self.assert_intact()

    def test_large_object_is_staged_out_of_sight(self):
        cluster = self.build(objects=0)
        self.put("large", size=2000)
        chunks = self.watch(messages.CopyChunk)
        cluster.migrate("old", "new", Erasure(2, 1))
        self.network.run_until(lambda: len(chunks) == 4)
        self.assertEqual({}, cluster.copies("new", "large"))
        self.assertEqual([512] * 3 + [464], [len(b"".join(c.message.body.extents)) for c in chunks])
        self.finish()
        self.assert_intact()

    def test_omap_stops_a_migration_to_erasure_coding_from_starting(self):
        cluster = self.build(objects=3)
        self.put("index", omap={"k": b"v"})
        self.assertRaisesRegex(Refused, "omap", cluster.migrate, "old", "new", Erasure(2, 1))
        self.assertIsNone(cluster.map.named("new"))

    def test_omap_cannot_be_added_on_the_way_to_or_from_erasure_coding(self):
        for old, new in ((Replicated(), Erasure(2, 1)), (Erasure(2, 1), Replicated())):
            self.build(old, objects=20)
            self.pause_half_way(new)
            for name in self.names:
                self.assertRaises(Refused, self.pool.write, name, omap={"k": b"v"})

    def test_omap_that_the_check_missed_halts_the_migration(self):
        cluster = self.build(objects=5)
        self.network.delay(f"osd.{self.holders('old', 'index')[0]}", "mon", 1)
        self.put("index", omap={"k": b"v"})
        cluster.migrate("old", "new", Erasure(2, 1))
        cluster.run()
        self.assertIn("'index' has omap", self.migration().halted)
        self.assert_intact()
        self.pool.write("index", omap={"k": None})
        cluster.resume("old")
        self.finish()


class InFlightTest(ClusterTest):
    def catch_in_flight(self):
        """Return the name of an object that has been sent to the target, whose answer is slow."""
        puts = self.watch(messages.CopyPut)
        self.cluster.migrate("old", "new")
        self.network.run_until(lambda: puts)
        self.network.delay(puts[0].receiver, puts[0].sender, 1)
        return next(iter(puts[0].message.body.records))[2]


class ReadTest(InFlightTest):
    """Objective 2."""

    def test_moved_and_unmoved_objects_can_be_read_and_listed(self):
        self.build(omap=True)
        self.pause_half_way()
        self.assert_intact()

    def test_read_of_an_object_in_flight_waits_and_is_bounced(self):
        self.build(omap=True)
        name = self.catch_in_flight()
        read = self.pool.submit(name, Read())
        self.network.run_for(0.5)
        self.assertFalse(read.done)
        self.finish()
        self.assertEqual(self.expected[name], (read.value.data, read.value.xattrs, read.value.omap))
        self.assertEqual(1, self.migration().bounced_operations)

    def test_replicas_know_the_watermark_and_serve_balanced_reads(self):
        cluster = self.build(pg_num=1)
        self.pause_half_way()
        bounces = self.watch(messages.Bounce)
        for _ in range(12):
            reader = cluster.connect().open("old")
            for name in (self.names[0], self.names[-1]):
                self.assertEqual(self.expected[name][0], reader.read(name, balanced=True).data)
        self.assertEqual((12, 3), (len(bounces), len({bounce.sender for bounce in bounces})))
        self.assertGreater(cluster.counters["balanced_reads"], 5)

    def test_one_bounce_teaches_a_client_the_watermark(self):
        self.build(pg_num=1)
        self.pause_half_way()
        for name in self.names:
            self.pool.read(name)
        self.assertEqual(1, self.migration().bounced_operations)


class UpdateTest(InFlightTest):
    """Objective 3."""

    def test_objects_on_both_sides_can_be_created_changed_and_deleted(self):
        cluster = self.build(omap=True)
        self.pause_half_way()
        for n, name in enumerate(self.names):
            self.put(f"created-{n}")
            if n % 3:
                self.put(name, omap={"key": b"changed"})
            else:
                self.pool.remove(name)
                del self.expected[name]
        self.assert_intact()
        cluster.resume("old")
        self.finish()
        self.assert_intact()

    def test_updates_to_an_object_in_flight_wait_and_apply_in_order(self):
        self.build()
        name = self.catch_in_flight()
        changes = (
            Remove(),
            Write(b"a"),
            Write(b"b", append=True, xattrs={"x": b""}, omap={"o": b""}),
        )
        results = [self.pool.submit(name, change) for change in changes]
        self.network.run_for(0.5)
        self.assertEqual([False] * 3, [result.done for result in results])
        self.finish()
        self.expected[name] = b"ab", {"x": b""}, {"o": b""}
        self.assert_intact()


class SnapshotTest(ClusterTest):
    """Objective 5."""

    def test_clones_move_with_their_head_and_still_share_extents(self):
        for layout in (Replicated(), Erasure(2, 2)):
            cluster = self.build(objects=0)
            history = {}
            self.pool.write("x", self.random.randbytes(1600))
            for n in range(3):
                cluster.create_snapshot("old", f"s{n}")
                self.pool = self.client.open("old")
                history[f"s{n}"] = self.pool.read("x").data
                self.pool.write("x", b"!", offset=n * 16)
            self.assertEqual(1600 + 3 * 16, cluster.status("old").usage.bytes)
            cluster.migrate("old", "new", layout)
            self.finish()
            self.assertEqual({103}, {len(c.extents) for c in cluster.copies("new", "x").values()})
            self.assertEqual(history, {s: self.pool.read("x", snapshot=s).data for s in history})

    def test_object_that_survives_only_in_a_snapshot_moves(self):
        cluster = self.build(objects=1)
        cluster.create_snapshot("old", "s")
        self.client.open("old").remove("o0")
        cluster.migrate("old", "new")
        self.finish()
        self.assertRaises(NotFound, self.pool.read, "o0")
        self.assertEqual(self.expected["o0"][0], self.pool.read("o0", snapshot="s").data)

    def test_snapshot_taken_half_way_covers_both_pools(self):
        cluster = self.build(objects=20)
        self.pause_half_way()
        cluster.create_snapshot("old", "s")
        pool = self.client.open("old")
        for name in self.names:
            pool.write(name, b"later")
        self.assert_intact(snapshot="s")
        cluster.resume("old")
        self.finish()
        self.assert_intact(snapshot="s")

    def test_deleting_a_snapshot_half_way_frees_its_clones(self):
        cluster = self.build(objects=20)
        before = cluster.status("old").usage
        cluster.create_snapshot("old", "s")
        self.pool = self.client.open("old")
        for name in self.names:
            self.put(name)
        self.pause_half_way()
        cluster.delete_snapshot("old", "s")
        cluster.run()
        self.assertEqual(before, self.migration().total)
        self.assert_intact()
