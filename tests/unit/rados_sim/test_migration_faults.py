"""The design's test objectives 4 and 8: failing OSDs and unreadable objects; and collisions."""

from storagemig.drivers import placement
from storagemig.drivers.rados_sim import (
    Erasure,
    MigrationState,
    PgState,
    Remove,
    Replicated,
    Unreadable,
    Write,
    messages,
)
from tests.unit.rados_sim.base import ClusterTest


class OsdFailureTest(ClusterTest):
    """Objective 4."""

    def test_any_osd_can_restart_at_any_point(self):
        for moved in range(1, 12, 2):
            for osd in range(4):
                cluster = self.build(objects=12, pg_num=3, osds=4, seed=moved)
                cluster.migrate("old", "new", Erasure(2, 1))
                self.run_until_moved(moved)
                self.crash(osd)
                cluster.start_osd(osd)
                self.finish()
                self.assert_intact()

    def test_migration_finishes_with_m_osds_gone_for_good(self):
        cluster = self.build(Erasure(4, 2))
        cluster.migrate("old", "new", Erasure(3, 2))
        self.run_until_moved(10)
        self.crash(0, 1, lose_disk=True)
        self.finish()
        self.assert_intact()

    def test_new_primary_recomputes_the_watermark(self):
        cluster = self.build(pg_num=1)
        self.pause_half_way()
        before = self.migration()
        self.crash(self.holders("old", "o0")[0])
        cluster.run()
        [pg] = self.migration().active_pgs
        self.assertNotEqual(before.active_pgs[0].acting[0], pg.acting[0])
        self.assertEqual(placement.listing_key(self.names[before.moved.objects])[0], pg.watermark)

    def test_staged_object_starts_again_when_only_the_target_peers(self):
        cluster = self.build(Replicated(1), objects=0, pg_num=1)
        self.put("large", size=20 * 512)
        chunks = self.watch(messages.CopyChunk)
        cluster.migrate("old", "new")
        self.network.run_until(lambda: len(chunks) == 2)
        [source] = self.holders("old", "large")
        self.crash(next(osd for osd in self.holders("new", "large")[1:] if osd != source))
        self.finish()
        self.assertEqual(1, cluster.counters["copies_restarted"])
        self.assertGreater(len(chunks), 21)
        self.assert_intact()

    def interrupt_after_a_copy(self):
        """Crash the source's primary between its first copy and the deletion, and pause."""
        cluster = self.build(objects=4, pg_num=1, batch_objects=1, seed=2)
        cluster.migrate("old", "new", paused=True)
        cluster.run()
        source, target = (self.holders(pool, "o0")[0] for pool in ("old", "new"))
        self.assertNotIn(source, self.holders("new", "o0"))
        puts = self.watch(messages.CopyPut)
        self.network.delay(f"osd.{target}", f"osd.{source}", 1)
        cluster.resume("old")
        self.network.run_for(0.01)
        cluster.pause("old")
        self.crash(source)
        cluster.run()
        return self.names[0], puts

    def test_copy_left_by_a_dead_primary_does_not_bring_a_deleted_object_back(self):
        name, _ = self.interrupt_after_a_copy()
        self.assertTrue(self.cluster.copies("new", name))
        self.pool.remove(name)
        del self.expected[name]
        for n in range(20):
            self.pool.submit(f"never-{n}", Remove())
        self.cluster.run()
        self.cluster.resume("old")
        self.finish()
        self.assert_intact()

    def test_late_copy_from_a_dead_primary_does_not_undo_a_write(self):
        name, [late] = self.interrupt_after_a_copy()
        self.cluster.throttle("old", 1)
        self.cluster.resume("old")
        self.run_until_moved(1)
        self.put(name)
        self.network.send(late.sender, late.receiver, late.message)
        self.finish()
        self.assert_intact()

    def test_repeated_write_is_recognised_after_its_object_has_moved(self):
        for change, result in ((Write(b"+", append=True), 2), (Remove(), 0)):
            cluster = self.build(objects=1, pg_num=1)
            cluster.migrate("old", "new", paused=True)
            cluster.run()
            self.hold_replies(self.holders("old", "o0")[0], self.client, 10)
            first = self.pool.submit("o0", change)
            self.network.run_for(0.01)
            self.network.delay("mon", self.client.address, 1)
            cluster.resume("old")
            self.network.run_for(0.1)
            self.assertEqual("new", cluster.status("old").migrated_to)
            other = cluster.connect().open("old")
            other.write("o0", b"other")
            self.finish()
            self.assertEqual((result, 1), (first.value, cluster.counters["duplicates"]))
            self.assertEqual(b"other", self.pool.read("o0").data)

    def test_pg_backfills_before_it_migrates(self):
        cluster = self.build(pg_num=1)
        reports = self.watch(messages.PgReport)
        source = cluster.map.named("old").id
        cluster.mark_out(self.holders("old", "o0")[2])
        cluster.migrate("old", "new")
        self.finish()
        states = [r.message.state for r in reports if r.message.pgid.pool == source]
        self.assertNotIn(PgState.BACKFILLING, states[states.index(PgState.MIGRATION_WAIT) :])
        self.assertEqual(40, cluster.counters["objects_backfilled"])


class UnreadableTest(ClusterTest):
    """Objective 8."""

    def halt_at(self, layout, copies):
        cluster = self.build(layout, objects=20, pg_num=1)
        name = self.names[9]
        for osd in self.holders("old", name)[:copies]:
            cluster.damage("old", name, osd)
        cluster.migrate("old", "new")
        cluster.run()
        return name

    def test_medium_errors_within_the_redundancy_go_unnoticed(self):
        for layout in (Replicated(3), Erasure(3, 2)):
            self.halt_at(layout, copies=2)
            self.finish()
            self.assert_intact()

    def test_unreadable_object_halts_the_migration_until_it_is_overwritten(self):
        for layout in (Replicated(3), Erasure(3, 2)):
            name = self.halt_at(layout, copies=3)
            self.assertIn(f"{name!r} is unreadable", self.migration().halted)
            self.assertEqual(9, self.migration().moved.objects)
            self.assertRaises(Unreadable, self.pool.read, name)
            self.assertRaises(Unreadable, self.pool.write, name, b"x", offset=3)
            self.cluster.resume("old")
            self.cluster.run()
            self.assertIn(repr(name), self.migration().halted)
            self.put(name)
            self.assert_intact()
            self.cluster.resume("old")
            self.finish()
            self.assert_intact()

    def test_halted_migration_can_be_cancelled(self):
        name = self.halt_at(Replicated(3), copies=3)
        self.cluster.cancel("old")
        self.cluster.run()
        self.assertEqual(MigrationState.CANCELLED, self.migration().state)
        self.pool.remove(name)
        del self.expected[name]
        self.assert_intact()


class CollisionTest(ClusterTest):
    def test_name_collision_halts_and_overwrites_nothing(self):
        cluster = self.build()
        cluster.migrate("old", "new", paused=True)
        rogue = cluster.connect(rogue=True).open("new")
        rogue.write("o7", b"rogue")
        cluster.resume("old")
        cluster.run()
        self.assertIn("'o7' already exists", self.migration().halted)
        self.assertEqual(b"rogue", rogue.read("o7").data)
        self.assert_intact()
        rogue.remove("o7")
        cluster.resume("old")
        self.finish()
        self.assert_intact()
