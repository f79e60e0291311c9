from storagemig.drivers.base import TryAgain
from storagemig.drivers.share import Deferred
from tests import waiting
from tests.functional.shares import ALPHA, BETA, DELTA, GAMMA, ShareTest, order

MEMBER = "bob:admin"


def third_pool(style="readable", **more):
    return {
        "driver": "memory",
        "availability_zone": "az3",
        "replication_type": style,
        "replication_domain": "without_servers",
        **more,
    }


class ReplicationTest(ShareTest):
    only = ("gamma", "delta", "third")
    config = {"third": third_pool()}
    style = "readable"

    def setUp(self):
        super().setUp()
        self.web = self.replicated_share(self.style, name="web")
        self.path = f"/shares/{self.web['id']}"
        [self.first] = self.replicas(self.web)

    def at(self, replica):
        return f"/share-replicas/{replica['id']}"

    def states(self):
        return [(one["status"], one["replica_state"]) for one in self.replicas(self.web)]

    def request_replica(self, api=None, expect=None, **fields):
        body = {"share_replica": {"share_id": self.web["id"], **fields}}
        return (api or self.api).post("/share-replicas", body, expect)

    def exports(self, replica):
        return [one["path"] for one in self.api.get(f"{self.at(replica)}/export-locations").value]

    def fall_behind(self, replica, seconds, backend="delta"):
        self.cloud.driver(backend).lags[replica["id"]] = seconds
        self.cloud.manager(backend).duties.health.refresh()
        return self.api.get(self.at(replica)).value


class CreatingTest(ReplicationTest):
    def test_a_replicated_share_is_its_own_first_replica(self):
        self.assertEqual([("available", "active")], self.states())
        self.assertEqual(
            ["readable", "readable", False],
            [self.web[key] for key in ("replication", "replication_type", "has_replicas")],
        )
        self.assertEqual([], self.replicas(self.share(share_type=self.share_type())))

    def test_a_replica_with_nothing_to_copy_is_in_sync_as_soon_as_it_is_available(self):
        with self.cloud.faults("delta").stall("update_replica_state"):
            made = self.request_replica(availability_zone="az2").value
            shown = self.api.wait(self.at(made), status="available")
        self.assertEqual("in_sync", shown["replica_state"])

    def test_a_new_replica_starts_out_of_sync_and_catches_up(self):
        self.cloud.driver("delta").starts_in_sync = False
        with self.cloud.faults("delta").stall("update_replica_state"):
            made = self.request_replica(availability_zone="az2", expect=202).value
            self.assertEqual(("creating", "out_of_sync"), (made["status"], made["replica_state"]))
            self.api.wait(self.at(made), status="available", replica_state="out_of_sync")
        synced = self.api.wait(self.at(made), replica_state="in_sync")
        self.assertEqual((f"{DELTA}#pool", 0), (synced["host"], synced["lag_seconds"]))
        self.assertIsNotNone(synced["last_synced_at"])
        self.assertTrue(self.shown(self.web)["has_replicas"])

    def test_the_shares_exports_are_the_active_replicas(self):
        self.replica(self.web)
        listed = [one["path"] for one in self.api.get(f"{self.path}/export_locations").value]
        self.assertEqual(self.exports(self.first), listed)

    def test_the_specs_spellings_work(self):
        share = self.share(share_type=self.share_type(replication="readable"))
        zones = {zone["name"]: zone["id"] for zone in self.api.get("/availability-zones").value}
        body = {"share_replica": {"availability_zone": zones["az2"]}}
        made = self.api.post(f"/share-replicas/{share['id']}", body, 202).value
        self.api.wait(self.at(made), replica_state="in_sync")
        for api in self.api, self.api.v2():
            self.assertEqual(2, len(api.get(f"/share-replicas?share-id={share['id']}").value))
        self.api.post(f"{self.at(made)}/action", {"os-promote_replica": None}, 202)
        self.api.wait(self.at(made), replica_state="active")

    def test_the_shares_own_zone_is_refused_only_at_the_root(self):
        self.request_replica(availability_zone="az1", expect=400)
        made = self.request_replica(self.api.v2(), 202, availability_zone="az1").value
        self.api.wait(self.at(made), status="error", replica_state="error")
        self.assertIn("already holds a replica", self.api.messages(made["id"])[0])
        self.api.delete(self.at(made))
        self.api.get(self.at(made), expect=404)

    def test_bad_requests(self):
        plain = self.share(share_type=self.share_type())
        self.request_replica(share_id=plain["id"], expect=400)
        self.request_replica(share_id="nothing", expect=404)
        self.request_replica(availability_zone="nowhere", expect=400)
        self.request_replica(availability_zone="az2", share_network_id="nothing", expect=400)
        self.api.act(self.path, "reset_status", status="error")
        self.request_replica(availability_zone="az2", expect=400)

    def test_a_driver_failure_is_an_error_in_both_states(self):
        self.cloud.faults("delta").fail("create_replica")
        made = self.request_replica(availability_zone="az2").value
        self.api.wait(self.at(made), status="error", replica_state="error")
        self.assertEqual("available", self.shown(self.web)["status"])

    def test_rules_and_snapshots_reach_every_replica_whenever_they_were_made(self):
        early_rule, early = self.allow(self.web), self.snapshot(self.web)
        replicas = {"delta": self.replica(self.web), "third": self.replica(self.web, "az3")}
        late_rule, late = self.allow(self.web, "10.9.9.9"), self.snapshot(self.web)
        self.api.delete(f"/snapshots/{early['id']}")
        self.api.act(self.path, "deny_access", access_id=early_rule["id"])
        self.cloud.settle()
        for backend, replica in replicas.items():
            copy = self.cloud.driver(backend).copies[replica["id"]]
            self.assertEqual([late_rule["id"]], [rule.id for rule in copy.rules])
            self.assertEqual([late["id"]], copy.snapshots)

    def test_a_secondary_that_is_down_does_not_hold_up_a_rule(self):
        replica = self.replica(self.web)
        self.cloud.restart(only=["gamma"])
        rule = self.allow(self.web)
        self.cloud.restart()
        self.assertEqual(rule["id"], self.cloud.driver("delta").copies[replica["id"]].rules[0].id)

    def test_replica_quotas_count_the_active_one(self):
        for quota in "share_replicas", "replica_gigabytes":
            self.api.put("/quota-sets/admin", {"quota_set": {quota: 1}})
            self.assertIn(quota, self.request_replica(availability_zone="az2", expect=413).message)
            self.api.delete("/quota-sets/admin")

    def test_lists_page(self):
        second = self.replica(self.web)
        page = self.api.get("/share-replicas?limit=1&offset=1&sort_dir=asc")
        self.assertEqual([second["id"]], [one["id"] for one in page.value])


class SchedulingTest(ReplicationTest):
    only = ("gamma", "other_style", "other_domain")
    config = {
        "other_style": third_pool("dr"),
        "other_domain": third_pool(replication_domain="elsewhere"),
    }

    def test_style_and_domain_must_both_match(self):
        made = self.request_replica(availability_zone="az3").value
        self.api.wait(self.at(made), status="error")
        [reason] = self.api.messages(made["id"])
        self.assertIn("other_style does not have replication_type = readable", reason)
        self.assertIn("other_domain is not in the replication domain", reason)


class StateTest(ReplicationTest):
    def setUp(self):
        super().setUp()
        self.second = self.replica(self.web)
        self.cloud.settle()
        self.health = self.cloud.manager("delta").duties.health

    def test_in_sync_means_that_the_lag_is_within_the_objective(self):
        self.assertEqual("in_sync", self.fall_behind(self.second, 59)["replica_state"])
        behind = self.fall_behind(self.second, 61)
        self.assertEqual(("out_of_sync", 61), (behind["replica_state"], behind["lag_seconds"]))
        self.assertEqual("in_sync", self.fall_behind(self.second, 1)["replica_state"])

    def test_a_failed_transfer_is_never_in_sync(self):
        self.cloud.faults("delta").fail("update_replica_state")
        self.health.update_all()
        self.assertEqual(("available", "out_of_sync"), self.states()[1])
        self.assertIn("update_replica_state", self.api.messages(self.second["id"])[0])

    def test_damage_is_an_error_in_both_states(self):
        self.cloud.driver("delta").damaged.add(self.second["id"])
        self.health.update_all()
        self.assertEqual(("error", "error"), self.states()[1])

    def test_a_reset_stands_until_a_resync_or_the_periodic_update(self):
        for ending in (
            lambda: self.api.act(self.at(self.second), "resync", 202),
            self.health.update_all,
        ):
            self.api.act(
                self.at(self.second), "reset_replica_state", 202, replica_state="out_of_sync"
            )
            self.health.refresh()
            self.snapshot(self.web)
            self.cloud.settle()
            self.assertEqual(("available", "out_of_sync"), self.states()[1])
            ending()
            self.api.wait(self.at(self.second), replica_state="in_sync")

    def test_a_reset_cannot_make_two_actives_or_none(self):
        self.api.act(self.at(self.second), "reset_replica_state", 400, replica_state="active")
        self.api.act(self.at(self.first), "reset_replica_state", 400, replica_state="in_sync")

    def test_the_periodic_update_runs_every_five_minutes(self):
        self.assertEqual(300, self.cloud.conf.replication.update_interval)

    def test_the_active_replica_needs_no_resync_and_no_promote(self):
        for action in "resync", "promote":
            self.assertEqual(b"", self.api.act(self.at(self.first), action, 200).raw)


class StrictTimingTest(ReplicationTest):
    config = {"third": third_pool(), "replication": {"update_interval": 0.1, "lag_objective": 0}}

    def test_the_periodic_update_comes_by_itself(self):
        second = self.replica(self.web)
        self.api.act(self.at(second), "reset_replica_state", replica_state="error")
        self.api.wait(self.at(second), replica_state="in_sync")

    def test_a_replica_whose_manager_is_down_does_not_stay_in_sync(self):
        second = self.replica(self.web)
        self.cloud.restart(only=["gamma"])
        self.api.wait(self.at(second), replica_state="out_of_sync")
        self.api.act(self.at(second), "promote", expect=409)


class PromoteTest(ReplicationTest):
    def setUp(self):
        super().setUp()
        self.second = self.replica(self.web)
        self.cloud.settle()

    def test_a_promote_swaps_the_roles_and_the_old_active_catches_up(self):
        self.promote(self.second)
        self.api.wait(self.at(self.first), replica_state="in_sync")
        share = self.shown(self.web)
        self.assertEqual((f"{DELTA}#pool", "az2"), (share["host"], share["availability_zone"]))
        self.assertIn(self.export_path(self.web), self.exports(self.second))
        self.assertEqual([], self.api.messages(self.second["id"]))

    def test_the_old_active_is_fenced_before_the_new_one_takes_writes(self):
        with self.cloud.faults("delta").stall("promote_replica") as stall:
            self.api.act(self.at(self.second), "promote", 202)
            stall.reached.wait()
            self.assertFalse(self.cloud.driver("gamma").copies[self.first["id"]].writable)
            self.assertEqual("replication_change", self.shown(self.web)["status"])
            self.assertEqual(
                [("available", "active"), ("replication_change", "in_sync")], self.states()
            )
            self.assertEqual([], self.api.get(f"{self.path}/export_locations").value)
            self.api.act(self.path, "allow_access", 400, access_type="ip", access_to="10.1.1.1")
            self.api.act(self.at(self.second), "promote", expect=400)
            self.api.delete(self.at(self.second), expect=409)

    def test_only_one_replica_is_promoted_at_a_time(self):
        third = self.replica(self.web, "az3")
        with self.cloud.faults("delta").stall("promote_replica"):
            self.api.act(self.at(self.second), "promote")
            self.api.act(self.at(third), "promote", expect=409)

    def test_only_an_administrator_promotes_a_replica_that_is_not_in_sync(self):
        member = self.api.as_user(MEMBER)
        for state in "out_of_sync", "error":
            self.api.act(self.at(self.second), "reset_replica_state", replica_state=state)
            member.act(self.at(self.second), "promote", expect=403)
        self.promote(self.second)
        self.api.wait(self.at(self.first), replica_state="in_sync")
        member.act(self.at(self.first), "promote", 202, quiesce_wait_time="5")

    def test_a_failed_promote_marks_every_replica_and_the_update_recovers(self):
        self.cloud.faults("delta").fail("promote_replica")
        self.api.act(self.at(self.second), "promote")
        waiting.until(lambda: self.states() == [("available", "error")] * 2)
        self.assertTrue(self.cloud.driver("gamma").copies[self.first["id"]].writable)
        for backend in "gamma", "delta":
            self.cloud.manager(backend).duties.health.update_all()
        self.assertEqual([("available", "active"), ("available", "in_sync")], self.states())

    def test_a_writer_that_will_not_let_go_changes_nothing(self):
        self.cloud.faults("gamma").fail("demote_replica", Deferred("Process 7 holds the share."))
        self.api.act(self.at(self.second), "promote")
        waiting.until(lambda: self.api.messages(self.second["id"]))
        self.assertEqual([("available", "active"), ("available", "in_sync")], self.states())

    def test_a_disaster_promote_reports_what_was_lost_and_the_old_active_follows_later(self):
        self.cloud.restart(only=["delta"])
        self.cloud.driver("delta").lags[self.second["id"]] = 7
        self.promote(self.second)
        self.assertIn("7.0 s behind", self.api.messages(self.second["id"])[0])
        self.assertEqual(("available", "out_of_sync"), self.states()[0])
        self.allow(self.web)
        self.cloud.restart()
        self.api.wait(self.at(self.first), replica_state="in_sync")

    def test_work_that_a_dead_manager_left_does_not_block_a_fail_over(self):
        self.cloud.restart(only=["delta"])
        rule = self.api.act(self.path, "allow_access", access_type="ip", access_to="10.1.1.1").value
        snapshot = self.api.post("/snapshots", {"snapshot": {"share_id": self.web["id"]}}).value
        self.promote(self.second)
        self.api.wait(f"/snapshots/{snapshot['id']}", status="error")
        self.api.wait(f"/share-access-rules/{rule['id']}", state="active")
        self.cloud.restart()

    def test_rules_still_change_when_a_secondary_is_broken(self):
        self.promote(self.second)
        self.cloud.settle()
        self.cloud.faults("gamma").fail("update_access")
        self.allow(self.web)
        self.api.act(self.at(self.first), "resync")

    def strand_a_promote(self):
        """The second replica's manager dies after the old active one has been fenced."""
        faults = self.cloud.faults("delta")
        faults.fail("promote_replica", TryAgain("its disk"), times=10_000)
        self.api.act(self.at(self.second), "promote")
        waiting.until(lambda: faults.calls["promote_replica"])
        self.cloud.restart(only=["gamma", "third"])

    def test_a_promote_whose_manager_died_gives_way_to_another_for_good(self):
        third = self.replica(self.web, "az3")
        self.strand_a_promote()
        self.promote(third)
        self.cloud.restart()
        waiting.until(lambda: [one for _, one in self.states()] == ["in_sync", "in_sync", "active"])

    def test_a_promote_whose_manager_died_can_be_turned_back(self):
        self.strand_a_promote()
        self.api.act(self.at(self.first), "promote", 202)
        self.api.wait(self.path, status="available", host=f"{GAMMA}#pool")
        self.assertEqual(1, self.cloud.faults("gamma").calls["restore_replica"])
        self.cloud.restart()

    def test_the_replica_of_a_manager_that_is_gone_can_be_forced_out(self):
        self.cloud.restart(only=["delta"])
        self.promote(self.second)
        self.api.delete(self.at(self.first))
        self.allow(self.web)
        self.api.act(self.at(self.first), "force_delete")
        self.assertFalse(self.shown(self.web)["has_replicas"])
        self.cloud.restart()

    def test_a_snapshot_that_never_arrived_is_not_shown_as_available(self):
        self.fall_behind(self.second, 5)
        snapshot = self.snapshot(self.web)
        self.cloud.driver("gamma").damaged.add(self.first["id"])
        self.promote(self.second)
        self.api.wait(f"/snapshots/{snapshot['id']}", status="error")

    def test_every_operation_still_works_after_a_promote(self):
        snapshot = self.snapshot(self.web)
        self.promote(self.second)
        self.revert(self.web, snapshot)
        self.allow(self.web)
        self.api.act(self.path, "extend", new_size=2)
        self.api.wait(self.path, status="available", size=2)
        self.api.delete(self.at(self.first))
        self.api.wait(self.path, has_replicas=False)


class DeletingTest(ReplicationTest):
    def test_the_last_active_replica_and_a_share_with_replicas_stay(self):
        self.replica(self.web)
        self.api.delete(self.at(self.first), expect=400)
        self.api.act(self.at(self.first), "force_delete", expect=400)
        self.api.delete(self.path, expect=409)

    def test_a_failed_deletion_can_be_forced(self):
        replica = self.replica(self.web)
        self.cloud.faults("delta").fail("delete_replica", times=2)
        self.api.delete(self.at(replica), expect=202)
        self.api.wait(self.at(replica), status="error_deleting")
        self.api.act(self.at(replica), "force_delete", 202)
        self.api.wait_gone(self.at(replica))

    def test_a_replica_that_is_already_gone_from_its_back_end_can_be_deleted(self):
        replica = self.replica(self.web)
        self.cloud.settle()
        self.cloud.driver("delta").copies.clear()
        self.api.delete(self.at(replica))
        self.api.wait_gone(self.at(replica))


def styled(style):
    return {name: {"replication_type": style} for name in ("gamma", "delta")}


class DisasterRecoveryStyleTest(ReplicationTest):
    only, config, style = ("gamma", "delta"), styled("dr"), "dr"

    def test_a_secondary_is_not_exported_until_it_is_promoted(self):
        second = self.replica(self.web)
        self.assertEqual([], self.exports(second))
        self.promote(second)
        self.api.wait(self.at(self.first), replica_state="in_sync")
        self.assertEqual((2, 0), (len(self.exports(second)), len(self.exports(self.first))))


class WritableStyleTest(ReplicationTest):
    only, config, style = ("gamma", "delta"), styled("writable"), "writable"

    def test_every_replica_is_active_and_any_but_the_last_can_go(self):
        second = self.replica(self.web, state="active")
        self.assertEqual(4, len(self.api.get(f"{self.path}/export_locations").value))
        self.api.act(self.at(second), "promote", 200)
        snapshot = self.snapshot(self.web)
        self.revert(self.web, snapshot)
        self.assertEqual([("available", "active")] * 2, self.states())
        self.api.delete(self.at(self.first))
        self.api.wait(self.path, status="available", host=f"{DELTA}#pool", has_replicas=False)
        self.api.delete(self.at(second), expect=400)
        self.revert(self.web, snapshot)


class ServerWithReplicasTest(ShareTest):
    only = ("alpha", "beta", "third", "gamma")
    config = {
        "third": third_pool(replication_domain="with_servers", driver_handles_share_servers=True)
    }

    def setUp(self):
        super().setUp()
        share_type = self.share_type(with_servers=True, replication_type="readable")
        self.web = self.share(share_type=share_type, share_network_id=self.network())
        self.second = self.replica(self.web)

    def places(self):
        return [(one["host"], one["replica_state"]) for one in self.replicas(self.web)]

    def test_moving_a_secondarys_server_changes_only_that_replica(self):
        server, before = f"/share-servers/{self.second['share_server_id']}", self.shown(self.web)
        self.finish_phase1(server, host="local@third")
        self.assertEqual(before, self.shown(self.web))
        self.api.act(f"/share-replicas/{self.second['id']}", "promote", expect=400)
        self.complete(server)
        self.assertEqual(before, self.shown(self.web))
        self.assertEqual(
            [(f"{ALPHA}#pool", "active"), ("local@third#pool", "in_sync")], self.places()
        )
        self.promote(self.second)

    def test_a_move_whose_manager_is_gone_holds_up_no_promote_and_no_forced_delete(self):
        [first, _], third = self.replicas(self.web), self.replica(self.web, zone=None)
        self.finish_phase1(
            self.server_path(self.web), host=ALPHA, new_share_network_id=self.network()
        )
        self.cloud.restart(only=["beta", "third"])
        self.promote(self.second)
        self.promote(third)
        self.api.act(f"/share-replicas/{first['id']}", "force_delete")
        self.assertEqual(2, len(self.replicas(self.web)))

    def test_a_share_whose_move_lost_its_manager_can_be_forced_out_replicas_first(self):
        self.finish_phase1(self.server_path(self.web), host="local@third")
        self.cloud.restart(only=["beta", "third"])
        self.api.act(second := f"/share-replicas/{self.second['id']}", "force_delete")
        self.api.wait_gone(second)
        self.api.act(f"/shares/{self.web['id']}", "force_delete")
        self.assertEqual([], self.cloud.open_jobs())

    def test_moving_the_active_replicas_server_leaves_it_active(self):
        self.migrate(self.server_path(self.web), host="local@third")
        self.assertEqual(
            [("local@third#pool", "active"), (f"{BETA}#pool", "in_sync")], self.places()
        )
        self.promote(self.second)

    def test_a_fail_over_in_the_middle_of_a_move_leaves_the_share_usable(self):
        server, snapshot = self.server_path(self.web), self.snapshot(self.web)
        self.finish_phase1(server, host="local@third")
        self.cloud.restart(only=["beta"])
        self.promote(self.second)
        self.allow(self.web)
        self.revert(self.web, snapshot)
        self.cloud.restart()
        self.complete(server)
        self.assertIsNone(self.shown(self.web)["task_state"])

    def test_two_replicas_never_meet_on_one_pool(self):
        answer = self.api.act(self.server_path(self.web), "migration_check", **order(BETA))
        self.assertIn("already holds a replica", answer["reasons"][0])
        self.api.act(f"/shares/{self.web['id']}", "migration_start", 409, **order(GAMMA))
