import dataclasses
import os
import shutil
import threading

from storagemig.drivers.base import DriverError, TryAgain
from storagemig.drivers.share import Deferred
from tests.unit.files.rig import FilesTest, append_through, hold, path_of, release, texts_under


class ReplicationTest(FilesTest):
    def setUp(self):
        super().setUp()
        self.active, self.old = self.share(replication_type="readable")
        self.write(self.old, "file", b"before")
        self.second = self.replica(self.active)
        self.mirror = self.catch_up(self.active, self.second).exports

    def status(self):
        return self.driver("b").update_replica_state((self.active, self.second), self.second)

    def set_aside(self, backend):
        return texts_under(self.root(backend) / "set-aside")

    def test_changes_arrive_unasked(self):
        self.write(self.old, "file", b"after")
        self.until(lambda: self.read(self.mirror, "file") == b"after", "the change")

    def test_stray_writes_are_set_aside_and_reported(self):
        self.write(self.mirror, "file", b"stray edit")
        self.write(self.mirror, "new", b"stray file")
        self.write(self.old, "file", b"after")
        notices = self.until(lambda: self.status().notices, "a notice")
        self.assertIn(str(self.root("b") / "set-aside"), notices[0])
        exports = self.promote(self.active, self.second)[2].exports
        self.assertEqual(["after"], texts_under(path_of(exports)))
        self.assertEqual(["stray edit", "stray file"], self.set_aside("b"))

    def test_a_resync_sets_strays_aside_though_the_source_is_quiet(self):
        self.write(self.mirror, "new", b"stray file")
        self.assertIsNotNone(self.status().last_synced_at)
        statuses = self.driver("b").replica_statuses
        self.until(lambda: statuses()[self.second.id].notices, "a notice")
        self.assertEqual(["stray file"], self.set_aside("b"))
        exports = self.promote(self.active, self.second, planned=False)[2].exports
        self.assertEqual(["before"], texts_under(path_of(exports)))

    def test_a_directory_moved_into_a_demoted_replica_is_set_aside(self):
        for name in ("early", "late"):
            (self.outside / name).mkdir()
            (self.outside / name / "photo").write_text(name)
        active, second, _ = self.promote(self.active, self.second)
        demoted = path_of(self.exports(second))
        for name in ("early", "late"):  # Before and after its first comparison.
            (self.outside / name).rename(demoted / name)
            self.catch_up(active, second)
            self.until(lambda name=name: name in self.set_aside("a"), f"the {name} directory")
        self.assertEqual(["before"], texts_under(demoted))

    def test_a_directory_swapped_into_a_demoted_replica_is_set_aside(self):
        for name in ("kept/photos", "deleted/deep/photos", "untouched"):
            (path_of(self.old) / name).mkdir(parents=True)
            self.write(self.old, f"{name}/photo", b"replicated")
        for name in ("kept", "deleted"):
            (self.outside / name / "album").mkdir(parents=True)
            (self.outside / name / "photo").write_text(f"{name}, same name")
            (self.outside / name / "album" / "other").write_text(f"{name}, new name")
        active, second, promotion = self.promote(self.active, self.second)
        demoted = path_of(self.exports(second))
        for name, place in (("kept", "kept/photos"), ("deleted", "deleted/deep/photos")):
            shutil.rmtree(demoted / place)
            (self.outside / name).rename(demoted / place)
        shutil.rmtree(path_of(promotion.exports) / "deleted")
        self.write(promotion.exports, "untouched/photo", b"newer")
        self.catch_up(active, second)
        self.assertEqual(["before", "newer", "replicated"], texts_under(demoted))
        self.assertEqual(
            ["deleted, new name", "deleted, same name", "kept, new name", "kept, same name"],
            self.set_aside("a"),
        )

    def test_a_directory_swapped_for_a_whole_demoted_replica_is_set_aside(self):
        (self.outside / "other").mkdir()
        (self.outside / "other" / "file").write_text("another's")
        active, second, _ = self.promote(self.active, self.second)
        demoted = path_of(self.exports(second))
        shutil.rmtree(demoted)
        (self.outside / "other").rename(demoted)
        self.catch_up(active, second)
        self.assertEqual(["before"], texts_under(demoted))
        self.assertEqual(["another's"], self.set_aside("a"))

    def test_after_a_disaster_whatever_differs_is_set_aside_and_nothing_else(self):
        self.write(self.old, "changed", b"outdated")
        self.write(self.old, "deleted", b"deleted since")
        (self.outside / "photos").mkdir()
        (self.outside / "photos" / "photo").write_text("moved in")
        self.catch_up(self.active, self.second)
        active, second, promotion = self.promote(self.active, self.second, planned=False)
        (self.outside / "photos").rename(path_of(self.old) / "photos")
        self.write(promotion.exports, "changed", b"newer")
        (path_of(promotion.exports) / "deleted").unlink()
        exports = self.catch_up(active, second).exports
        self.assertEqual(["before", "newer"], texts_under(path_of(exports)))
        self.assertEqual(["deleted since", "moved in", "outdated"], self.set_aside("a"))

    def test_a_planned_promote_sets_nothing_aside(self):
        active, second, promotion = self.promote(self.snapshot(self.active), self.second)
        self.write(promotion.exports, "file", b"after")
        status = self.catch_up(active, second)
        self.assertNotEqual(self.old, status.exports)
        self.assert_holds(status.exports, "file", b"after")
        self.assertEqual([], self.set_aside("a"))

    def test_a_planned_promote_is_refused_unless_the_old_active_replica_is_fenced(self):
        with self.assertRaisesRegex(DriverError, "not fenced"):
            self.driver("b").promote_replica((self.active, self.second), self.second, True)

    def test_planned_promotes_lose_nothing_while_the_replicas_are_being_watched(self):
        active, second, exports = self.active, self.second, self.old
        drivers, done = (self.driver("a"), self.driver("b")), threading.Event()

        def watch():
            while not done.wait(0.001):
                for driver in drivers:
                    driver.replica_statuses()

        threading.Thread(target=watch).start()
        self.addCleanup(done.set)
        for number in range(6):
            self.write(exports, "file", b"%d" % number)
            active, second, promotion = self.promote(active, second)
            exports = promotion.exports
            self.assert_holds(exports, "file", b"%d" % number)
            self.driver_of(second).update_replica_state((active, second), second)
        self.assertEqual([], self.set_aside("a") + self.set_aside("b"))

    def test_a_holder_defers_a_planned_promote(self):
        holder = hold(self, path_of(self.old) / "file")
        with self.assertRaisesRegex(Deferred, str(holder.pid)):
            self.driver("a").demote_replica((self.active, self.second), self.active, 0)
        self.assertEqual(self.old, self.exports(self.active))

    def test_a_missing_source_is_a_problem_and_never_an_empty_share(self):
        self.changed.clear()
        path_of(self.old).rename(self.outside / "gone")
        self.until(lambda: self.second.id in self.changed, "context.changed")
        self.assertRegex(self.status().problem, "missing")
        self.assert_holds(self.mirror, "file", b"before")
        (self.outside / "gone").rename(path_of(self.old))
        self.write(self.old, "file", b"after")
        self.assert_holds(self.catch_up(self.active, self.second).exports, "file", b"after")

    def test_a_promote_without_the_old_disk_reports_the_lag_even_after_a_restart(self):
        self.root("a").rename(self.outside / "disk")
        self.restart("b")
        self.assertRegex(self.status().problem, "mount it")
        promotion = self.promote(self.active, self.second)[2]
        self.assertTrue(0 < promotion.lost_seconds < self.patience)
        self.assert_holds(promotion.exports, "file", b"before")

    def test_what_diverged_in_a_disaster_is_set_aside_though_a_process_holds_it(self):
        active, second, _ = self.promote(self.active, self.second, planned=False)
        self.write(self.old, "new", b"diverged")
        self.snapshot(self.active)
        holder = hold(self, path_of(self.old) / "file")
        append_through(holder, " and after")
        self.driver("a").ensure_shares((second,))
        self.assert_refuses_writes(self.old)
        release(holder)
        status = self.catch_up(active, second)
        self.assertEqual(["before"], texts_under(path_of(status.exports)))
        self.assertEqual(
            ["before", "before and after\n", "diverged", "diverged"], self.set_aside("a")
        )

    def test_a_directory_that_returns_after_its_replica_was_rebuilt_is_set_aside(self):
        path_of(self.old).rename(self.outside / "gone")
        active, second, _ = self.promote(self.active, self.second)
        self.assert_holds(self.catch_up(active, second).exports, "file", b"before")
        (self.outside / "gone").rename(path_of(self.old))
        self.catch_up(active, second)
        self.assert_refuses_writes(self.old)
        self.assertEqual(["before"], self.set_aside("a"))

    def test_a_snapshot_that_never_arrived_is_reported_by_the_promote(self):
        self.restart("b")
        active = self.snapshot(self.active)
        second = dataclasses.replace(self.second, snapshots=active.snapshots)
        promotion = self.promote(active, second, planned=False)[2]
        self.assertEqual((active.snapshots[0].id,), promotion.missing_snapshots)

    def test_a_replica_is_not_caught_up_until_it_holds_a_revert(self):
        active = self.snapshot(self.active)
        self.write(self.old, "file", b"damage")
        self.catch_up(active, self.second)
        self.driver("a").revert_to_snapshot(active, active.snapshots[0])
        self.until(lambda: self.status().last_synced_at, "the replica")
        self.assert_holds(self.mirror, "file", b"before")

    def test_a_replica_follows_a_revert_that_replaced_the_directory(self):
        active = self.snapshot(self.active)
        self.write(self.old, "junk", b"damage")
        self.catch_up(active, self.second)
        path_of(self.old).rename(self.outside / "gone")
        self.driver("a").revert_to_snapshot(active, active.snapshots[0])
        self.catch_up(active, self.second)
        self.assertEqual(["before"], texts_under(path_of(self.mirror)))

    def test_a_deleted_snapshot_leaves_the_replica_too(self):
        active = self.snapshot(self.active)
        self.catch_up(active, self.second)
        snapshots = self.root("b") / "instances" / self.second.id / "snapshots"
        self.assertEqual([active.snapshots[0].id], os.listdir(snapshots))
        self.driver("a").delete_snapshot(active, active.snapshots[0])
        self.catch_up(active, self.second)
        self.assertEqual([], os.listdir(snapshots))

    def test_a_share_is_made_from_a_snapshot_on_another_back_end(self):
        parent = self.snapshot(self.active)
        create = self.driver("b").create_share_from_snapshot
        self.assert_holds(
            create(self.instance("b"), parent, parent.snapshots[0]), "file", b"before"
        )

    def test_a_replica_whose_own_directory_is_gone_is_not_promoted_as_an_empty_share(self):
        self.restart("b")
        shutil.rmtree(path_of(self.mirror))
        with self.assertRaisesRegex(DriverError, "missing"):
            self.driver("b").promote_replica((self.active, self.second), self.second, False)
        self.assert_holds(self.catch_up(self.active, self.second).exports, "file", b"before")

    def test_a_promote_by_another_manager_ends_the_first_ones_replication(self):
        other = self.new_driver("b")
        other.start()
        self.addCleanup(other.stop)
        other.promote_replica((self.active, self.second), self.second, False)
        self.write(self.mirror, "file", b"new active")
        self.write(self.old, "file", b"diverged")
        self.until(lambda: not self.driver("b").replica_statuses(), "the first to let go")
        self.assertRaises(TryAgain, self.status)
        self.assert_holds(self.mirror, "file", b"new active")

    def test_a_moved_secondary_does_not_take_its_own_files_for_strays(self):
        moved = self.move(self.second, "c")
        self.catch_up(self.active, moved)
        self.write(self.old, "file", b"after")
        self.assert_holds(self.catch_up(self.active, moved).exports, "file", b"after")
        self.assertEqual([], self.set_aside("c"))

    def test_replication_resumes_when_a_secondarys_cut_over_is_deferred(self):
        migration = self.migration(self.second, to="c")
        self.copy(migration)
        holder = hold(self, path_of(self.mirror) / "file")
        self.assertRaises(Deferred, self.driver("b").share_server_migration_complete, migration)
        release(holder)
        self.write(self.old, "new", b"after")
        self.until(lambda: self.read(self.mirror, "new") == b"after", "the change")
