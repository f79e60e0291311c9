"""A disk that goes away must never cost the other copy."""

import shutil
import subprocess

from storagemig.drivers.base import DriverError, TryAgain
from tests import needs
from tests.unit.files.rig import FilesTest, path_of, texts_under


class LostDiskTest(FilesTest):
    def test_a_filled_stand_in_for_an_adopted_directory_does_not_replace_its_replica(self):
        needs.root()
        mounted = subprocess.run(
            [needs.program("mount"), "-t", "tmpfs", "tmpfs", self.outside], check=False
        )
        needs.need(mounted.returncode == 0, "the right to mount")
        unmount = ["umount", "-lq", self.outside]
        self.addCleanup(subprocess.run, unmount, check=False)
        active, directory = self.adopt(replication_type="readable")
        second = self.replica(active)
        mirror = self.catch_up(active, second).exports
        subprocess.run(unmount, check=True)
        directory.mkdir()
        (directory / "app.pid").write_text("1")
        status = self.restart("b").update_replica_state((active, second), second)
        self.assertRegex(status.problem, "mount its file system")
        self.assertEqual(["adopted"], texts_under(path_of(mirror)))

    def test_a_retired_copy_is_kept_while_the_destination_or_the_moved_share_is_gone(self):
        shared, old = self.share()
        self.write(old, "file", b"last copy")
        migration, source = self.migration(shared), self.driver("a")
        self.copy(migration)
        (retired,) = source.share_server_migration_complete(migration).retired
        for lost in (self.root("b"), path_of(self.exports(self.arrived(migration)[0]))):
            lost.rename(self.outside / "gone")
            self.assertRaisesRegex(DriverError, "mount it", source.delete_retired_copy, migration)
            self.assertEqual(["last copy"], texts_under(retired))
            (self.outside / "gone").rename(lost)
        source.delete_retired_copy(migration)
        self.assertEqual([], texts_under(retired))

    def test_a_fault_after_the_commit_is_waited_out(self):
        shared, old = self.share()
        self.write(old, "file", b"data")
        migration = self.migration(shared)
        self.copy(migration)
        # One stops the hand-over of the records, and the other the publishing before it.
        home = self.root("a") / "retired" / migration.id / f"{shared.id}.home"
        (home / "in the way").mkdir(parents=True)
        staged = self.root("b") / "incoming" / migration.id / shared.id
        shares = self.root("b") / "shares"
        shares.rename(self.outside / "shares")
        shares.touch()
        complete = self.driver("a").share_server_migration_complete
        waiting = "^the cut-over to get past this: .*[^.]$"
        for _ in range(2):
            self.assertRaisesRegex(TryAgain, waiting, complete, migration)
        self.assertEqual(["data"], texts_under(staged / "hidden"))
        shares.unlink()
        (self.outside / "shares").rename(shares)
        self.assertRaisesRegex(TryAgain, waiting, complete, migration)
        shutil.rmtree(home)
        complete(migration)
        self.assert_holds(self.exports(self.arrived(migration)[0]), "file", b"data")
