import sqlalchemy as sa

from storagemig import clock
from storagemig.db.models.evacuations import Evacuation
from storagemig.drivers.share import Deferred
from tests import waiting
from tests.functional.shares import ALPHA, BETA, DELTA, GAMMA, ShareTest

NEAR = "local@near"


def near(capacity_gb, **more):
    return {
        "driver": "memory",
        "availability_zone": "az1",
        "driver_handles_share_servers": True,
        "capacity_gb": capacity_gb,
        **more,
    }


class EvacuationTest(ShareTest):
    only = ("alpha", "beta", "near")
    config = {"near": near(10), "beta": {"capacity_gb": 10}}

    def servers(self, *sizes):
        """A server on alpha for each size, holding one share of that size."""
        pinned = self.share_type(with_servers=True, share_backend_name="ALPHA")
        shares = [
            self.share(size=size, share_type=pinned, share_network_id=self.network())
            for size in sizes
        ]
        self.api.delete(f"/types/{pinned}/extra_specs/share_backend_name")
        return shares

    def evacuate(self, host=ALPHA, **fields):
        made = self.api.post("/evacuations", {"evacuation": {"host": host, **fields}}, 202).value
        self.path = f"/evacuations/{made['id']}"
        return made

    def hosts(self, shares):
        return [self.shown(share)["host"].partition("#")[0] for share in shares]

    def statuses(self):
        return sorted(move["status"] for move in self.api.get(self.path).value["moves"])

    def is_disabled(self):
        return self.api.get(f"/services?host={ALPHA}").value[0]["status"] == "disabled"


class PlanTest(EvacuationTest):
    def test_a_dry_run_prefers_the_zone_counts_its_own_moves_and_changes_nothing(self):
        shares = self.servers(6, 5, 4, 11)
        plan = self.evacuate(dry_run=True)
        self.assertEqual("planned", plan["status"])
        self.assertEqual(
            {6: f"{NEAR}#pool", 5: f"{BETA}#pool", 4: f"{NEAR}#pool"},
            {move["size_gb"]: move["destination"] for move in plan["moves"]},
        )
        [blocked] = plan["blocked"]
        self.assertEqual(shares[3]["share_server_id"], blocked["resource_id"])
        self.assertIn("has room for 10 GB, not 11", blocked["reason"])
        self.assertEqual(([ALPHA] * 4, False), (self.hosts(shares), self.is_disabled()))
        self.api.act(self.path, "cancel", expect=409)

    def test_a_share_in_error_and_the_drivers_objection_are_blocked_with_their_reasons(self):
        broken, _ = self.servers(2, 1)
        self.api.act(f"/shares/{broken['id']}", "reset_status", status="error")
        self.cloud.faults("alpha").fail("share_server_migration_check_compatibility", times=2)
        reasons = " ".join(one["reason"] for one in self.evacuate(dry_run=True)["blocked"])
        self.assertIn(f"Share {broken['id']} is error", reasons)
        self.assertIn("told to fail", reasons)

    def test_bad_requests(self):
        for bad in (
            {"host": "no@where"},
            {"host": f"{ALPHA}#x"},
            {"host": ALPHA, "max_parallel": 0},
            {},
        ):
            self.api.post("/evacuations", {"evacuation": bad}, 400)
        self.api.as_user("bob:admin").post("/evacuations", {"evacuation": {"host": ALPHA}}, 403)


class OldPlanTest(EvacuationTest):
    def test_a_dry_run_that_could_not_be_planned_leaves_no_record(self):
        self.servers(1)
        self.cloud.running.scheduler.stop()
        self.api.post("/evacuations", {"evacuation": {"host": ALPHA, "dry_run": True}}, 503)
        self.assertEqual([], self.api.get("/evacuations").value)

    def test_old_ones_are_purged_unless_they_are_under_way(self):
        self.servers(1)
        self.evacuate(dry_run=True)
        running = self.evacuate(auto_complete=False)
        self.cloud.settle()
        with self.cloud.runtime.db.write() as session:
            session.execute(sa.update(Evacuation).values(updated_at=clock.after(-91 * 24 * 3600)))
        recent = self.evacuate(BETA, dry_run=True)
        self.cloud.running.scheduler.purge_history()
        left = {each["id"] for each in self.api.get("/evacuations").value}
        self.assertEqual({running["id"], recent["id"]}, left)


class TightPlanTest(EvacuationTest):
    config = {"near": near(6), "beta": near(7)}

    def test_it_packs_tightly_when_spreading_would_leave_something_behind(self):
        self.servers(6, 4, 3)
        self.assertEqual([], self.evacuate(dry_run=True)["blocked"])


class RunTest(EvacuationTest):
    def test_one_request_empties_the_back_end_and_closes_it_to_new_work(self):
        shares = self.servers(6, 5, 4)
        self.evacuate()
        self.api.wait(self.path, status="completed", total_progress=100)
        self.assertEqual(([NEAR, BETA, NEAR], True), (self.hosts(shares), self.is_disabled()))
        self.assertEqual([], self.api.get(f"/share-servers?host={ALPHA}").value)

    def test_an_empty_back_end_is_done_at_once(self):
        self.evacuate()
        self.api.wait(self.path, status="completed", total_progress=100, moves=[])

    def test_moves_run_a_few_at_a_time_and_a_restart_carries_on(self):
        self.servers(1, 1, 1, 1)
        self.cloud.driver("alpha").copy_seconds = 1000
        self.evacuate(max_parallel=2)
        waiting.until(lambda: len(self.cloud.driver("alpha").migrations) == 2)
        self.cloud.settle()
        self.assertEqual(["pending", "pending", "running", "running"], self.statuses())
        self.api.post("/evacuations", {"evacuation": {"host": ALPHA}}, 409)
        self.cloud.restart()
        self.api.wait(self.path, status="completed")

    def test_one_failure_does_not_stop_the_rest(self):
        shares = self.servers(3, 2, 1)
        self.cloud.faults("alpha").fail("share_server_migration_start")
        made = self.evacuate(max_parallel=1)
        ended = self.api.wait(self.path, status="error")
        self.assertEqual([ALPHA, NEAR, NEAR], self.hosts(shares))
        self.assertIn("share_server_migration_start", ended["moves"][0]["error"])
        self.assertIn("1 of 3 stayed", self.api.messages(made["id"])[0])
        self.evacuate()
        self.api.wait(self.path, status="completed")

    def test_a_busy_share_is_waited_for(self):
        [share] = self.servers(1)
        with self.cloud.faults("alpha").stall("resize_share") as stall:
            self.api.act(f"/shares/{share['id']}", "extend", new_size=2)
            stall.reached.wait()
            self.evacuate()
            waiting.until(
                lambda: any(move["error"] for move in self.api.get(self.path).value["moves"])
            )
        self.api.wait(self.path, status="completed")

    def test_without_auto_complete_everything_is_copied_and_then_waits(self):
        shares = self.servers(1, 1, 1)
        self.evacuate(auto_complete=False, max_parallel=1)
        for share in shares:
            self.api.wait(f"/shares/{share['id']}", task_state="server_migrating_phase1_done")
        self.api.wait(self.path, status="running", total_progress=99)
        self.api.act(self.path, "complete")
        self.api.wait(self.path, status="completed")

    def test_a_pause_holds_running_moves_and_starts_no_others(self):
        shares = self.servers(1, 1)
        with self.cloud.faults("alpha").stall("share_server_migration_start") as stall:
            self.evacuate(max_parallel=1)
            stall.reached.wait()
            self.api.act(self.path, "pause")
        self.cloud.settle()
        self.assertEqual("paused", self.api.get(self.path).value["status"])
        self.assertEqual(
            (["pending", "running"], [ALPHA] * 2), (self.statuses(), self.hosts(shares))
        )
        self.api.act(self.path, "resume")
        self.api.wait(self.path, status="completed")

    def test_a_cancel_reaches_a_cut_over_that_is_put_back(self):
        shares, faults = self.servers(1), self.cloud.faults("alpha")
        faults.fail("share_server_migration_complete", Deferred("Process 7 holds the share."))
        with faults.stall("share_server_migration_complete") as stall:
            self.evacuate()
            stall.reached.wait()
            self.api.act(self.path, "cancel")
        self.api.wait(self.path, status="cancelled")
        self.assertEqual([ALPHA], self.hosts(shares))

    def test_cancelled_is_shown_once_every_move_is_back(self):
        shares = self.servers(1, 1)
        self.cloud.driver("alpha").copy_seconds = 1000
        self.evacuate(max_parallel=1)
        waiting.until(lambda: self.cloud.driver("alpha").migrations)
        with self.cloud.faults("alpha").stall("share_server_migration_cancel") as stall:
            self.api.act(self.path, "cancel")
            stall.reached.wait()
            self.assertEqual("running", self.api.get(self.path).value["status"])
        self.api.wait(self.path, status="cancelled")
        self.assertEqual(["cancelled"] * 2, self.statuses())
        self.assertEqual(([ALPHA] * 2, False), (self.hosts(shares), self.is_disabled()))


class InterferenceTest(EvacuationTest):
    def setUp(self):
        super().setUp()
        self.server = self.server_path(*self.servers(1))
        self.made = self.evacuate(f"{ALPHA}#pool", auto_complete=False)
        self.api.wait(self.server, task_state="server_migrating_phase1_done")

    def test_it_is_not_completed_while_a_share_is_on_the_back_end(self):
        self.api.put("/services/enable", {"host": ALPHA})
        self.servers(1)
        self.api.act(self.path, "complete")
        self.api.wait(self.path, status="error")
        [message] = self.api.messages(self.made["id"])
        self.assertIn("1 share(s) that were not in the plan", message)

    def test_a_move_that_someone_cancels_says_so(self):
        self.api.act(self.server, "migration_cancel")
        [move] = self.api.wait(self.path, status="error")["moves"]
        self.assertEqual("Its migration was cancelled.", move["error"])

    def test_a_cancel_does_not_undo_an_operators_own_disable(self):
        self.api.put("/services/disable", {"host": ALPHA, "disabled_reason": "disk failing"})
        self.api.act(self.path, "cancel")
        self.api.wait(self.path, status="cancelled")
        self.assertTrue(self.is_disabled())


class WithoutServersTest(EvacuationTest):
    only = ("gamma", "delta", "near")
    config = {
        "near": near(
            1,
            driver_handles_share_servers=False,
            replication_type="readable",
            replication_domain="without_servers",
        )
    }

    def test_each_share_moves_by_itself_and_a_replica_avoids_its_partner(self):
        plain = self.share(share_type=self.share_type(), size=2)
        replicated = self.share(
            share_type=self.share_type(replication_type="readable"), availability_zone="az2"
        )
        self.replica(replicated, "az1")
        self.evacuate(GAMMA)
        self.api.wait(self.path, status="completed")
        self.assertEqual([DELTA, DELTA], self.hosts([plain, replicated]))
        second = self.replicas(replicated)[1]
        self.assertEqual(f"{NEAR}#pool", second["host"])
        self.promote(second)
