"""SIGKILL at each of the driver's crash points, and then the same call again."""

import dataclasses
import os
import pickle
import signal
import subprocess
import sys

from tests.unit.engine.trees import describe
from tests.unit.files.rig import FilesTest, path_of

MANAGER = """
import pickle, sys
from storagemig.drivers.base import DriverContext
from storagemig.drivers.files.driver import FilesDriver
context, call, arguments = pickle.load(sys.stdin.buffer)
driver = FilesDriver(DriverContext(*context))
driver.start()
getattr(driver, call)(*arguments)
"""


def later(subject):
    return dataclasses.replace(subject, epoch=subject.epoch + 1)


class CrashTest(FilesTest):
    def crash(self, point, backend, call, *arguments):
        """Make the call in a manager that dies at the point. Returns that manager's successor."""
        context = self.driver(backend).context
        self.driver(backend).stop()
        manager = subprocess.run(
            [sys.executable, "-c", MANAGER],
            input=pickle.dumps(
                ((context.host, context.options, context.state_dir), call, arguments)
            ),
            env={**os.environ, "STORAGEMIG_CRASH_AT": f"files.{point}"},
            timeout=self.patience,
        )
        self.assertEqual(-signal.SIGKILL, manager.returncode, point)
        return self.restart(backend)

    def test_a_cut_over_is_finished(self):
        for point in ("migration.unexported", "migration.switched"):
            instance, directory = self.adopt(point)
            migration = self.migration(self.snapshot(instance))
            self.copy(migration)
            migration = later(migration)
            source = self.crash(point, "a", "share_server_migration_complete", migration)
            source.ensure_shares(migration.instances)
            source.share_server_migration_complete(later(migration))
            (moved,) = self.arrived(migration)
            self.assertEqual(path_of(self.exports(moved)), directory.readlink())
            self.driver("b").revert_to_snapshot(moved, moved.snapshots[0])
            self.assertEqual("adopted", (directory / "file").read_text())

    def test_a_revert_is_finished_and_a_half_restored_share_is_never_served(self):
        instance, exports = self.share()
        self.write(exports, "file", b"before")
        instance = self.snapshot(instance)
        (snapshot,) = instance.snapshots
        for point in ("fence.hidden", "revert.fenced", "revert.restored", "fence.unhidden"):
            self.write(exports, "file", b"damage")
            driver = self.crash(point, "a", "revert_to_snapshot", instance, snapshot)
            self.assertEqual({}, driver.ensure_shares((instance,)))
            instance = later(instance)
            driver.revert_to_snapshot(instance, snapshot)
            self.assertEqual(exports, self.exports(instance))
            self.assert_holds(exports, "file", b"before")

    def test_a_promote_is_finished_though_start_up_takes_the_replica_for_a_secondary(self):
        for point in ("promote.synced", "promote.recorded"):
            active, exports = self.share(replication_type="dr")
            replica = self.replica(active)
            self.write(exports, "file", b"last word")
            self.driver("a").demote_replica((active, replica), active)
            driver = self.crash(point, "b", "promote_replica", (active, replica), replica, True)
            driver.ensure_shares((later(replica),))
            promotion = self.promote(active, replica)[2]
            self.assertEqual(0, promotion.lost_seconds)
            self.assert_holds(promotion.exports, "file", b"last word")

    def test_a_share_from_a_snapshot_appears_only_whole(self):
        parent, exports = self.share()
        self.write(exports, "file", b"before")
        parent, child = self.snapshot(parent), self.instance()
        call = ("create_share_from_snapshot", child, parent, parent.snapshots[0])
        driver = self.crash("clone.copied", "a", *call)
        made = driver.create_share_from_snapshot(later(child), *call[2:])
        self.assertEqual(describe(path_of(exports)), describe(path_of(made)))

    def test_a_deletion_is_finished(self):
        instance = self.snapshot(self.share()[0])
        self.crash("delete.emptied", "a", "delete_share", instance).delete_share(later(instance))
        self.assertEqual([], list(self.root("a").glob("*/*")))
