import shutil
from pathlib import Path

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
