import dataclasses
import threading
import time
import types
import unittest
from pathlib import Path

from storagemig.drivers import placement
from storagemig.drivers.base import DriverContext, Superseded
from storagemig.drivers.pool import NotFound, Refused, TooLarge
from storagemig.drivers.pool_data import Controls, Layout, ObjectPool, PoolMigration
from storagemig.drivers.rados_sim.driver import RadosSimDriver
from tests import waiting

OLD = ObjectPool("id-old", "old", Layout("replicated", size=3), 8)
NEW = ObjectPool("id-new", "new", Layout("erasure", k=4, m=2), 8)
MIB = 1024 * 1024


def migration(epoch=1, **controls):
    return PoolMigration("job", OLD, NEW, Controls(**controls), epoch)


class DriverTest(unittest.TestCase):
    def start(self, objects=0, **options):
        self.woken = threading.Event()
        defaults = {option.name: option.default for option in RadosSimDriver.options}
        context = DriverContext(
            "local@objects",
            types.SimpleNamespace(**defaults | options),
            Path("unused"),
            wake_job=lambda job: self.woken.set(),
        )
        self.driver = RadosSimDriver(context)
        self.driver.start()
        self.addCleanup(self.driver.stop)
        self.driver.ensure_pools((OLD,))
        self.data = {f"o{n}": f"data {n}".encode() for n in range(objects)}
        for name, data in self.data.items():
            self.driver.put_object(OLD, name, data)
        return self.driver

    def assert_serves_everything(self, pool):
        listed = self.driver.list_objects(pool, None, 1000)
        self.assertEqual(sorted(self.data, key=placement.listing_key), [o.name for o in listed])
        for name, data in self.data.items():
            self.assertEqual(data, self.driver.get_object(pool, name, None))

    def start_slowly(self):
        slow = migration(objects_per_second=100)
        self.driver.migration_start(slow)
        waiting.until(lambda: self.driver.migration_continue(slow).objects_done >= 5)

    def test_migration_runs_by_itself_and_wakes_its_job(self):
        driver = self.start(objects=40)
        driver.create_snapshot(OLD, "s")
        driver.put_object(OLD, "o1", self.data["o1"] + b"!")
        self.assertTrue(driver.migration_check(migration()).compatible)
        driver.migration_start(migration())
        self.assertTrue(self.woken.wait(60))
        progress = driver.migration_continue(migration())
        self.assertEqual(
            (True, 40, 40), (progress.done, progress.objects_done, progress.objects_total)
        )
        self.assertEqual(["migrated"] * 8, [pg.state for pg in progress.pgs])
        driver.migration_complete(migration())
        self.assertEqual(self.data["o1"], driver.get_object(OLD, "o1", "s"))
        self.data["o1"] += b"!"
        self.assert_serves_everything(OLD)
        self.assert_serves_everything(NEW)
        stub = driver.describe_pool(OLD)
        self.assertEqual((0, 40, ("s",)), (stub.pg_num, stub.object_count, stub.snapshots))
        self.assertRaises(Refused, driver.migration_cancel, migration())

    def test_throttle_is_in_real_time(self):
        driver = self.start(objects=30)
        began = time.monotonic()
        driver.migration_start(migration(objects_per_second=100))
        self.assertTrue(self.woken.wait(60))
        self.assertGreater(time.monotonic() - began, 0.25)

    def test_pause_holds_until_resume(self):
        driver = self.start(objects=300)
        self.start_slowly()
        held = driver.migration_continue(migration(paused=True))
        self.assertNotIn("migrating", [pg.state for pg in held.pgs])
        self.assert_serves_everything(OLD)
        self.assertEqual(300, driver.describe_pool(OLD).object_count)
        later = driver.migration_continue(migration(paused=True))
        self.assertEqual(held.objects_done, later.objects_done)
        self.assertRaises(Refused, driver.migration_complete, migration())
        waiting.until(lambda: driver.migration_continue(migration(resumes=1)).done)

    def test_cancel_of_a_paused_migration_restores_the_source(self):
        driver = self.start(objects=300)
        self.start_slowly()
        driver.migration_continue(migration(paused=True))
        self.assertFalse(driver.migration_cancel(migration(paused=True)))
        driver.migration_continue(migration(paused=True))
        self.assertTrue(self.woken.wait(60))
        self.assertTrue(driver.migration_cancel(migration()))
        self.assertFalse(driver.migration_continue(migration()).done)
        self.assertRaises(NotFound, driver.describe_pool, NEW)
        self.assertEqual(8, driver.describe_pool(OLD).pg_num)
        self.assert_serves_everything(OLD)

    def test_calls_are_safe_to_repeat_and_to_make_after_a_restart(self):
        driver = self.start()
        self.assertTrue(driver.migration_cancel(migration()))
        driver.delete_pool(NEW)
        driver.create_pool(OLD)
        for _ in range(2):
            driver.migration_start(migration())
        waiting.until(lambda: driver.migration_continue(migration()).done)

    def test_older_epoch_is_superseded(self):
        driver = self.start()
        driver.migration_start(migration(epoch=1, paused=True))
        driver.migration_start(migration(epoch=2, paused=True))
        self.assertRaises(Superseded, driver.migration_cancel, migration(epoch=1))

    def test_errors_use_the_users_name_for_the_pool(self):
        driver = self.start()
        driver.migration_start(migration(paused=True))
        self.assertRaisesRegex(Refused, "Pool old is", driver.delete_pool, OLD)
        self.assertRaises(Refused, driver.put_object, NEW, "x", b"")
        self.assertRaises(NotFound, driver.get_object, OLD, "x", None)
        self.assertRaises(NotFound, driver.delete_object, OLD, "x")
        self.assertRaises(NotFound, driver.get_object, OLD, "x", "no-such-snapshot")

    def test_listing_goes_on_from_a_marker_that_need_not_exist(self):
        driver = self.start(objects=20)
        names = sorted(self.data, key=placement.listing_key)
        driver.delete_object(OLD, names[4])
        self.assertEqual(names[5:8], [o.name for o in driver.list_objects(OLD, names[4], 3)])

    def test_pg_num_is_true_when_the_call_returns(self):
        driver = self.start(objects=50)
        for pg_num in (21, 3):
            driver.set_pg_num(OLD, pg_num)
            state = driver.describe_pool(OLD)
            self.assertEqual((pg_num, 50), (state.pg_num, state.object_count))

    def test_object_past_its_limit_is_refused(self):
        driver = self.start(max_object_mb=1)
        driver.put_object(OLD, "x", bytes(MIB))
        self.assertRaises(TooLarge, driver.put_object, OLD, "x", bytes(MIB + 1))
        self.assertEqual(MIB, len(driver.get_object(OLD, "x", None)))

    def test_full_cluster_takes_overwrites_and_no_more(self):
        driver = self.start(memory_limit_mb=7)
        for name in "aabb":
            driver.put_object(OLD, name, bytes(MIB))
        self.assertRaisesRegex(TooLarge, "memory_limit_mb", driver.put_object, OLD, "c", bytes(MIB))
        self.assertAlmostEqual(1 / 1024, driver.report().pools[0].free_gb, places=4)
        wider = dataclasses.replace(NEW, layout=Layout("replicated", size=5))
        self.assertFalse(driver.migration_check(PoolMigration("", OLD, wider)).compatible)
        driver.delete_object(OLD, "b")
        driver.put_object(OLD, "c", bytes(MIB))
        driver.create_snapshot(OLD, "s")
        self.assertRaises(TooLarge, driver.put_object, OLD, "c", bytes(MIB))

    def test_empty_objects_and_tombstones_count_towards_the_limit(self):
        driver = self.start(memory_limit_mb=1)
        driver.migration_start(migration(paused=True))
        with self.assertRaises(TooLarge):
            for n in range(1000):
                driver.put_object(OLD, f"o{n}", b"")
                driver.delete_object(OLD, f"o{n}")

    def test_too_many_pgs_or_too_wide_a_layout_is_refused(self):
        driver = self.start(max_pgs=20, osds=5)
        self.assertRaisesRegex(Refused, "max_pgs", driver.set_pg_num, OLD, 21)
        self.assertRaisesRegex(Refused, "needs 6 OSDs", driver.create_pool, NEW)
