import dataclasses
import json
import os

from storagemig.drivers.base import DriverError, Superseded
from storagemig.drivers.share import DataWouldNotFit
from tests.unit.files.rig import FilesTest, path_of


class RootTest(FilesTest):
    def test_a_capacity_is_the_pools_total_and_is_not_overcommitted(self):
        self.options["capacity_gb"] = 7
        (pool,) = self.driver("a").report().pools
        self.assertEqual((7, 1), (pool.total_gb, pool.overcommit))

    def test_an_unmounted_root_is_not_taken_for_a_new_one(self):
        instance, exports = self.share()
        root = self.root("a")
        root.rename(self.outside / "disk")
        root.mkdir()
        driver = self.restart("a")
        self.assertEqual(0, driver.report().pools[0].free_gb)
        self.assertEqual({}, driver.ensure_shares((instance,)))
        self.assertRaisesRegex(DriverError, "mount it", driver.create_share, self.instance())
        self.assertRaisesRegex(DriverError, "mount it", driver.delete_share, instance)
        self.assertEqual([], os.listdir(root))
        (self.outside / "disk").rename(root)
        self.assertEqual(exports, self.exports(instance))

    def test_shares_follow_a_root_that_is_mounted_elsewhere(self):
        instance, exports = self.share()
        self.write(exports, "file", b"kept")
        self.options["root"] = str(self.root("a").rename(self.outside / "disk"))
        self.restart("a")
        self.assertTrue(path_of(self.exports(instance)).is_relative_to(self.outside))
        self.assert_holds(self.exports(instance), "file", b"kept")

    def test_the_root_can_be_changed_only_while_it_holds_no_shares(self):
        instance, _ = self.share()
        old, new = str(self.root("a")), self.outside / "new"
        self.options["root"] = str(new)
        self.assertRaisesRegex(DriverError, f"has shares in {old}", self.restart, "a")
        self.assertFalse(new.exists())
        self.options["root"] = old
        self.driver("a").delete_share(instance)
        self.options["root"] = str(new)
        self.restart("a")
        self.assertTrue(path_of(self.share()[1]).is_relative_to(new))

    def test_a_root_that_is_yet_to_be_mounted_elsewhere_is_not_taken_for_a_new_one(self):
        instance, _ = self.share()
        disk, new = self.root("a").rename(self.outside / "disk"), self.outside / "new"
        self.options["root"] = str(new)
        driver = self.restart("a")
        self.assertRaisesRegex(DriverError, "mount it", driver.create_share, self.instance())
        disk.rename(new)
        self.assertTrue(path_of(self.exports(instance)).is_relative_to(new))

    def test_two_back_ends_cannot_have_one_root(self):
        self.options["root"] = str(self.root("a"))
        self.assertRaisesRegex(DriverError, "a root of its own", self.driver, "b")

    def test_a_newer_format_is_refused(self):
        instance, _ = self.share()
        path = self.root("a") / "instances" / instance.id / "record.json"
        path.write_text(json.dumps({"format": 2, "unheard": "of"}))
        self.assertRaisesRegex(DriverError, "upgrade", self.driver("a").delete_share, instance)

    def test_a_damaged_record_does_not_keep_other_shares_from_being_served(self):
        (damaged, _), (sound, exports) = self.share(), self.share()
        (self.root("a") / "instances" / damaged.id / "record.json").write_text("{")
        with self.assertLogs(level="ERROR"):
            served = self.driver("a").ensure_shares((damaged, sound))
        self.assertEqual({sound.id: exports}, served)

    def test_an_id_cannot_lead_out_of_the_root(self):
        for call in (self.driver("a").create_share, self.driver("a").delete_share):
            self.assertRaises(DriverError, call, self.instance(id="../../../../outside"))
        self.assertEqual([], os.listdir(self.outside))

    def test_deleting_a_share_leaves_nothing_and_follows_no_link(self):
        instance, exports = self.share()
        (self.outside / "file").write_text("not the share's")
        (path_of(exports) / "link").symlink_to(self.outside)
        self.driver("a").delete_share(self.snapshot(instance))
        self.assertEqual([], list(self.root("a").glob("*/*")))
        self.assertEqual(["file"], os.listdir(self.outside))

    def test_a_shrink_below_what_the_share_holds_is_refused(self):
        instance, exports = self.share(size_gb=2)
        self.write(exports, "file", b"x")
        self.assertRaises(DataWouldNotFit, self.driver("a").resize_share, instance, 0)

    def test_the_bytes_of_a_move_count_a_file_that_snapshots_share_once(self):
        instance, exports = self.share()
        self.write(exports, "file", b"x" * 1000)
        self.assertEqual(1000, self.driver("a").bytes_used((instance,)))
        instance = self.snapshot(self.snapshot(instance))
        self.assertEqual(2000, self.driver("a").bytes_used((instance, self.share()[0])))

    def test_a_stale_manager_cannot_delete_or_revert(self):
        stale, exports = self.share()
        stale = self.snapshot(stale)
        self.write(exports, "file", b"kept")
        driver = self.driver("a")
        driver.update_access(dataclasses.replace(stale, epoch=1))
        self.assertRaises(Superseded, driver.delete_share, stale)
        self.assertRaises(Superseded, driver.revert_to_snapshot, stale, stale.snapshots[0])
        self.assert_holds(exports, "file", b"kept")
