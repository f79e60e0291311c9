"""The design's test objectives 6, 7 and 9: what operators see and may do, and upgrades."""

import itertools

from storagemig.drivers.rados_sim import (
    MIGRATION_LEVEL,
    Erasure,
    MigrationState,
    NotFound,
    PgState,
    Refused,
    Replicated,
    messages,
)
from storagemig.drivers.rados_sim.osdmap import OsdMap
from tests.unit.rados_sim.base import ClusterTest


class OperatorTest(ClusterTest):
    """Objective 6."""

    def test_pgs_go_in_reverse_order_a_few_at_a_time_and_the_source_shrinks(self):
        cluster = self.build(pg_num=7, parallel_pgs=3)
        source = cluster.map.named("old").id
        maps = self.watch(OsdMap)
        cluster.migrate("old", "new")
        self.finish()
        maps = [each.message for each in maps if each.receiver == self.client.address]
        active = [each.migrations[source].active for each in maps if each.migrations]
        self.assertEqual([6, 5, 4, 3, 2, 1, 0], list(dict.fromkeys(itertools.chain(*active))))
        self.assertEqual(3, max(map(len, active)))
        sizes = [len(each.pools[source].pgs) for each in maps]
        self.assertEqual(sorted(sizes, reverse=True), sizes)
        self.assertGreater(len(set(sizes)), 2)
        stub = cluster.status("old")
        self.assertEqual(
            (0, "new", 7), (stub.pg_num, stub.migrated_to, cluster.status("new").pg_num)
        )

    def test_pg_waits_then_migrates_in_hash_order_behind_a_rising_watermark(self):
        cluster = self.build(pg_num=1)
        reports, puts = self.watch(messages.PgReport), self.watch(messages.CopyPut)
        cluster.migrate("old", "new")
        self.finish()
        reports = [each.message for each in reports if each.message.watermark is not None]
        self.assertEqual(
            [PgState.MIGRATION_WAIT, PgState.MIGRATING, PgState.ACTIVE],
            [state for state, _ in itertools.groupby(report.state for report in reports)],
        )
        marks = [report.watermark for report in reports]
        self.assertEqual((sorted(marks), 21), (marks, len(set(marks))))
        self.assertEqual(self.names, [key[2] for put in puts for key in put.message.body.records])

    def test_progress_is_in_objects_bytes_and_pgs(self):
        cluster = self.build(pg_num=8)
        before = cluster.status("old").usage
        self.pause_half_way()
        status = self.migration()
        moved = [name for name in self.names if cluster.copies("new", name)]
        self.assertEqual(
            (before, len(moved), True), (status.total, status.moved.objects, status.paused)
        )
        self.assertEqual(sum(50 + len("name" + name) for name in moved), status.moved.bytes)
        self.assertIn(7, status.finished_pgs)
        self.assertEqual([PgState.MIGRATION_WAIT] * 2, [pg.state for pg in status.active_pgs])

    def test_what_is_refused_meanwhile_is_allowed_afterwards(self):
        cluster = self.build()
        self.pause_half_way()
        target = self.client.open("new")
        for call, *args in (
            (cluster.set_pg_num, "old", 8),
            (cluster.set_pg_num, "old", 2),
            (cluster.delete_pool, "old"),
            (cluster.delete_pool, "new"),
            (cluster.migrate, "old", "third"),
            (cluster.migrate, "new", "third"),
            (cluster.create_snapshot, "new", "s"),
            (target.write, "x", b""),
            (target.read, "o0"),
        ):
            self.assertRaises(Refused, call, *args)
        cluster.resume("old")
        self.finish()
        self.assert_intact(target)
        cluster.delete_pool("old")
        self.assert_intact(target)

    def test_target_must_be_a_new_pool(self):
        cluster = self.build(objects=0)
        cluster.create_pool("other")
        self.assertRaises(Refused, cluster.migrate, "old", "other")
        self.assertRaises(NotFound, cluster.migrate, "missing", "new")
        self.assertRaises(Refused, cluster.migrate, "old", "new", objects_per_second=0)
        self.assertRaises(Refused, cluster.pause, "old")

    def test_target_may_split_and_merge(self):
        cluster = self.build()
        cluster.migrate("old", "new", Erasure(2, 1), objects_per_second=100)
        for pg_num in (11, 2):
            cluster.set_pg_num("new", pg_num)
            self.network.run_for(0.1)
            self.assertEqual(pg_num, cluster.status("new").pg_num)
            self.assertEqual(MigrationState.RUNNING, self.migration().state)
        self.finish()
        self.assert_intact()

    def test_throttle_sets_the_rate_and_can_be_lifted(self):
        cluster = self.build(objects=80, pg_num=8)
        cluster.migrate("old", "new", objects_per_second=10)
        self.network.run_for(4)
        self.assertIn(self.migration().moved.objects, range(35, 41))
        cluster.throttle("old", None)
        self.network.run_for(0.1)
        self.assertEqual(MigrationState.COMPLETED, self.migration().state)

    def test_cancel_at_any_point_brings_everything_back_while_clients_write(self):
        for moved in range(0, 18, 2):
            cluster = self.build(objects=24, pg_num=5, omap=True, seed=moved)
            cluster.migrate("old", "new", Replicated(2), pg_num=3)
            self.run_until_moved(moved)
            cluster.cancel("old")
            for name in self.names:
                self.put(name)
            cluster.run()
            status = cluster.status("old")
            self.assertEqual(MigrationState.CANCELLED, status.migration.state)
            self.assertEqual((5, 24), (status.pg_num, status.usage.objects))
            self.assertIsNone(cluster.map.named("new"))
            self.assert_intact()


class RepeatTest(ClusterTest):
    """Objective 7."""

    def test_pools_migrate_side_by_side_even_with_one_slot_for_each_osd(self):
        cluster = self.build(osds=3, max_backfills=1)
        cluster.create_pool("slow", pg_num=2)
        slow = self.client.open("slow")
        for n in range(10):
            slow.write(f"s{n}", b"slow")
        cluster.migrate("slow", "slow-2", objects_per_second=1)
        cluster.migrate("old", "new", Erasure(2, 1))
        self.network.run_for(1)
        self.assertEqual(MigrationState.COMPLETED, self.migration().state)
        self.assertEqual(MigrationState.RUNNING, self.migration("slow").state)
        cluster.run()
        self.assertEqual(10, cluster.status("slow-2").usage.objects)
        self.assert_intact()

    def test_pool_migrates_again_and_again_and_redirects_stay_one_level(self):
        cluster = self.build(objects=15)
        names = ["old", "second", "third", "fourth"]
        for source, target in itertools.pairwise(names):
            cluster.migrate(source, target)
            self.put(f"during-{target}")
            self.assert_intact()
            cluster.run()
        for name in names[:-1]:
            self.assertEqual("fourth", cluster.status(name).migrated_to)
            self.assert_intact(self.client.open(name))


class UpgradeTest(ClusterTest):
    """Objective 9."""

    def test_migration_waits_for_every_daemon_and_client_to_be_upgraded(self):
        cluster = self.build(objects=10, osds=4, level=MIGRATION_LEVEL - 1)
        old_client = cluster.connect(level=MIGRATION_LEVEL - 1)
        self.assertRaisesRegex(Refused, "feature level", cluster.migrate, "old", "new")
        self.assertRaisesRegex(Refused, "mon", cluster.require_levels, daemons=MIGRATION_LEVEL)
        cluster.monitor.level = MIGRATION_LEVEL
        for osd in range(4):
            with self.assertRaisesRegex(Refused, f"osd.{osd}"):
                cluster.require_levels(daemons=MIGRATION_LEVEL)
            cluster.crash_osd(osd)
            cluster.start_osd(osd, level=MIGRATION_LEVEL)
            self.assert_intact(old_client.open("old"))
        cluster.require_levels(daemons=MIGRATION_LEVEL)
        self.assertRaises(Refused, cluster.migrate, "old", "new")
        with self.assertRaisesRegex(Refused, old_client.address):
            cluster.require_levels(clients=MIGRATION_LEVEL)
        old_client.close()
        cluster.run()
        cluster.require_levels(clients=MIGRATION_LEVEL)
        cluster.migrate("old", "new")
        self.finish()
        self.assert_intact()

    def test_older_software_is_turned_away_and_the_level_cannot_be_lowered(self):
        cluster, older = self.build(objects=0), MIGRATION_LEVEL - 1
        self.assertRaisesRegex(Refused, "upgrade it", cluster.connect, level=older)
        cluster.crash_osd(0)
        self.assertRaisesRegex(Refused, "upgrade it", cluster.start_osd, 0, level=older)
        self.assertRaisesRegex(Refused, "lowered", cluster.require_levels, clients=older)
        self.assertRaisesRegex(Refused, "lowered", cluster.require_levels, daemons=older)
