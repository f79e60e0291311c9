from concurrent.futures import ThreadPoolExecutor

from storagemig.drivers.share import Deferred
from tests import waiting
from tests.functional.shares import ShareTest


class RevertTest(ShareTest):
    only = ("gamma", "delta")

    def setUp(self):
        super().setUp()
        self.web = self.replicated_share(name="web", size=2)
        self.path = f"/shares/{self.web['id']}"
        self.monday = self.snapshot(self.web, name="monday")
        self.faults = self.cloud.faults("gamma")

    def request(self, snapshot, expect=202, api=None):
        return (api or self.api).act(self.path, "revert", expect, snapshot_id=snapshot["id"])

    def status(self, snapshot):
        return self.api.get(f"/snapshots/{snapshot['id']}").value["status"]

    def resize(self, action, size):
        self.api.act(self.path, action, new_size=size)
        self.api.wait(self.path, status="available", size=size)

    def gigabytes(self):
        return self.api.get("/quota-sets/admin/detail").value["gigabytes"]["in_use"]

    def test_a_member_reverts_and_is_told(self):
        with self.faults.stall("revert_to_snapshot"):
            self.request(self.monday, api=self.api.as_user("bob:admin"))
            self.assertEqual("reverting", self.shown(self.web)["status"])
            self.assertEqual("restoring", self.status(self.monday))
            self.request(self.monday, 409)
            self.api.delete(f"/snapshots/{self.monday['id']}", expect=409)
            self.api.post("/snapshots", {"snapshot": {"share_id": self.web["id"]}}, 400)
        self.api.wait(self.path, status="available")
        self.assertEqual("available", self.status(self.monday))
        self.assertEqual(
            ["The share was reverted to snapshot monday."], self.api.messages(self.web["id"])
        )

    def test_a_share_is_snapshotting_while_its_snapshot_is_taken(self):
        with self.faults.stall("create_snapshot"):
            body = {"snapshot": {"share_id": self.web["id"]}}
            made = self.api.v2().post("/snapshots", body, 202).value
            self.assertEqual("snapshotting", self.api.v2().get(self.path).value["status"])
            self.api.post("/snapshots", body, 400)
            self.request(self.monday, 409)
        self.api.wait(f"/snapshots/{made['id']}", status="available")
        self.assertEqual("available", self.shown(self.web)["status"])

    def test_a_failed_snapshot_leaves_the_share_available(self):
        self.faults.fail("create_snapshot")
        made = self.api.post("/snapshots", {"snapshot": {"share_id": self.web["id"]}}).value
        self.api.wait(f"/snapshots/{made['id']}", status="error")
        self.assertEqual("available", self.shown(self.web)["status"])
        self.api.act(f"/snapshots/{made['id']}", "reset_status", status="available")
        self.request(made, 409)

    def test_only_the_latest_snapshot_and_none_is_ever_deleted(self):
        tuesday = self.snapshot(self.web, name="tuesday")
        self.assertEqual(
            "Snapshot monday is not the latest of share web; "
            "revert to tuesday, or delete it first.",
            self.request(self.monday, 409).message,
        )
        self.revert(self.web, tuesday)
        self.assertEqual(["available"] * 2, [self.status(self.monday), self.status(tuesday)])
        self.api.delete(f"/snapshots/{tuesday['id']}")
        self.api.wait_gone(f"/snapshots/{tuesday['id']}")
        self.revert(self.web, self.monday)

    def test_the_specs_status_codes(self):
        self.api.act("/shares/nothing", "revert", 404, snapshot_id=self.monday["id"])
        self.request({"id": "nothing"}, 400)
        self.api.act(self.path, "revert", 400)
        self.request(self.snapshot(self.replicated_share()), 400)
        self.request(self.monday, 404, self.api.v2("2.26"))
        for path in self.path, f"/snapshots/{self.monday['id']}":
            self.api.act(path, "reset_status", status="error")
            self.request(self.monday, 409)
            self.api.act(path, "reset_status", status="available")

    def test_support_is_found_in_the_driver_and_copied_from_the_type(self):
        [pool, _] = self.api.get("/scheduler-stats/pools/detail").value
        self.assertIs(True, pool["capabilities"]["revert_to_snapshot_support"])
        share_type = self.share_type(revert_to_snapshot_support="False")
        share = self.share(share_type=share_type)
        specs = {"extra_specs": {"revert_to_snapshot_support": "True"}}
        self.api.post(f"/types/{share_type}/extra_specs", specs)
        self.assertIs(False, self.shown(share)["revert_to_snapshot_support"])
        self.api.act(
            f"/shares/{share['id']}", "revert", 400, snapshot_id=self.snapshot(share)["id"]
        )

    def test_size_and_quota_follow_the_snapshot(self):
        for action, size in ("extend", 5), ("shrink", 1):
            self.resize(action, size)
            self.assertEqual(2, self.revert(self.web, self.monday)["size"])
            self.assertEqual(2, self.gigabytes())

    def test_a_revert_that_would_exceed_the_quota_changes_nothing(self):
        self.resize("shrink", 1)
        self.api.put("/quota-sets/admin", {"quota_set": {"gigabytes": 1}})
        self.request(self.monday, 403)
        self.assertEqual(
            ["available"] * 2, [self.shown(self.web)["status"], self.status(self.monday)]
        )

    def test_a_failure_is_reverting_error_and_frees_the_snapshot_and_the_quota(self):
        self.resize("shrink", 1)
        self.faults.fail("revert_to_snapshot")
        self.request(self.monday)
        self.api.wait(self.path, status="reverting_error", size=1)
        self.assertEqual(("available", 1), (self.status(self.monday), self.gigabytes()))

    def test_a_writer_that_will_not_let_go_leaves_the_share_available(self):
        self.faults.fail("revert_to_snapshot", Deferred("Process 7 holds the share."))
        self.request(self.monday)
        self.assertIn("Process 7", waiting.until(lambda: self.api.messages(self.web["id"]))[0])
        self.assertEqual("available", self.shown(self.web)["status"])

    def test_secondaries_are_out_of_sync_until_they_catch_up(self):
        replica = f"/share-replicas/{self.replica(self.web)['id']}"
        self.cloud.settle()
        lags = self.cloud.driver("delta").lags
        lags[replica.rpartition("/")[2]] = 30
        self.revert(self.web, self.monday)
        self.cloud.settle()
        self.assertEqual(1, self.faults.calls["revert_to_replicated_snapshot"])
        # Within the objective, but still from before the revert.
        self.assertEqual("out_of_sync", self.api.v2().get(replica).value["replica_state"])
        lags.clear()
        self.revert(self.web, self.monday)
        self.api.wait(replica, replica_state="in_sync")

    def test_a_revert_that_races_restores_the_named_snapshot_or_is_refused(self):
        def create(latest):
            return self.api.post("/snapshots", {"snapshot": {"share_id": self.web["id"]}}, any)

        def delete(latest):
            return self.api.delete(f"/snapshots/{latest['id']}", expect=any)

        with ThreadPoolExecutor(2) as threads:
            for turn, rival in enumerate([create, delete] * 3):
                latest = self.snapshot(self.web, name=f"turn-{turn}")
                with self.faults.stall("revert_to_snapshot"):
                    calls = [lambda one: self.request(one, any), rival][:: 1 if turn < 3 else -1]
                    replies = [threads.submit(call, latest) for call in calls]
                    statuses = [reply.result().status for reply in replies]
                self.assertEqual(1, statuses.count(202), statuses)
                self.cloud.settle()
                said = f"The share was reverted to snapshot turn-{turn}."
                reverted = statuses[0 if turn < 3 else 1] == 202
                self.assertEqual(reverted, said in self.api.messages(self.web["id"]))
