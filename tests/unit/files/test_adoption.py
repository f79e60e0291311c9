import os
import shutil

from storagemig.drivers.base import DriverError
from tests.unit.files.rig import FilesTest, path_of


class AdoptionTest(FilesTest):
    def refused(self, path, why, backend="a"):
        instance = self.instance(backend)
        with self.assertRaisesRegex(DriverError, why):
            self.driver(backend).manage_share(instance, str(path))
        self.driver(backend).delete_share(instance)

    def test_a_directory_is_adopted_in_place_and_unmanage_leaves_it(self):
        instance, directory = self.adopt()
        again = self.driver("a").manage_share(instance, str(directory))
        self.assertEqual((1, directory), (again.size_gb, path_of(again.exports)))
        self.driver("a").unmanage_share(self.snapshot(instance))
        self.driver("a").unmanage_share(instance)
        self.assertEqual([directory, directory / "file"], sorted(self.outside.rglob("*")))
        self.assertEqual([], list(self.root("a").glob("*/*")))

    def test_what_lies_outside_the_adoptable_roots_is_refused_however_it_is_spelled(self):
        allowed, secret = self.outside / "allowed", self.outside / "allowed-not"
        allowed.mkdir()
        secret.mkdir()
        (allowed / "link").symlink_to(secret)
        self.options["adoptable_roots"] = [str(allowed), ""]
        for path in (secret, allowed / "link", f"{allowed}/../allowed-not"):
            self.refused(path, "adoptable_roots")

    def test_what_is_no_directory_is_refused(self):
        (self.outside / "file").touch()
        self.refused(self.outside / "file", "not a directory")
        self.refused(self.outside / "missing", "not a directory")
        self.refused("relative", "absolute")
        self.refused(f"{self.outside}/\0", "absolute")

    def test_overlaps_with_any_back_ends_root_or_shares_are_refused(self):
        _, directory = self.adopt("parent/project")
        (directory / "inner").mkdir()
        share = path_of(self.share()[1])
        for path in (directory, directory / "inner", directory.parent, share, self.scratch):
            for backend in "ab":
                self.refused(path, "overlaps", backend)
        self.assertEqual("adopted", (directory / "file").read_text())

    def test_the_old_path_follows_moves_and_promotes(self):
        active, directory = self.adopt(replication_type="readable")
        for backend in "bc":
            active = self.move(active, backend)
            self.assertEqual(path_of(self.exports(active)), directory.readlink())
        replica = self.replica(active, "a")
        active, replica, promotion = self.promote(active, replica)
        self.assertEqual(path_of(promotion.exports), directory.readlink())
        self.assertEqual("adopted", (directory / "file").read_text())
        self.driver("c").delete_replica((active, replica), replica)
        self.assertTrue(directory.is_dir())
        self.driver("a").delete_share(active)
        self.assertFalse(os.path.lexists(directory))

    def test_the_old_path_follows_promotes_away_from_the_adopted_copy_and_back(self):
        active, directory = self.adopt(replication_type="readable")
        replica = self.replica(active)
        for planned in (False, True, True):
            self.catch_up(active, replica)
            active, replica, promotion = self.promote(active, replica, planned)
            self.catch_up(active, replica)
            self.assertEqual(path_of(promotion.exports), directory.readlink())
            self.assertEqual("adopted", (directory / "file").read_text())
        self.driver("a").delete_replica((active, replica), replica)
        self.assertEqual([directory], list(self.outside.iterdir()))

    def test_a_retired_adopted_copy_is_kept_until_its_deletion_is_asked_for(self):
        instance, directory = self.adopt()
        migration = self.migration(instance)
        self.copy(migration)
        cutover = self.driver("a").share_server_migration_complete(migration)
        self.assertTrue(cutover.keep_retired)
        self.assertEqual(["file"], os.listdir(cutover.retired[0]))
        self.driver("a").delete_retired_copy(migration)
        self.assertEqual([directory], list(self.outside.iterdir()))
        self.assertEqual("adopted", (directory / "file").read_text())

    def test_a_moved_share_can_be_unmanaged_and_adopted_again(self):
        instance, directory = self.adopt()
        self.driver("b").unmanage_share(self.move(instance, "b"))
        self.assertEqual("adopted", (directory / "file").read_text())
        again = self.instance("b")
        self.driver("b").manage_share(again, str(directory))
        self.refused(directory, "overlaps", "b")
        self.assertEqual(path_of(self.exports(self.move(again, "a"))), directory.readlink())

    def test_a_path_that_its_owner_has_reused_is_left_alone(self):
        instance, directory = self.adopt()
        instance = self.move(instance, "b")
        directory.unlink()
        directory.symlink_to(self.outside)
        self.driver("c").delete_share(self.move(instance, "c"))
        self.assertEqual(self.outside, directory.readlink())

    def test_a_revert_brings_back_a_directory_that_was_removed(self):
        instance, directory = self.adopt()
        instance = self.snapshot(instance)
        shutil.rmtree(directory)
        self.driver("a").revert_to_snapshot(instance, instance.snapshots[0])
        self.assertEqual("adopted", (directory / "file").read_text())

    def test_a_link_put_in_place_of_a_parent_is_not_followed(self):
        instance, directory = self.adopt("parent/project")
        instance, victim = self.snapshot(instance), self.outside / "victim"
        shutil.copytree(directory.parent, victim)
        shutil.rmtree(directory.parent)
        directory.parent.symlink_to(victim)
        self.assertRaisesRegex(DriverError, "missing", self.snapshot, instance)
        revert = self.driver("a").revert_to_snapshot
        self.assertRaisesRegex(DriverError, "missing", revert, instance, instance.snapshots[0])
        self.driver("a").delete_share(instance)
        self.assertEqual("adopted", (victim / "project" / "file").read_text())
