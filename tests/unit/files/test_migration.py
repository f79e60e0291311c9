import dataclasses
import os
from pathlib import Path

from storagemig.drivers.base import DriverError, Superseded
from storagemig.drivers.share import Deferred, OverBudget, RetiredCopyChanged
from storagemig.drivers.share_data import Controls
from tests.unit.files.rig import FilesTest, append_through, hold, path_of, release, texts_under


class MigrationTest(FilesTest):
    def setUp(self):
        super().setUp()
        self.shared, self.old = self.share()
        self.write(self.old, "file", b"before\n")
        self.source = self.driver("a")

    def complete(self, migration):
        cutover = self.source.share_server_migration_complete(migration)
        return cutover, self.exports(self.arrived(migration)[0])

    def test_the_old_path_cannot_be_made_again(self):
        self.move(self.shared, "b")
        self.assertFalse(path_of(self.old).exists())
        self.assertRaises(OSError, os.makedirs, path_of(self.old) / "sub", exist_ok=True)

    def test_nothing_stays_at_the_source_once_the_retired_copy_is_deleted(self):
        migration = self.migration(self.snapshot(self.shared))
        self.copy(migration)
        self.complete(migration)
        self.source.delete_retired_copy(migration)
        root = self.root("a")
        self.assertEqual([root / "migrations" / migration.id], list(root.glob("*/*")))
        self.assertEqual([], os.listdir(self.root("b") / "incoming"))

    def test_a_cancel_leaves_nothing_at_the_destination_and_cannot_be_undone(self):
        migration = self.migration(self.shared)
        self.copy(migration)
        self.source.share_server_migration_cancel(migration)
        self.assertRaises(Superseded, self.source.share_server_migration_start, migration)
        self.assertEqual([], list(self.root("b").glob("*/*")))

    def test_snapshots_still_share_their_files_after_a_move(self):
        moved = self.move(self.snapshot(self.snapshot(self.shared)), "b")
        copies = (self.root("b") / "instances" / moved.id / "snapshots").glob("*/file")
        first, second = (path.stat().st_ino for path in copies)
        self.assertEqual(first, second)
        self.assertNotEqual(first, (path_of(self.exports(moved)) / "file").stat().st_ino)

    def test_a_holder_defers_the_cut_over_and_is_named(self):
        migration = self.migration(self.shared)
        self.copy(migration)
        holder = hold(self, path_of(self.old) / "file")
        self.assertRaisesRegex(Deferred, str(holder.pid), self.complete, migration)
        append_through(holder, "after")
        release(holder)
        self.assert_holds(self.complete(migration)[1], "file", b"before\nafter\n")

    def test_a_holder_defers_a_revert(self):
        shared = self.snapshot(self.shared)
        holder = hold(self, path_of(self.old) / "file")
        append_through(holder, "after")
        with self.assertRaisesRegex(Deferred, str(holder.pid)):
            self.source.revert_to_snapshot(shared, shared.snapshots[0])
        self.assert_holds(self.exports(shared), "file", b"before\nafter\n")

    def test_a_cut_over_past_its_budget_backs_off(self):
        migration = self.migration(self.shared)
        self.copy(migration)
        hurried = dataclasses.replace(migration, controls=Controls(outage_budget=1e-9))
        self.assertRaises(OverBudget, self.complete, hurried)
        self.write(self.old, "file", b"after")
        self.assert_holds(self.complete(migration)[1], "file", b"after")

    def test_verification_is_reported_with_the_cut_over(self):
        migration = self.migration(self.shared, controls=Controls(verify=True))
        self.copy(migration)
        verification = self.complete(migration)[0].progress.verification
        self.assertEqual((1, 7), (verification.files, verification.bytes))

    def test_a_verification_report_survives_a_restart(self):
        migration = self.migration(self.shared, controls=Controls(verify=True))
        self.copy(migration)
        progress = self.restart("a").share_server_migration_get_progress(migration)
        self.assertEqual(1, progress.verification.files)

    def test_a_bandwidth_limit_can_be_lifted_while_it_runs(self):
        self.write(self.old, "large", os.urandom(8 << 20))
        migration = self.migration(self.shared)
        slow = dataclasses.replace(migration, controls=Controls(bandwidth_limit=1000))
        self.source.share_server_migration_start(slow)
        progress = self.source.share_server_migration_get_progress
        self.until(lambda: progress(slow).bytes_total >= 8 << 20, "the scan")
        self.assertFalse(self.source.share_server_migration_continue(slow))
        self.until(lambda: self.source.share_server_migration_continue(migration), "phase 1")

    def test_a_retired_copy_that_changed_is_reported_and_kept(self):
        migration = self.migration(self.shared)
        self.copy(migration)
        late = Path(self.complete(migration)[0].retired[0]) / "late"
        late.write_text("late")
        self.assertRaisesRegex(
            RetiredCopyChanged, "late", self.source.check_retired_copy, migration
        )
        self.assertRaises(RetiredCopyChanged, self.source.delete_retired_copy, migration)
        self.assertEqual("late", late.read_text())

    def test_an_unmounted_destination_fails_the_copy_and_leaves_the_source(self):
        migration = self.migration(self.shared)
        self.copy(migration)
        self.root("b").rename(self.outside / "disk")
        check = self.source.share_server_migration_check_compatibility(migration)
        self.assertRegex(check.reasons[0], "mount it")
        self.assertRaises(DriverError, self.source.share_server_migration_continue, migration)
        self.assertRaises(DriverError, self.complete, migration)
        self.source.share_server_migration_cancel(migration)
        self.assert_holds(self.exports(self.shared), "file", b"before\n")

    def test_a_cancel_keeps_the_copy_of_a_source_that_is_lost(self):
        migration = self.migration(self.shared)
        self.copy(migration)
        path_of(self.old).rename(self.outside / "gone")
        self.assertRaisesRegex(DriverError, "missing", self.complete, migration)
        self.assertRaisesRegex(
            DriverError, "kept", self.source.share_server_migration_cancel, migration
        )
        self.assertIn("before\n", texts_under(self.root("b") / "incoming"))
        (self.outside / "gone").rename(path_of(self.old))
        self.source.share_server_migration_cancel(migration)
        self.assertEqual([], os.listdir(self.root("b") / "incoming"))

    def test_the_copy_of_a_share_that_was_since_deleted_can_be_discarded(self):
        migration = self.migration(self.shared)
        self.copy(migration)
        self.restart("a").delete_share(self.shared)
        self.driver("a").share_server_migration_cancel(migration)
        self.assertEqual([], os.listdir(self.root("b") / "incoming"))

    def test_a_share_that_started_empty_may_be_empty_again_after_a_restart(self):
        shared, old = self.share()
        migration = self.migration(shared)
        self.copy(migration)
        self.write(old, "job", b"passing through")
        self.until(lambda: list(self.root("b").glob("incoming/*/*/hidden/job")), "the copy")
        self.source = self.restart("a")
        (path_of(old) / "job").unlink()
        self.assertEqual([], os.listdir(path_of(self.complete(migration)[1])))

    def test_a_server_without_shares_moves(self):
        migration = self.migration(source_server=self.server("a"))
        self.source.share_server_migration_start(migration)
        self.assertTrue(self.source.share_server_migration_continue(migration))
        self.assertEqual((), self.source.share_server_migration_complete(migration).retired)

    def test_a_second_manager_finishes_and_the_first_does_no_harm(self):
        stale = self.migration(self.shared)
        self.copy(stale)
        other = self.new_driver("a")
        other.start()
        self.addCleanup(other.stop)
        other.share_server_migration_complete(dataclasses.replace(stale, epoch=1))
        new = self.exports(self.arrived(stale)[0])
        self.write(new, "file", b"after")
        for call in ("continue", "complete", "cancel"):
            call = getattr(self.source, f"share_server_migration_{call}")
            self.assertRaises(Superseded, call, stale)
        self.assert_holds(new, "file", b"after")
