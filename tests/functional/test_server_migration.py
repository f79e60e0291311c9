import sqlalchemy as sa
from oslo_context import context

from storagemig import clock
from storagemig.drivers.share import Deferred, OverBudget, RetiredCopyChanged
from tests import waiting
from tests.functional.shares import ALPHA, BETA, GAMMA, ShareTest, order

PHASE1_DONE = "server_migrating_phase1_done"


class MigrationTest(ShareTest):
    def setUp(self):
        super().setUp()
        self.web = self.share(name="web")
        self.path = f"/shares/{self.web['id']}"
        self.server = self.server_path(self.web)

    def progress(self):
        return self.api.act(self.server, "migration_get_progress").json

    def servers(self):
        return self.api.get("/share-servers").value

    def assert_back_at_source(self, task_state):
        self.api.wait(self.server, status="available", task_state=task_state)
        share = self.shown(self.web)
        self.assertEqual(("available", task_state), (share["status"], share["task_state"]))
        self.assertEqual(self.web["host"], share["host"])
        self.assertEqual([ALPHA], [server["host"] for server in self.servers()])
        self.assertEqual(set(), self.cloud.driver("beta").servers)


class MovingTest(MigrationTest):
    def test_shares_snapshots_and_rules_move_with_the_server(self):
        other, snapshot, rule = self.share(), self.snapshot(self.web), self.allow(self.web)
        [instance] = self.api.get(f"{self.path}/instances").value
        old_path = self.export_path(self.web)

        new_server = self.api.get(self.migrate(self.server)).value

        for share in map(self.shown, [self.web, other]):
            self.assertEqual(
                [
                    "available",
                    f"{BETA}#pool",
                    "az2",
                    new_server["id"],
                    "server_migration_completed",
                ],
                [
                    share[key]
                    for key in (
                        "status",
                        "host",
                        "availability_zone",
                        "share_server_id",
                        "task_state",
                    )
                ],
            )
        self.assertEqual("available", self.api.get(f"/snapshots/{snapshot['id']}").value["status"])
        self.assertNotEqual(old_path, self.export_path(self.web))
        copy = self.cloud.driver("beta").copies[instance["id"]]
        self.assertEqual(
            ([rule["id"]], [snapshot["id"]]), ([r.id for r in copy.rules], copy.snapshots)
        )
        self.assertEqual(self.web["share_server_id"], new_server["source_share_server_id"])
        self.api.get(self.server, expect=404)

    def test_phase_1_shows_on_everything_and_exports_stay_at_the_source(self):
        snapshot, old_path = self.snapshot(self.web), self.export_path(self.web)
        source = self.finish_phase1(self.server)
        [destination] = self.api.get("/share-servers?status=server_migrating_to").value
        self.assertEqual("server_migrating", source["status"])
        self.assertEqual((BETA, PHASE1_DONE), (destination["host"], destination["task_state"]))
        self.assertEqual("server_migrating", self.shown(self.web)["status"])
        self.api.wait(f"/snapshots/{snapshot['id']}", status="server_migrating")
        self.assertEqual(old_path, self.export_path(self.web))

    def test_every_operation_still_works_after_a_move(self):
        snapshot = self.snapshot(self.web)
        server = self.migrate(self.server)
        self.revert(self.web, snapshot)
        self.allow(self.web)
        self.api.act(self.path, "extend", new_size=2)
        self.api.wait(self.path, status="available", size=2)
        self.assertEqual(server, self.server_path(self.share(availability_zone="az2")))
        self.migrate(server, host=ALPHA)
        self.assertEqual(f"{ALPHA}#pool", self.shown(self.web)["host"])

    def test_a_new_network_on_the_same_back_end(self):
        network = self.network()
        self.migrate(self.server, host=ALPHA, new_share_network_id=network)
        self.assertEqual(network, self.shown(self.web)["share_network_id"])

    def test_the_driver_may_choose_an_empty_server_and_a_cancel_hands_it_back(self):
        doomed = self.share(availability_zone="az2")
        self.api.delete(f"/shares/{doomed['id']}")
        self.api.wait_gone(f"/shares/{doomed['id']}")
        self.finish_phase1(self.server)
        self.assertEqual(doomed["share_server_id"], self.progress()["destination_share_server_id"])
        self.api.act(self.server, "migration_cancel")
        self.api.wait(self.server, task_state="server_migration_cancelled")
        self.api.wait(
            f"/share-servers/{doomed['share_server_id']}", status="available", task_state=None
        )

    def test_a_driver_that_can_only_be_polled_is_followed(self):
        self.cloud.driver("alpha").copy_seconds = 0.3
        self.api.act(self.server, "migration_start", **order())
        waiting.until(lambda: 0 < self.progress()["total_progress"] < 100)
        self.api.wait(self.server, task_state=PHASE1_DONE)
        self.assertEqual(100, self.progress()["total_progress"])

    def test_the_old_id_still_reports_success_and_the_new_id_no_migration(self):
        new_server = self.migrate(self.server)
        self.assertEqual(
            {
                "total_progress": 100,
                "task_state": "migration_success",
                "destination_share_server_id": new_server.rpartition("/")[2],
            },
            self.api.v2().act(self.server, "migration_get_progress").json,
        )
        self.assertGreaterEqual(self.progress()["outage"], 0)
        self.api.act(new_server, "migration_get_progress", expect=400)

    def test_a_refused_adoption_does_not_keep_the_server_from_moving(self):
        self.cloud.faults("alpha").fail("manage_share")
        fields = {"export_path": "/x", "service_host": ALPHA}
        fields["share_server_id"] = self.web["share_server_id"]
        refused = self.api.post("/shares/manage", {"share": fields}).value
        self.api.wait(f"/shares/{refused['id']}", status="manage_error")
        self.migrate(self.server)

    def test_a_share_made_during_the_move_gets_a_server_of_its_own(self):
        self.finish_phase1(self.server)
        self.assertNotEqual(self.server, self.server_path(self.share()))

    def test_a_cut_over_takes_as_many_statements_for_200_shares_as_for_10(self):
        self.lift_quotas()
        self.cloud.conf.set_override("poll_interval", 1000, group="migration")
        self.cloud.conf.set_override("reconcile_interval", 1000, group="jobs")
        self.cloud.conf.set_override("lease_time", 1000, group="jobs")
        self.assertEqual(self.count_cut_over(9, BETA), self.count_cut_over(190, ALPHA))

    def count_cut_over(self, more_shares, host):
        zone = self.shown(self.web)["availability_zone"]
        for _ in range(more_shares):
            self.request_share(availability_zone=zone)
        self.cloud.settle()
        server = self.server_path(self.web)
        self.finish_phase1(server, host=host)
        self.cloud.settle()
        statements, before = [], self.cloud.faults(host[6:]).calls["ensure_shares"]

        def record(connection, cursor, statement, *rest):
            caller = context.get_current()
            statements.append((caller and caller.request_id, statement))

        engine = self.cloud.runtime.db.engine
        [job] = self.api.get("/jobs?kind=migrate&open=true").value
        sa.event.listen(engine, "before_cursor_execute", record)
        request_id = self.api.act(server, "migration_complete").headers["x-openstack-request-id"]
        self.api.wait(f"/jobs/{job['id']}", state="succeeded")
        self.cloud.settle()
        sa.event.remove(engine, "before_cursor_execute", record)
        self.assertEqual(before + 1, self.cloud.faults(host[6:]).calls["ensure_shares"])
        # Leases are taken on whatever thread is free, so only the work itself is counted.
        own = [sql for caller, sql in statements if caller in (request_id, job["request_id"])]
        self.assertGreater(len(own), 20)
        return len([sql for sql in own if "jobs" not in sql])


class RefusalTest(MigrationTest):
    def test_other_changes_are_refused_while_it_moves(self):
        snapshot, rule = self.snapshot(self.web), self.allow(self.web)
        self.finish_phase1(self.server)
        for api in self.api, self.api.v2():
            api.post("/snapshots", {"snapshot": {"share_id": self.web["id"]}}, expect=400)
            api.act(self.path, "allow_access", 400, access_type="ip", access_to="10.1.1.1")
            api.act(self.path, "deny_access", 400, access_id=rule["id"])
            api.act(self.path, "extend", 400, new_size=3)
            api.act(self.path, "revert", 409, snapshot_id=snapshot["id"])
            api.act(self.path, "unmanage", 403)
            api.act(self.path, "force_delete", 403)
            api.act(self.path, "migration_start", 409, **order())
            api.act(self.server, "migration_start", 409, **order())
            for path in self.path, self.server, f"/snapshots/{snapshot['id']}":
                api.delete(path, expect=403)
        self.api.put(self.path, {"share": {"name": "x"}}, expect=409)
        self.api.v2().put(self.path, {"share": {"display_name": "x"}}, expect=200)

    def test_a_reset_status_does_not_open_a_moving_share_to_changes(self):
        self.finish_phase1(self.server)
        self.api.act(self.path, "reset_status", status="available")
        self.api.delete(self.path, expect=403)

    def test_a_reset_status_does_not_open_either_server_to_other_work(self):
        self.finish_phase1(self.server)
        for server in self.servers():
            path = f"/share-servers/{server['id']}"
            self.api.act(path, "reset_status", status="active")
            self.api.delete(path, expect=409)
            newcomer = self.share(availability_zone="az1" if server["host"] == ALPHA else "az2")
            self.assertNotEqual(server["id"], newcomer["share_server_id"])
        self.complete(self.server)
        self.api.wait(self.path, status="available", host=f"{BETA}#pool")

    def test_a_share_that_is_being_made_from_its_snapshot_keeps_it_from_starting(self):
        snapshot = self.snapshot(self.web)
        with self.cloud.faults("alpha").stall("create_share_from_snapshot") as stall:
            self.request_share(snapshot_id=snapshot["id"])
            stall.reached.wait()
            refusal = self.api.act(self.path, "migration_start", 409, **order())
        self.assertEqual("busy", refusal.headers["X-Storagemig-Error-Code"])

    def test_only_force_takes_shares_out_of_a_migration_and_only_if_its_manager_is_down(self):
        other, snapshot = self.share(), self.snapshot(self.web)
        self.finish_phase1(self.server)
        self.api.act(self.path, "force_delete", 403)
        self.cloud.restart(only=["beta"])
        self.api.delete(self.path, expect=403)
        for path in f"/snapshots/{snapshot['id']}", self.path, f"/shares/{other['id']}":
            self.assertEqual(["migrate"], [job.kind for job in self.cloud.open_jobs()])
            self.api.act(path, "force_delete")
        self.assertEqual([], self.cloud.open_jobs())
        self.assertEqual(["error"] * 2, [server["status"] for server in self.servers()])

    def test_a_migration_that_a_share_was_forced_out_of_is_cancelled(self):
        other = self.share()
        self.finish_phase1(self.server)
        self.cloud.restart(only=["beta"])
        self.api.act(f"/shares/{other['id']}", "force_delete")
        self.cloud.restart()
        self.assert_back_at_source("server_migration_cancelled")

    def test_bad_destinations_in_both_vocabularies(self):
        for action in "migration_check", "migration_start":
            for at_root, under_v2, fields in [
                (400, 404, order("no@where")),
                (400, 409, order(ALPHA)),
                (400, 400, order(new_share_network_id="nothing")),
                (400, 400, order(f"{BETA}#nothing")),
                (400, 400, order(writable="perhaps")),
                (400, 400, {"host": BETA}),
            ]:
                self.api.act(self.server, action, at_root, **fields)
                self.api.v2().act(self.server, action, under_v2, **fields)
        self.api.v2().act(self.server, "migration_check", 400, **order(f"{BETA}#pool"))
        self.api.act(self.server, "migration_check", 200, **order(f"{BETA}#pool"))

    def test_an_unknown_server(self):
        for api, progress in (self.api, 404), (self.api.v2(), 400):
            for action in "check", "start", "complete", "cancel":
                api.act("/share-servers/none", f"migration_{action}", 404, **order())
            api.act("/share-servers/none", "reset_task_state", 404, task_state=None)
            api.act("/share-servers/none", "migration_get_progress", progress)

    def test_a_server_that_is_not_migrating(self):
        for action in "complete", "cancel", "get_progress", "pause":
            self.api.act(self.server, f"migration_{action}", expect=400)

    def test_a_busy_share_or_snapshot_is_a_conflict(self):
        snapshot = self.snapshot(self.web)
        for path, named in (self.path, "Share web"), (f"/snapshots/{snapshot['id']}", "Snapshot"):
            self.api.act(path, "reset_status", status="error")
            self.assertIn(
                named, self.api.act(self.server, "migration_start", 409, **order()).message
            )
            self.api.act(path, "reset_status", status="available")
        self.api.wait(self.server, status="available", task_state=None)

    def test_complete_needs_phase_1_and_cancel_comes_too_late_in_phase_2(self):
        faults = self.cloud.faults("alpha")
        with faults.stall("share_server_migration_continue") as stall:
            self.api.act(self.server, "migration_start", **order())
            stall.reached.wait()
            self.api.act(self.server, "migration_complete", expect=400)
        self.api.wait(self.server, task_state=PHASE1_DONE)
        with faults.stall("share_server_migration_complete"):
            self.api.act(self.server, "migration_complete")
            self.api.act(self.server, "migration_cancel", expect=400)
            self.api.act(self.server, "migration_complete", expect=400)

    def test_only_administrators_migrate(self):
        self.api.as_user("bob:admin").act(self.server, "migration_start", 403, **order())

    def test_v2_needs_the_microversion_and_the_experimental_header(self):
        self.api.v2("2.56").act(self.server, "migration_check", 404, **order())
        plain = {"X-OpenStack-Manila-API-Experimental": "False"}
        self.api.v2().post(f"{self.server}/action", {"migration_check": order()}, 404, plain)


class CheckTest(MigrationTest):
    def check(self, **fields):
        return self.api.act(self.server, "migration_check", **order(**fields)).json

    def test_the_answer_in_manilas_words(self):
        answer = self.api.v2("2.57").act(self.server, "migration_check", **order(writable="True"))
        demands = {"writable": True, "nondisruptive": False, "preserve_snapshots": True}
        self.assertEqual(
            {
                "compatible": True,
                "requested_capabilities": {**demands, "host": BETA, "share_network_id": None},
                "supported_capabilities": {
                    **demands,
                    "share_network_id": self.web["share_network_id"],
                    "migration_cancel": True,
                    "migration_get_progress": True,
                },
            },
            answer.json,
        )

    def test_the_answer_in_the_specs_words_names_the_new_network(self):
        network = self.network()
        answer = self.check(new_share_network_id=network)
        for block in "requested_capabilities", "supported_capabilities":
            self.assertEqual(network, answer[block]["new_share_network_id"])

    def test_an_unmet_demand_is_incompatible(self):
        answer = self.check(nondisruptive=True)
        self.assertFalse(answer["compatible"])
        self.assertIs(False, answer["supported_capabilities"]["nondisruptive"])
        self.assertIn("nondisruptive", answer["reasons"][0])

    def test_the_specs_own_example_is_answered_at_the_root(self):
        fields = order(f"{BETA}#pool", nondisruptive=True, new_share_network_id=self.network())
        self.assertIn("new share network", self.check(**fields)["reasons"][-1])
        self.api.v2().act(self.server, "migration_check", 400, **fields | {"host": BETA})

    def test_a_back_end_without_share_servers_supports_nothing(self):
        answer = self.check(host=GAMMA)
        self.assertFalse(answer["compatible"])
        self.assertEqual({None}, set(answer["supported_capabilities"].values()))

    def test_every_share_type_on_the_server_must_fit(self):
        pinned = self.share_type(with_servers=True, share_backend_name="ALPHA")
        self.share(share_type=pinned, share_network_id=self.web["share_network_id"])
        self.assertIn("share_backend_name = ALPHA", self.check()["reasons"][0])

    def test_a_disabled_destination_is_incompatible(self):
        self.api.put("/services/disable", {"host": BETA})
        self.assertIn("is disabled", self.check()["reasons"][0])


class CapacityTest(MigrationTest):
    config = {"beta": {"capacity_gb": 10}}

    def test_the_whole_server_must_fit(self):
        self.share(size=10)
        self.api.act(self.server, "migration_start", **order())
        self.assert_back_at_source("server_migration_error")
        self.assertIn(
            "has room for 10 GB, not 11", self.api.messages(self.web["share_server_id"])[0]
        )

    def test_room_is_taken_as_soon_as_a_move_is_placed(self):
        self.finish_phase1(self.server)
        late = self.request_share(size=10, availability_zone="az2").value
        self.api.wait(f"/shares/{late['id']}", status="error")


class EndingTest(MigrationTest):
    def test_cancel_removes_the_destination_and_leaves_the_source_writable(self):
        self.finish_phase1(self.server)
        self.api.act(self.server, "migration_cancel", expect=202)
        self.assert_back_at_source("server_migration_cancelled")
        self.api.act(self.server, "migration_get_progress", expect=400)
        self.migrate(self.server)

    def test_cancel_works_at_every_moment_of_phase_1(self):
        for backend, call in [
            ("alpha", "share_server_migration_check_compatibility"),
            ("beta", "setup_server"),
            ("alpha", "share_server_migration_start"),
            ("alpha", "share_server_migration_continue"),
        ]:
            with self.cloud.faults(backend).stall(call) as stall:
                self.api.act(self.server, "migration_start", **order())
                stall.reached.wait()
                self.api.act(self.server, "migration_cancel")
            self.assert_back_at_source("server_migration_cancelled")

    def test_cancelled_is_not_shown_while_the_back_end_is_still_aborting(self):
        self.finish_phase1(self.server)
        with self.cloud.faults("alpha").stall("share_server_migration_cancel") as stall:
            self.api.act(self.server, "migration_cancel")
            stall.reached.wait()
            server = self.api.v2().get(self.server).value
            self.assertEqual("migration_cancel_in_progress", server["task_state"])
        self.api.v2().wait(self.server, status="active", task_state="migration_cancelled")
        self.assertIsNone(self.api.v2().get(self.path).value["task_state"])

    def test_any_failure_in_phase_1_leaves_everything_available(self):
        for backend, call in [
            ("alpha", "share_server_migration_check_compatibility"),
            ("beta", "choose_share_server_compatible_for_migration"),
            ("beta", "setup_server"),
            ("alpha", "share_server_migration_start"),
            ("alpha", "share_server_migration_continue"),
        ]:
            self.cloud.faults(backend).fail(call)
            self.api.act(self.server, "migration_start", **order())
            self.assert_back_at_source("server_migration_error")
            self.assertIn(call, self.api.messages(self.web["share_server_id"])[-1])

    def test_an_unmet_demand_fails_the_start(self):
        self.api.act(self.server, "migration_start", 202, **order(nondisruptive=True))
        self.assert_back_at_source("server_migration_error")

    def test_a_failure_in_phase_2_is_an_error_and_keeps_both_copies(self):
        self.finish_phase1(self.server)
        self.cloud.faults("alpha").fail("share_server_migration_complete")
        self.api.act(self.server, "migration_complete")
        self.api.wait(self.server, status="error", task_state="server_migration_error")
        self.api.wait(self.path, status="error", task_state="server_migration_error")
        self.assertEqual(0, self.cloud.faults("alpha").calls["share_server_migration_cancel"])

        [copy] = self.api.get("/retired-copies").value
        self.assertEqual(("destination", BETA), (copy["side"], copy["host"]))
        self.api.delete(f"/retired-copies/{copy['id']}")
        waiting.until(lambda: len(self.servers()) == 1)
        self.api.act(self.server, "reset_status", status="active")
        self.api.act(self.path, "reset_status", status="available")
        self.migrate(self.server)

    def test_records_follow_the_data_when_the_destination_cannot_serve_it(self):
        self.finish_phase1(self.server)
        self.cloud.faults("beta").fail("ensure_shares")
        self.api.act(self.server, "migration_complete")
        self.api.wait(self.path, status="error", host=f"{BETA}#pool")
        self.assertEqual([], self.api.get(f"{self.path}/export_locations").value)
        self.assertIsNone(self.api.get("/retired-copies").value[0]["delete_after"])

    def test_a_cancel_that_the_driver_fails_is_an_error_and_not_cancelled(self):
        self.finish_phase1(self.server)
        self.cloud.faults("alpha").fail("share_server_migration_cancel")
        self.api.act(self.server, "migration_cancel")
        self.api.wait(self.server, status="available", task_state="server_migration_error")
        self.assertEqual("destination", self.api.get("/retired-copies").value[0]["side"])

    def test_a_deferred_cut_over_returns_to_the_end_of_phase_1(self):
        self.finish_phase1(self.server)
        held = Deferred("Process 7 (vim) holds the share.")
        self.cloud.faults("alpha").fail("share_server_migration_complete", held)
        self.api.act(self.server, "migration_complete")
        self.api.wait(self.server, task_state=PHASE1_DONE)
        self.assertIn("7 (vim)", self.api.messages(self.web["share_server_id"])[0])
        self.assertEqual(str(held), self.progress()["last_error"])
        self.complete(self.server)

    def test_reset_task_state_takes_either_spelling(self):
        for api, given, shown in [
            (self.api, "migration_error", "server_migration_error"),
            (self.api.v2(), "server_migration_cancelled", "migration_cancelled"),
            (self.api.v2(), None, None),
        ]:
            api.act(self.server, "reset_task_state", 202, task_state=given)
            self.assertEqual(shown, api.get(self.server).value["task_state"])
        self.api.act(self.server, "reset_task_state", 400, task_state="asleep")

    def test_a_reset_during_phase_1_gives_the_migration_up(self):
        self.finish_phase1(self.server)
        self.api.act(self.server, "reset_task_state", task_state="migration_error")
        self.assert_back_at_source("server_migration_error")

    def test_it_goes_on_after_a_restart(self):
        self.finish_phase1(self.server)
        self.cloud.restart()
        self.complete(self.server)

    def test_it_waits_for_a_destination_that_is_down_and_says_so(self):
        self.finish_phase1(self.server)
        self.cloud.restart(only=["alpha"])
        self.api.act(self.server, "migration_complete")
        waiting.until(lambda: "local@beta, which is down" in (self.progress()["waiting_for"] or ""))
        self.assertEqual(0, self.cloud.faults("alpha").calls["share_server_migration_complete"])
        self.cloud.restart()
        self.api.wait(self.path, status="available", host=f"{BETA}#pool")

    def test_a_cancel_frees_the_source_though_the_destination_is_down(self):
        self.finish_phase1(self.server)
        self.cloud.restart(only=["alpha"])
        self.api.act(self.server, "migration_cancel")
        self.api.wait(self.path, status="available")
        self.cloud.restart()
        waiting.until(lambda: len(self.servers()) == 1)

    def test_a_changed_retired_copy_is_reported_and_kept(self):
        self.cloud.faults("alpha").fail("delete_retired_copy", RetiredCopyChanged("a.txt changed"))
        self.migrate(self.server)
        waiting.until(lambda: self.api.messages(self.web["share_server_id"]))
        self.assertEqual("a.txt changed", self.api.get("/retired-copies").value[0]["problem"])


class ControlsTest(MigrationTest):
    def test_auto_complete_cuts_over_by_itself(self):
        self.api.act(self.server, "migration_start", **order(auto_complete=True))
        self.api.wait(self.path, status="available", host=f"{BETA}#pool")

    def test_a_window_holds_the_cut_over_until_it_is_moved(self):
        hour = (clock.now().hour + 12) % 24
        window = f"{hour:02}:00-{hour:02}:30"
        self.finish_phase1(self.server, auto_complete=True, cutover_window=window)
        waiting.until(lambda: window in (self.progress()["waiting_for"] or ""))
        self.api.act(
            self.server, "migration_set_controls", cutover_window=f"{hour:02}:30-{hour:02}:00"
        )
        self.api.wait(self.path, status="available", host=f"{BETA}#pool")

    def test_a_paused_copy_does_not_finish_until_it_is_resumed(self):
        with self.cloud.faults("alpha").stall("share_server_migration_start"):
            self.api.act(self.server, "migration_start", **order())
            self.api.act(self.server, "migration_pause")
            self.cloud.driver("alpha").copy_seconds = 0.2
        waiting.until(lambda: self.progress()["total_progress"] == 100)
        self.assertEqual("server_migrating", self.progress()["task_state"])
        self.api.act(self.server, "migration_resume")
        self.api.wait(self.server, task_state=PHASE1_DONE)

    def test_a_cut_over_past_its_budget_backs_off_and_tries_again(self):
        self.finish_phase1(self.server, outage_budget=0.5)
        faults = self.cloud.faults("alpha")
        faults.fail("share_server_migration_complete", OverBudget("It would take 2 s."))
        self.complete(self.server)
        self.assertEqual(2, faults.calls["share_server_migration_complete"])

    def test_the_verification_report_is_stored_with_the_job(self):
        self.migrate(self.server, verify=True)
        job = self.api.get(f"/jobs/{self.progress()['job_id']}").value
        self.assertEqual("sha256", job["progress"]["verification"]["algorithm"])

    def test_bad_controls_are_refused(self):
        self.finish_phase1(self.server)
        for bad in {"cutover_window": "25:00-01:00"}, {"bandwidth_limit": 0}, {"speed": 1}, {}:
            self.api.act(self.server, "migration_set_controls", 400, **bad)
