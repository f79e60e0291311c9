import os
from pathlib import Path

from tests import waiting
from tests.crash.harness import CrashTest, Stage
from tests.crash.shares import ShareScenario
from tests.functional.files import files_in
from tests.unit.files.rig import append_through, hold, release


class Replicated(ShareScenario):
    only = ("gamma", "delta")

    def prepare(self):
        self.web = self.replicated_share()
        if self.backends == "files":
            self.fill(self.web)

    def await_states(self, *wanted):
        """The replicas' states, oldest first."""

        def found():
            return [(one["status"], one["replica_state"]) for one in self.replicas(self.web)]

        waiting.until(lambda: found() == [("available", state) for state in wanted], found)

    def await_copy(self, replica):
        path = f"/share-replicas/{replica['id']}/export-locations"

        def has_arrived():
            try:
                locations = self.api.get(path).value
                return locations and files_in(locations[0]["path"]) == self.written[self.web["id"]]
            except FileNotFoundError:  # a file was replaced while it was being read
                return False

        waiting.until(has_arrived, "the secondary to equal the active replica")


class AddingAndRemoving(Replicated):
    reaches = ("files.replica.recorded", "delete_replica.delete.after")

    def stages(self):
        body = {"share_replica": {"share_id": self.web["id"], "availability_zone": "az2"}}

        def has_synced():
            self.await_states("active", "in_sync")
            self.await_copy(self.replicas(self.web)[1])

        return [
            Stage(lambda: self.api.post("/share-replicas", body), has_synced),
            Stage(
                lambda: self.api.delete(f"/share-replicas/{self.replicas(self.web)[1]['id']}"),
                lambda: self.await_states("active"),
            ),
        ]


class Promoting(Replicated):
    reaches = ("promote.fence_old.after", "files.promote.synced")

    def prepare(self):
        super().prepare()
        self.second = f"/share-replicas/{self.replica(self.web)['id']}"

    def stages(self):
        return [
            Stage(
                lambda: self.api.act(self.second, "promote"),
                lambda: self.await_states("in_sync", "active"),
            )
        ]

    def verify(self):
        self.await_copy(self.replicas(self.web)[0])
        super().verify()


class FailingToPromote(Promoting):
    backends = "memory"
    config = {"delta": {"fail_calls": ["promote_replica"]}}
    reaches = ("promote.unfence_old.after", "promote.failed.before")

    def stages(self):
        return [self.stage(self.second, "promote", status="available", replica_state="error")]

    def verify(self):
        assert self.shown(self.web)["host"] == self.web["host"]


class HeldUp(Replicated):
    """A process holds a file open, so that the fence must come down again."""

    config = {"gamma": {"holder_wait": 0.05}}
    reaches = ("engine.fence.prepared",)

    def prepare(self):
        super().prepare()
        self.second, self.saved = self.replica(self.web), self.snapshot(self.web)
        self.holder = hold(self, self.directories[self.web["id"]] / "log")

    def has_failed(self, kind):
        waiting.until(lambda: self.api.get(f"/jobs?kind={kind}&state=failed").value, kind)

    def verify(self):
        assert self.write(self.web["id"], "put-back", b"and writable")
        append_through(self.holder, "late")
        self.written[self.web["id"]]["log"] = b"late\n"
        release(self.holder)
        self.await_states("active", "in_sync")
        self.await_copy(self.second)
        super().verify()


class HeldUpPromote(HeldUp):
    def stages(self):
        path = f"/share-replicas/{self.second['id']}"
        return [
            Stage(lambda: self.api.act(path, "promote"), lambda: self.has_failed("promote")),
        ]


class HeldUpRevert(HeldUp):
    def stages(self):
        path = f"/shares/{self.web['id']}"
        return [
            Stage(
                lambda: self.api.act(path, "revert", snapshot_id=self.saved["id"]),
                lambda: self.has_failed("revert"),
            )
        ]


class Snapshotting(ShareScenario):
    only = ("gamma",)
    reaches = ("engine.snapshot.built", "files.snapshot.doomed")

    def prepare(self):
        self.web = self.fill(self.share(share_type=self.share_type()))

    def stages(self):
        body = {"snapshot": {"share_id": self.web["id"], "name": "saved"}}
        return [
            Stage(
                lambda: self.api.post("/snapshots", body),
                lambda: self.api.wait("/snapshots/saved", status="available"),
            ),
            Stage(
                lambda: self.api.delete("/snapshots/saved"),
                lambda: self.api.wait_gone("/snapshots/saved"),
            ),
        ]


class Reverting(Replicated):
    reaches = ("files.revert.fenced", "files.revert.restored")

    def prepare(self):
        super().prepare()
        self.second = self.replica(self.web)
        self.saved = self.snapshot(self.web)
        self.directory = Path(self.export_path(self.web))
        (self.directory / "file-0").unlink()
        (self.directory / "file-1").write_bytes(os.urandom(5000))
        (self.directory / "junk").touch()
        self.damaged = files_in(self.directory)

    def stages(self):
        arguments = {"snapshot_id": self.saved["id"]}
        return [self.stage(f"/shares/{self.web['id']}", "revert", arguments, status="available")]

    def while_down(self):
        if self.directory.is_dir():
            whole = self.damaged, self.written[self.web["id"]]
            assert files_in(self.directory) in whole, "clients can see half a revert"

    def verify(self):
        self.api.wait(f"/snapshots/{self.saved['id']}", status="available")
        self.await_states("active", "in_sync")
        self.await_copy(self.second)
        super().verify()


class ReplicationTest(CrashTest):
    def test_a_replica_comes_into_sync_and_goes_without_trace(self):
        self.survives(AddingAndRemoving)

    def test_a_promote_loses_no_write_and_leaves_one_active_copy(self):
        self.survives(Promoting)

    def test_a_failed_promote_gives_the_old_active_replica_back(self):
        self.survives(FailingToPromote)

    def test_a_promote_that_a_writer_holds_up_changes_nothing(self):
        self.survives(HeldUpPromote)


class RevertTest(CrashTest):
    def test_a_revert_that_a_writer_holds_up_changes_nothing(self):
        self.survives(HeldUpRevert)

    def test_a_snapshot_is_taken_and_deleted(self):
        self.survives(Snapshotting)

    def test_a_revert_ends_with_the_snapshots_bytes_on_every_replica(self):
        self.survives(Reverting)
