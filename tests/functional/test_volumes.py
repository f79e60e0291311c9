"""Creating volumes, and the rules of attach and detach."""

from concurrent.futures import ThreadPoolExecutor

from tests.functional.volumes import VolumeTest, engines, replicas

HEALTHY = dict.fromkeys(["n1", "n2", "n3"], "healthy")


class CreateTest(VolumeTest):
    def post(self, expect=None, **fields):
        return self.api.post("/volumes", {"volume": {"size": 1, **fields}}, expect)

    def test_replicas_lie_on_distinct_nodes(self):
        volume = self.create()
        self.assertEqual(("detached", "healthy"), (volume["state"], volume["robustness"]))
        self.assertEqual((HEALTHY, 3), (replicas(volume), len(volume["replicas"])))
        self.assertEqual((None, None), (volume["node_id"], volume["migration_node_id"]))

    def test_a_storage_classs_spellings_are_accepted(self):
        parameters = {
            "numberOfReplicas": "2",
            "staleReplicaTimeout": "30",
            "fromBackup": "",
            "migratable": "true",
        }
        claim = {"accessMode": "ReadWriteMany", "volumeMode": "Block"}
        for body in {**claim, **parameters}, {**claim, "parameters": parameters}:
            volume = self.api.wait(f"/volumes/{self.post(**body).value['id']}", state="detached")
            self.assertEqual(
                ["rwx", "block", True, 30],
                [
                    volume[key]
                    for key in ("access_mode", "volume_mode", "migratable", "stale_replica_timeout")
                ],
            )
            self.assertEqual(2, len(replicas(volume)))

    def test_bad_requests_are_refused_with_the_cause(self):
        for fields, cause in [
            ({"migratable": True, "access_mode": "rwo"}, "use access_mode rwx"),
            ({"migratable": True, "volume_mode": "filesystem"}, "use volume_mode block"),
            ({"number_of_replicas": 4}, "3 or fewer"),
            ({"number_of_replicas": 0}, "number_of_replicas"),
            ({"migratable": "perhaps"}, "migratable"),
            ({"migrateable": True}, "migrateable"),
            ({"fromBackup": "s3://x"}, "no backups"),
            ({"size": 10**12}, "size"),
        ]:
            self.assertIn(cause, self.post(400, **fields).message)
        self.assertEqual([], self.api.get("/volumes").value)

    def test_a_volume_that_cannot_be_built_is_in_error_and_can_be_deleted(self):
        self.driver.faults.fail("build_replica", times=100)
        with self.driver.faults.stall("inspect"):
            self.post(name="disk")
            self.ask("attach", "n1")
        volume = self.settled()
        self.assertEqual(("error", None, []), (volume["state"], volume["node_id"], engines(volume)))
        self.assertIn("told to fail build_replica", volume["problem"])
        self.assertEqual(9, self.driver.faults.calls["build_replica"])
        self.ask("attach", "n1", 409)
        self.api.delete(self.path)
        self.api.wait_gone(self.path)

    def test_a_volume_that_no_back_end_takes_is_in_error_and_can_be_deleted(self):
        self.api.put("/services/disable", {"host": "local@blocks", "binary": "manila-share"})
        self.assertIn("local@blocks is disabled", self.create()["problem"])
        self.api.delete(self.path)
        self.api.wait_gone(self.path)

    def test_creation_waits_for_a_node_and_is_completed_as_the_others_return(self):
        for node_id in HEALTHY:
            self.mark(node_id, "down")
        self.assertEqual("a node to be ready", self.create()["waiting_for"])
        self.ask("attach", "n1")
        self.mark("n2", "ready")
        self.assertEqual({"n2": "healthy"}, replicas(self.show()))
        self.mark("n3", "ready")
        self.mark("n1", "ready")
        self.assertEqual((HEALTHY, "attached"), (replicas(self.show()), self.show()["state"]))

    def test_only_a_detached_volume_is_deleted(self):
        self.create()
        self.attach("n1")
        self.assertIn("detach it first", self.api.delete(self.path, expect=409).message)
        self.ask("detach", "n1")
        self.api.delete(self.path)
        self.api.wait_gone(self.path)
        self.assertEqual({}, self.driver.volumes)

    def test_a_delete_that_overtakes_a_failing_create_is_not_lost(self):
        self.driver.faults.fail("build_replica", RuntimeError("a bug"))
        with self.driver.faults.stall("build_replica") as stall:
            self.volume_id = self.post(name="disk").value["id"]
            self.assertTrue(stall.reached.wait(30))
            self.api.delete(self.path)
        self.cloud.settle()
        self.assertEqual("delete_volume succeeded", self.history()[-1])
        self.api.get(self.path, expect=404)
        self.checks_invariants = False  # The bug is logged with its traceback.

    def test_a_failed_delete_can_be_repeated(self):
        self.create()
        self.driver.faults.fail("delete_volume")
        self.api.delete(self.path)
        self.assertEqual("error", self.settled()["state"])
        self.api.delete(self.path)
        self.api.wait_gone(self.path)


class RulesTest(VolumeTest):
    def assert_changes_nothing(self, action, node_id, expect=None, **more):
        before = self.show(), self.history()
        reply = self.ask(action, node_id, expect, **more)
        self.assertEqual(before, (self.settled(), self.history()))
        return reply

    def test_rwo_attaches_to_one_node_at_a_time(self):
        self.create(access_mode="rwo", migratable=False)
        volume = self.attach("n1")
        self.assertEqual(("attached", "n1"), (volume["state"], volume["node_id"]))
        self.assertEqual(volume, self.assert_changes_nothing("attach", "n1").value)
        self.assertIn("attached to n1", self.assert_changes_nothing("attach", "n2", 409).message)
        self.assert_changes_nothing("detach", "n2")
        volume = self.detach("n1")
        self.assertEqual(
            ("detached", None, []), (volume["state"], volume["node_id"], engines(volume))
        )
        self.assert_changes_nothing("detach", "n1")
        self.assert_changes_nothing("detach", "")

    def test_rwo_never_has_two_engines_however_quickly_it_is_moved(self):
        self.create(access_mode="rwo", migratable=False)
        self.attach("n1")
        with self.driver.faults.stall("stop_engine") as stall:
            self.ask("detach", "n1")
            self.ask("attach", "n2")
            self.assertTrue(stall.reached.wait(30))
            self.assertEqual(["n1 stopping active"], engines(self.show()))
            self.assertEqual(1, self.driver.faults.calls["start_engine"])
        self.assertEqual(["n2 running active"], engines(self.settled()))

    def test_a_shared_volume_attaches_only_for_maintenance(self):
        self.create(migratable=False)
        self.assert_changes_nothing("attach", "n1")
        self.assert_changes_nothing("detach", "n1")
        volume = self.attach("n1", maintenance=True)
        self.assertEqual(("attached", True), (volume["state"], volume["maintenance"]))
        self.assert_changes_nothing("attach", "n2")
        self.assert_changes_nothing("attach", "n2", 409, maintenance=True)
        volume = self.detach("n1")
        self.assertEqual(("detached", False), (volume["state"], volume["maintenance"]))

    def test_maintenance_and_migration_exclude_each_other(self):
        self.create()
        self.attach("n1", maintenance=True)
        self.assert_changes_nothing("attach", "n2", 409)
        self.detach()
        self.attach("n1")
        self.assert_changes_nothing("attach", "n2", 409, maintenance=True)

    def test_a_migration_is_left_alone_by_repeats_and_by_a_third_node(self):
        self.create()
        self.attach("n1", "n2")
        self.assert_changes_nothing("attach", "n1")
        self.assert_changes_nothing("attach", "n2")
        self.assert_changes_nothing("detach", "n3")
        refusal = self.assert_changes_nothing("attach", "n3", 409)
        self.assertIn("migrating from n1 to n2", refusal.message)

    def test_an_empty_host_detaches_every_node(self):
        self.create()
        for body in {"host_id": ""}, {"hostId": ""}, {"host_id": None}, {}:
            self.api.act(self.path, "attach", hostId="n1")
            self.assertEqual(2, len(self.attach("n2")["engines"]))
            self.api.act(self.path, "detach", **body)
            self.assertEqual("detached", self.settled()["state"])

    def test_a_mistake_in_the_node_changes_nothing(self):
        self.create()
        self.attach("n1")
        self.assertIn("n1, n2, n3", self.assert_changes_nothing("attach", "../n9", 400).message)
        self.assert_changes_nothing("attach", "", 400)
        self.api.act(self.path, "detach", 400, host="n2")

    def test_of_racing_attaches_to_different_nodes_one_wins(self):
        self.create(access_mode="rwo", migratable=False)
        with ThreadPoolExecutor(3) as pool:
            replies = list(pool.map(lambda node_id: self.ask("attach", node_id, any), HEALTHY))
        self.assertEqual([202, 409, 409], sorted(reply.status for reply in replies))


class StrangersTest(VolumeTest):
    def test_another_project_neither_sees_nor_touches_a_volume(self):
        self.api, stranger = self.api.as_user("ann:a"), self.api.as_user("bob:b")
        self.create()
        before = self.attach("n1")
        self.assertIsNone(before["host"])
        for path in self.path, f"/volumes/{self.volume_id}":
            stranger.get(path, expect=404)
            stranger.delete(path, expect=404)
            stranger.act(path, "attach", 404, host_id="n2")
            stranger.act(path, "detach", 404)
        for query in "", "?all_tenants=1", "?project_id=a":
            self.assertEqual([], stranger.get(f"/volumes{query}").value)
        self.assertEqual(before, self.settled())

    def test_only_administrators_mark_nodes_or_see_their_load(self):
        self.create()
        self.attach("n2")
        member = self.api.as_user("bob:b")
        for action in "mark_down", "mark_ready":
            member.act("/nodes/n2", action, 403)
        self.api.act("/nodes/n9", "mark_down", 404)

        def listed(api):
            return [(n["name"], n["engines"], n["replicas"]) for n in api.get("/nodes").value]

        self.assertEqual([("n1", 0, 1), ("n2", 1, 1), ("n3", 0, 1)], listed(self.api))
        self.assertEqual([(name, None, None) for name in HEALTHY], listed(member))
