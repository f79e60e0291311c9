from storagemig.errors import NotFound
from tests.functional.shares import ALPHA, BETA, DELTA, GAMMA, ShareTest, order


class ShareMigrationTest(ShareTest):
    def move(self, share, host, **fields):
        path = self.start(share, host, **fields)
        self.api.act(path, "migration_complete", 202)
        return self.api.wait(path, status="available", task_state="migration_success")

    def start(self, share, host, **fields):
        path = f"/shares/{share['id']}"
        self.api.v2().act(path, "migration_start", 202, **order(f"{host}#pool", **fields))
        self.api.v2().wait(path, status="migrating", task_state="migration_driver_phase1_done")
        return path

    def test_a_share_without_a_server_moves_with_its_snapshots_and_rules(self):
        share = self.share(share_type=self.share_type())
        snapshot = self.snapshot(share)
        self.allow(share)
        moved = self.move(share, DELTA)
        self.assertEqual((f"{DELTA}#pool", "az2"), (moved["host"], moved["availability_zone"]))
        self.assertEqual(
            {"total_progress": 100, "task_state": "migration_success"},
            self.api.v2().act(f"/shares/{share['id']}", "migration_get_progress").json,
        )
        self.revert(share, snapshot)

    def test_one_share_leaves_its_server_and_the_others_stay(self):
        leaving, staying = self.share(), self.share()
        path = self.start(leaving, BETA)
        self.allow(staying)
        for server in self.api.get("/share-servers").value:
            other = BETA if server["host"] == ALPHA else ALPHA
            self.api.act(f"/share-servers/{server['id']}", "migration_start", 409, **order(other))
            self.api.delete(f"/share-servers/{server['id']}", expect=409)
        self.api.act(path, "migration_complete")
        moved = self.api.wait(path, status="available")
        self.assertNotEqual(staying["share_server_id"], moved["share_server_id"])
        self.assertEqual(staying["host"], self.shown(staying)["host"])

    def test_a_cancel_removes_the_server_that_it_made(self):
        path = self.start(self.share(), BETA)
        self.api.act(path, "migration_cancel", 202)
        self.api.wait(path, status="available", task_state="migration_cancelled")
        self.assertEqual([ALPHA], [one["host"] for one in self.api.get("/share-servers").value])

    def test_a_failed_check_removes_the_server_that_was_made_for_it(self):
        path = f"/shares/{self.share()['id']}"
        self.api.act(path, "migration_start", **order(BETA, nondisruptive=True))
        self.api.wait(path, status="available", task_state="migration_error")
        self.assertEqual([ALPHA], [one["host"] for one in self.api.get("/share-servers").value])

    def test_a_back_end_that_a_share_is_moving_to_cannot_be_evacuated(self):
        self.start(self.share(share_type=self.share_type()), DELTA)
        self.api.post("/evacuations", {"evacuation": {"host": DELTA}}, 409)

    def test_the_new_type_cannot_be_deleted_or_changed_meanwhile(self):
        share, gold = self.share(share_type=self.share_type()), self.share_type()
        path = self.start(share, DELTA, new_share_type_id=gold)
        self.assertIn("is migrating to type", self.api.delete(f"/types/{gold}", expect=400).message)
        self.api.post(f"/types/{gold}/extra_specs", {"extra_specs": {"replication": "dr"}}, 400)
        self.api.delete(f"/types/{gold}/extra_specs/snapshot_support", expect=400)
        self.api.act(path, "migration_cancel")
        self.api.wait(path, status="available")
        self.api.delete(f"/types/{gold}")

    def test_the_new_type_must_allow_the_shares_size(self):
        share = self.share(share_type=self.share_type())
        large = self.share_type(**{"provisioning:min_share_size": "50"})
        fields = order(DELTA, new_share_type_id=large)
        refusal = self.api.act(f"/shares/{share['id']}", "migration_start", 400, **fields)
        self.assertIn("at least 50 GB", refusal.message)

    def test_a_record_that_is_missing_after_the_switch_is_a_failure_not_a_cancel(self):
        path = self.start(self.share(share_type=self.share_type()), DELTA)
        self.cloud.faults("delta").fail("ensure_shares", NotFound("Something has gone."))
        self.api.act(path, "migration_complete")
        self.api.wait(path, status="error", task_state="migration_error", host=f"{DELTA}#pool")

    def test_a_new_type_can_add_or_drop_the_server(self):
        share = self.share()
        moved = self.move(share, GAMMA, new_share_type_id=self.share_type())
        self.assertEqual((None, None), (moved["share_server_id"], moved["share_network_id"]))
        path = f"/shares/{share['id']}"
        self.api.act(path, "migration_start", 400, **order(BETA, new_share_type_id="default"))
        moved = self.move(
            share, BETA, new_share_type_id="default", new_share_network_id=self.network()
        )
        self.assertEqual("default", moved["share_type_name"])

    def test_a_move_to_a_replicated_type_makes_an_active_replica_and_charges_for_it(self):
        share = self.share(share_type=self.share_type())
        replicated = self.share_type(replication_type="readable")
        self.api.put("/quota-sets/admin", {"quota_set": {"share_replicas": 0}})
        fields = order(DELTA, new_share_type_id=replicated)
        self.api.act(f"/shares/{share['id']}", "migration_start", 413, **fields)
        self.api.delete("/quota-sets/admin")
        self.move(share, DELTA, new_share_type_id=replicated)
        self.assertEqual(["active"], [one["replica_state"] for one in self.replicas(share)])
        used = self.api.get("/quota-sets/admin/detail").value["share_replicas"]["in_use"]
        self.assertEqual(1, used)
        self.replica(share, "az1")

    def test_a_failure_leaves_the_share_where_it_was(self):
        share = self.share(share_type=self.share_type())
        self.cloud.faults("gamma").fail("share_server_migration_continue")
        self.api.act(f"/shares/{share['id']}", "migration_start", **order(DELTA))
        self.api.wait(
            f"/shares/{share['id']}",
            status="available",
            task_state="migration_error",
            host=share["host"],
        )
