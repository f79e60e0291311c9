import shutil
from pathlib import Path

from storagemig.drivers.files.store import MARKER
from tests import waiting
from tests.functional.files import FilesTest, files_in
from tests.functional.shares import BETA, DELTA
from tests.functional.writer import Writer
from tests.unit.files.rig import texts_under


class ReplicationTest(FilesTest):
    only = ("gamma", "delta")

    def setUp(self):
        super().setUp()
        self.web = self.replicated_share()
        self.old = self.directory(self.web)
        (self.first,) = self.replicas(self.web)
        self.second = self.replica(self.web)

    def await_files(self, replica, wanted):
        directory = Path(self.replica_location(replica))

        def arrived():
            try:
                return files_in(directory) == wanted
            except FileNotFoundError:  # A file was replaced while it was being read.
                return False

        waiting.until(arrived, "the files to arrive")

    def test_no_acknowledged_write_is_lost_in_a_promote_and_replication_turns_round(self):
        writer = Writer(self, self.cloud.directory, self.old)
        self.promote(self.second)
        self.assertRaises(OSError, (self.old / "refused").touch)
        writer.point_at(self.directory(self.web))
        writer.await_writes()
        written = writer.stop()
        self.assertEqual(written, files_in(self.directory(self.web)))
        self.await_sync(self.first)
        self.await_files(self.first, written)
        self.assertEqual([], texts_under(self.root("gamma") / "set-aside"))

    def test_a_revert_recovers_from_rm_rf_on_both_replicas(self):
        (self.old / "file").write_bytes(b"precious")
        snapshot = self.snapshot(self.web)
        shutil.rmtree(self.old)
        self.revert(self.web, snapshot)
        self.assertEqual({"file": b"precious"}, files_in(self.old))
        self.await_sync(self.second)
        self.assertEqual({"file": b"precious"}, files_in(self.replica_location(self.second)))
        clone = self.share(share_type=self.web["share_type"], snapshot_id=snapshot["id"])
        self.assertEqual({"file": b"precious"}, files_in(self.directory(clone)))

    def test_a_disaster_promote_reports_its_lag_and_the_old_active_is_fenced_on_its_return(self):
        (self.old / "file").write_bytes(b"before")
        self.await_files(self.second, {"file": b"before"})
        self.cloud.restart(only=["delta"])
        self.await_sync(self.second)
        self.promote(self.second)
        self.await_message(self.second["id"], "behind")
        (self.old / "file").write_bytes(b"diverged")

        self.cloud.restart()

        self.assertRaises(OSError, (self.old / "refused").touch)
        self.await_sync(self.first)
        self.await_files(self.first, {"file": b"before"})
        self.await_message(self.first["id"], "set aside")
        self.assertEqual(["diverged"], texts_under(self.root("gamma") / "set-aside"))

    def test_a_lost_disk_is_reported_and_its_replica_takes_over(self):
        (self.old / "file").write_bytes(b"before")
        self.await_files(self.second, {"file": b"before"})
        self.root("gamma").rename(self.cloud.directory / "unplugged")
        self.cloud.restart()
        self.await_message(self.second["id"], "mount it")
        self.promote(self.second)
        self.assertEqual({"file": b"before"}, files_in(self.directory(self.web)))


class DeletingTest(FilesTest):
    only = ("gamma", "delta")

    def test_the_adopted_path_outlives_an_old_active_replica_that_missed_its_promote(self):
        (project := self.cloud.adoptable / "project").mkdir()
        share = self.manage(project, replication_type="readable")
        [first], second = self.replicas(share), self.replica(share)
        self.cloud.restart(only=["delta"])
        self.promote(second)
        self.api.delete(f"/share-replicas/{first['id']}")
        self.cloud.restart()
        self.api.wait_gone(f"/share-replicas/{first['id']}")
        self.assertEqual([project], list(self.cloud.adoptable.iterdir()))
        self.assertEqual(self.directory(share), project.readlink())

    def test_a_replica_that_is_forced_off_a_lost_root_is_no_longer_followed(self):
        (project := self.cloud.adoptable / "project").mkdir()
        replica = self.replica(self.manage(project, replication_type="readable"))
        (marker := self.root("delta") / MARKER).rename(away := self.cloud.directory / "away")
        self.api.act(f"/share-replicas/{replica['id']}", "force_delete")
        self.api.wait_gone(f"/share-replicas/{replica['id']}")
        away.rename(marker)
        self.assertEqual({}, self.cloud.driver("delta").replica_statuses())


class DisasterRecoveryStyleTest(FilesTest):
    only = ("gamma", "delta")
    config = {name: {"replication_type": "dr"} for name in only}

    def test_the_first_replica_is_out_of_reach_while_it_is_a_secondary(self):
        share = self.replicated_share("dr")
        (self.directory(share) / "file").write_text("kept")
        [first], second = self.replicas(share), self.replica(share)
        self.promote(second)
        self.await_sync(first)
        self.assertEqual([], self.api.get(f"/share-replicas/{first['id']}/export-locations").value)
        self.assertEqual([], list(self.root("gamma").glob("shares/*/file")))
        self.promote(first)
        self.assertEqual({"file": b"kept"}, files_in(self.directory(share)))


class ReplicatedServerTest(FilesTest):
    only = ("alpha", "beta", "delta")

    def setUp(self):
        alike = {"driver_handles_share_servers": True, "replication_domain": "all"}
        self.config = dict.fromkeys(self.only, alike)
        super().setUp()

    def test_replication_goes_on_after_the_secondarys_server_moves(self):
        share_type = self.share_type(with_servers=True, replication_type="readable")
        web = self.share(share_type=share_type, share_network_id=self.network())
        replica = self.replica(web)
        writer = Writer(self, self.cloud.directory, self.directory(web))
        elsewhere = DELTA if replica["host"].startswith(BETA) else BETA
        self.migrate(f"/share-servers/{replica['share_server_id']}", host=elsewhere)
        writer.await_writes()
        written = writer.stop()
        self.await_sync(replica)
        self.promote(replica)
        self.assertEqual(written, files_in(self.directory(web)))
