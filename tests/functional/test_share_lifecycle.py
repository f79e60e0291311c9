from storagemig.drivers.base import TryAgain
from storagemig.drivers.share import DataWouldNotFit
from tests import waiting
from tests.functional.shares import ALPHA, DELTA, GAMMA, ShareTest


class SchedulingTest(ShareTest):
    only = ("gamma", "delta")
    config = {"gamma": {"capacity_gb": 10}, "delta": {"capacity_gb": 20, "reserved_percentage": 40}}

    def place(self, size=1, **specs):
        fields = {"share_type": self.share_type(**specs), "availability_zone": None, "size": size}
        made = self.request_share(**fields).value
        self.cloud.settle()
        return self.shown(made)["host"].partition("#")[0] or self.api.messages(made["id"])[0]

    def test_the_pool_with_the_most_unreserved_room_wins(self):
        self.assertEqual([DELTA, GAMMA, DELTA], [self.place(5) for _ in range(3)])
        self.assertIn("delta has room for 2 GB, not 6; local@gamma has room for 5", self.place(6))

    def test_concurrent_shares_never_promise_the_same_room(self):
        share_type = self.share_type()
        made = [self.request_share(share_type=share_type, size=4).value for _ in range(6)]
        self.cloud.settle()
        self.assertEqual(2, [self.shown(share)["status"] for share in made].count("available"))

    def test_extra_specs_are_matched_against_capabilities(self):
        self.assertEqual(GAMMA, self.place(share_backend_name="<or> GAMMA <or> OMEGA"))
        self.assertEqual(GAMMA, self.place(**{"capabilities:reserved_percentage": "<= 10"}))
        self.assertEqual(GAMMA, self.place(availability_zones="az1, az7"))
        self.assertEqual(DELTA, self.place(**{"vendor:tier": "gold", "snapshot_support": "False"}))
        self.assertIn("does not have dedupe = <is> True", self.place(dedupe="<is> True"))
        self.assertIn("does not have", self.place(share_backend_name=">= nonsense"))

    def test_disabled_and_down_back_ends_take_nothing(self):
        self.api.put("/services/disable", {"host": DELTA})
        self.assertEqual(GAMMA, self.place())
        self.cloud.restart(only=["delta"])
        self.assertIn("local@delta is disabled; local@gamma is down", self.place())

    def test_an_extend_needs_room_unless_it_is_forced(self):
        share = self.share(share_type=self.share_type())
        path = f"/shares/{share['id']}"
        self.api.act(path, "extend", new_size=11)
        self.assertIn("no room for 11 GB", waiting.until(lambda: self.api.messages(share["id"]))[0])
        self.api.wait(path, status="available", size=1)
        self.api.act(path, "extend", new_size=11, force=True)
        self.api.wait(path, status="available", size=11)


class FailureTest(ShareTest):
    only = ("alpha",)

    def manage(self):
        body = {"protocol": "NFS", "service_host": ALPHA, "export_path": "/srv/web"}
        return f"/shares/{self.api.post('/shares/manage', {'share': body}).value['id']}"

    def test_each_failed_driver_call_ends_in_its_state_with_a_message(self):
        for call, status, action, arguments in [
            ("resize_share", "extending_error", "extend", {"new_size": 3}),
            ("resize_share", "shrinking_error", "shrink", {"new_size": 1}),
            ("unmanage_share", "unmanage_error", "unmanage", {}),
        ]:
            share = self.share(size=2)
            self.cloud.faults("alpha").fail(call)
            self.api.act(f"/shares/{share['id']}", action, **arguments)
            self.api.wait(f"/shares/{share['id']}", status=status, size=2)
            self.assertIn(call, self.api.messages(share["id"])[0])
            self.api.delete(f"/shares/{share['id']}")
            self.api.wait_gone(f"/shares/{share['id']}")

    def test_a_deletion_that_keeps_failing_can_be_forced(self):
        share = self.share()
        for call, collection, made in [
            ("delete_snapshot", "snapshots", self.snapshot(share)),
            ("delete_share", "shares", share),
        ]:
            path = f"/{collection}/{made['id']}"
            self.cloud.faults("alpha").fail(call, times=2)
            self.api.delete(path)
            self.api.wait(path, status="error_deleting")
            self.api.act(path, "force_delete")
            self.api.wait_gone(path)
            failure, forced = self.api.messages(made["id"])
            self.assertIn(call, failure)
            self.assertIn("its data may remain", forced)

    def test_force_reaches_a_deletion_that_is_under_way(self):
        path, faults = f"/shares/{self.share()['id']}", self.cloud.faults("alpha")
        faults.fail("delete_share")
        with faults.stall("delete_share") as stall:
            self.api.delete(path)
            stall.reached.wait()
            self.api.act(path, "force_delete")
        self.api.wait_gone(path)

    def test_what_is_on_a_back_end_that_has_gone_can_be_forced_out(self):
        share = self.share()
        snapshot = self.snapshot(share)
        self.cloud.restart(only=["beta"])
        for path in f"/snapshots/{snapshot['id']}", f"/shares/{share['id']}":
            self.api.delete(path)
            self.api.act(path, "force_delete")
            self.api.get(path, expect=404)
        self.assertEqual([], self.cloud.open_jobs())
        self.assertIn("may remain: local@alpha is down", self.api.messages(share["id"])[0])

    def test_a_server_whose_only_share_was_forced_out_before_it_was_set_up_can_be_deleted(self):
        self.cloud.faults("alpha").fail("setup_server", TryAgain("a moment"), times=1000)
        share = self.request_share().value
        waiting.until(lambda: self.cloud.faults("alpha").calls["setup_server"])
        self.api.delete(server := self.server_path(share), expect=409)
        self.cloud.restart(only=["beta"])
        self.api.act(f"/shares/{share['id']}", "force_delete")
        self.cloud.restart()
        self.api.delete(server)
        self.api.wait_gone(server)

    def test_a_forced_delete_during_an_adoption_leaves_the_data_to_its_owner(self):
        faults = self.cloud.faults("alpha")
        with faults.stall("manage_share") as stall:
            path = self.manage()
            stall.reached.wait()
            self.api.act(path, "force_delete")
        self.api.wait_gone(path)
        self.assertEqual((1, 0), (faults.calls["unmanage_share"], faults.calls["delete_share"]))

    def test_a_snapshot_that_is_forced_out_before_it_is_taken_frees_its_share(self):
        share = self.share()
        self.cloud.restart(only=["beta"])
        made = self.api.post("/snapshots", {"snapshot": {"share_id": share["id"]}}).value
        self.api.act(f"/snapshots/{made['id']}", "force_delete")
        self.cloud.restart()
        self.api.wait(f"/shares/{share['id']}", status="available")

    def test_an_adoption_that_never_reached_its_back_end_can_be_unmanaged(self):
        self.api.put("/services/disable", {"host": ALPHA})
        path = self.manage()
        self.api.wait(path, status="manage_error")
        self.api.act(path, "unmanage")
        self.api.get(path, expect=404)

    def test_a_server_that_cannot_be_set_up_fails_its_share_but_not_the_next(self):
        self.cloud.faults("alpha").fail("setup_server")
        failed = self.api.wait(f"/shares/{self.request_share().value['id']}", status="error")
        self.api.wait(f"/share-servers/{failed['share_server_id']}", status="error")
        self.assertNotEqual(failed["share_server_id"], self.share()["share_server_id"])

    def test_a_shrink_below_the_data_is_refused_and_harmless(self):
        share = self.share(size=2)
        self.cloud.faults("alpha").fail("resize_share", DataWouldNotFit("It holds 1.5 GB."))
        self.api.act(f"/shares/{share['id']}", "shrink", new_size=1)
        waiting.until(lambda: self.api.messages(share["id"]))
        self.api.wait(f"/shares/{share['id']}", status="available", size=2)

    def test_a_forced_delete_during_creation_leaves_nothing_behind(self):
        with self.cloud.faults("alpha").stall("create_share") as stall:
            path = f"/shares/{self.request_share().value['id']}"
            stall.reached.wait()
            self.api.act(path, "force_delete")
        self.api.wait_gone(path)
        self.assertEqual({}, self.cloud.driver("alpha").copies)

    def test_rules_added_while_others_are_applied_are_not_lost(self):
        path = f"/shares/{self.share()['id']}"
        with self.cloud.faults("alpha").stall("update_access") as stall:
            first = self.api.act(path, "allow_access", access_type="ip", access_to="10.0.0.1").value
            stall.reached.wait()
            self.api.act(path, "allow_access", access_type="ip", access_to="10.0.0.2")
            self.api.act(path, "deny_access", access_id=first["id"])
        self.api.wait(path, access_rules_status="active")
        [copy] = self.cloud.driver("alpha").copies.values()
        self.assertEqual(["10.0.0.2"], [rule.access_to for rule in copy.rules])

    def test_a_rule_that_the_back_end_cannot_apply_is_in_error_by_itself(self):
        share = self.share()
        path, good = f"/shares/{share['id']}", self.allow(share)
        bad = self.api.act(path, "allow_access", access_type="user", access_to="alice").value
        self.api.wait(f"/share-access-rules/{bad['id']}", state="error")
        self.api.wait(f"/share-access-rules/{good['id']}", state="active")
        self.api.wait(path, access_rules_status="error")
        self.api.act(path, "deny_access", access_id=bad["id"])
        self.api.wait(path, access_rules_status="active")


class ReadingTest(ShareTest):
    only = ("alpha",)

    def test_text_in_a_query_stays_text_although_it_looks_like_a_number(self):
        share = self.share(name="web1", description="42")
        for query in "name~=1", "description=42":
            self.assertEqual(
                [share["id"]], [s["id"] for s in self.api.get(f"/shares?{query}").value]
            )
        self.assertEqual([], self.api.get("/services?zone=1").value)
        self.assertEqual([], self.api.get("/scheduler-stats/pools?pool=1").value)

    def test_a_search_ignores_letter_case_in_any_alphabet(self):
        wanted, _ = self.network(name="Ärger"), self.network()
        found = self.api.get("/share-networks?name~=%C3%A4R").value
        self.assertEqual([wanted], [each["id"] for each in found])

    def test_anyone_reads_a_public_shares_metadata_and_only_its_project_changes_it(self):
        path = f"/shares/{self.share(is_public=True, metadata={'k': 'v'})['id']}/metadata"
        stranger = self.api.as_user("mallory:other")
        self.assertEqual([{"k": "v"}] * 2, [stranger.get(p).value for p in (path, f"{path}/k")])
        stranger.delete(f"{path}/k", expect=403)
