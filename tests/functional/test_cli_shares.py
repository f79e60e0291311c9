import fixtures

from tests.functional.cli import CliTest

REPLICATED = "share-type-create mirrored replication_type=readable --no-share-servers"


class SharesTest(CliTest):
    def test_a_share_from_creation_to_deletion(self):
        made = self.json("share-create web 2G --availability-zone az1 --metadata team=ops --wait")
        self.assertEqual(("available", 2), (made["status"], made["size"]))
        self.assertEqual(5, self.json("share-extend web 5 --wait")["size"])
        self.assertEqual(3, self.json("share-shrink web 3 --wait")["size"])
        self.text("share-metadata-set web tier=gold a/b=c=d x=y")
        self.text("share-metadata-unset web team x")
        self.text("share-update web --name site --description 'the site'")
        shown = self.json("share-show site")
        self.assertEqual({"tier": "gold", "a/b": "c=d"}, shown["metadata"])
        self.assertEqual("the site", shown["description"])
        paths = self.column("share-export-location-list site", "path")
        self.assertEqual([self.export_path(made)], paths[:1])
        self.assertEqual(paths, shown["export_locations"])
        [instance] = self.column("share-instance-list --share site", "id")
        self.assertEqual([instance], self.column("share-instance-list", "id"))
        self.assertEqual(paths, self.json(f"share-instance-show {instance}")["export_locations"])
        self.text("share-reset-state site --state error")
        self.assertEqual(["site"], self.column("share-list --status error", "name"))
        self.assertEqual([], self.json("share-list --host local@beta"))
        self.text("share-delete site --force --wait")
        self.assertEqual([], self.json("share-list"))

    def test_shares_without_a_network_use_one_default_network(self):
        servers = {
            self.json(f"share-create {name} 1 --availability-zone az1 --wait")["share_server_id"]
            for name in "ab"
        }
        self.assertEqual(["default"], self.column("share-network-list", "name"))
        self.assertEqual(list(servers), self.column("share-server-list", "id"))

    def test_a_mistyped_name_deletes_nothing(self):
        self.share(name="web")
        self.refused("share-delete web wbe", "wbe")
        self.assertEqual("available", self.json("share-show web")["status"])

    def test_wait_exits_with_the_reason_for_a_failure(self):
        self.faults_in("create_share")
        self.refused("share-create web 1 --availability-zone az1 --wait", "fail create_share")

    def test_wait_gives_a_member_the_reason_too(self):
        self.text("share-type-create odd colour=blue")
        self.refused("share-create web 1 --share-type odd --wait", "colour", token="ann:lab")

    def test_wait_gives_up_at_its_timeout(self):
        with self.cloud.faults("alpha").stall("create_share"):
            self.refused(
                "share-create w 1 --availability-zone az1 --wait --timeout 10ms", "goes on"
            )

    def test_a_failed_deletion_is_reported(self):
        self.share(name="web")
        self.faults_in("delete_share")
        self.refused("share-delete web --wait", "fail delete_share")

    def test_access_rules(self):
        self.share(name="web")
        rule = self.json("access-allow web IP 10.0.0.0/24 --access-level RO --wait")
        self.assertEqual(("active", "ro"), (rule["state"], rule["access_level"]))
        self.assertEqual([rule], self.json("access-list web"))
        self.assertEqual(rule, self.json(f"access-show {rule['id']}"))
        self.text(f"access-deny web {rule['id']} --wait")
        self.assertEqual([], self.json("access-list web"))
        self.faults_in("update_access")
        self.refused("access-allow web ip 10.0.0.1 --wait", "fail update_access")

    def test_snapshots_and_revert(self):
        self.share(name="web")
        for name in "monday", "tuesday":
            self.text(f"snapshot-create web --name {name} --wait")
        self.text("share-extend web 4 --wait")
        self.refused("revert-to-snapshot monday", "latest")
        self.assertEqual(1, self.json("revert-to-snapshot tuesday --wait")["size"])
        self.text("snapshot-update tuesday --name newest")
        self.text("snapshot-reset-state monday --state error")
        self.text("snapshot-delete monday --wait")
        self.assertEqual(["newest"], self.column("snapshot-list --share web", "name"))
        clone = self.json("share-create clone 1 --snapshot newest --wait")
        self.assertEqual(self.json("snapshot-show newest")["id"], clone["snapshot_id"])
        self.faults_in("revert_to_snapshot")
        self.refused("revert-to-snapshot newest --wait", "fail revert_to_snapshot")

    def test_replicas_and_fail_over(self):
        self.text(REPLICATED)
        self.text("share-create web 1 --share-type mirrored --availability-zone az1 --wait")
        self.refused("share-replica-promote web", "0 secondary replicas")
        replica = self.json("share-replica-create web --availability-zone az2 --wait")
        self.assertEqual("in_sync", replica["replica_state"])
        self.assertIsNotNone(replica["lag_seconds"])
        self.text(f"share-replica-reset-replica-state {replica['id']}")
        self.assertEqual("out_of_sync", self.json("share-replica-show web")["replica_state"])
        self.assertEqual("in_sync", self.json("share-replica-resync web --wait")["replica_state"])
        self.assertNotEqual([], self.json("share-replica-export-location-list web"))
        promoted = self.json("share-replica-promote web --quiesce-wait-time 5 --wait")
        self.assertEqual((replica["id"], "active"), (promoted["id"], promoted["replica_state"]))
        demoted = self.json("share-replica-show web")["id"]
        self.text(f"share-replica-reset-state {demoted} --state error")
        self.text(f"share-replica-delete {demoted} --force --wait")
        self.assertEqual([replica["id"]], self.column("share-replica-list --share web", "id"))

    def test_a_failed_promote_is_reported(self):
        self.replica(self.replicated_share(name="web"))
        self.cloud.faults("delta").fail("promote_replica")
        self.refused("share-replica-promote web --wait", "fail promote_replica")

    def faults_in(self, call):
        self.cloud.faults("alpha").fail(call)


class AdministrationTest(CliTest):
    def test_share_types(self):
        self.text(REPLICATED)
        self.text("share-type-set mirrored snapshot_support=True a:b=c")
        self.text("share-type-unset mirrored a:b")
        self.assertEqual(
            {
                "driver_handles_share_servers": "False",
                "replication_type": "readable",
                "snapshot_support": "True",
            },
            self.json("share-type-show mirrored")["extra_specs"],
        )
        pools = self.column("pool-list --share-type mirrored", "name")
        self.assertEqual(["local@delta#pool", "local@gamma#pool"], sorted(pools))
        self.assertEqual("", self.text("share-type-delete mirrored -f json"))
        self.assertEqual(["default"], self.column("share-type-list", "name"))

    def test_networks_and_their_servers(self):
        self.text("share-network-create lab --availability-zone az1")
        subnet = self.json("share-network-subnet-create lab --availability-zone az2")
        self.text("share-network-update lab --name works")
        self.assertEqual(2, len(self.json("share-network-show works")["share_network_subnets"]))
        self.text(f"share-network-subnet-delete works {subnet['id']}")
        self.text("share-create web 1 --share-network works --wait")
        server = self.json("share-server-show web")
        self.assertEqual(("local@alpha", "works"), (server["host"], server["share_network_name"]))
        self.text("share-delete web --wait")
        self.text(f"share-server-reset-state {server['id']} --state error")
        self.text(f"share-server-delete {server['id']} --wait")
        self.text("share-network-delete works")
        self.assertEqual([], self.json("share-network-list --all-projects"))

    def test_services_and_zones(self):
        def disabled():
            services = self.json("service-list")
            return {s["host"]: s["disabled_reason"] for s in services if s["status"] == "disabled"}

        self.text("service-disable local@beta --reason 'new disks'")
        self.assertEqual({"local@beta": "new disks"}, disabled())
        self.text("service-enable local@beta")
        self.assertEqual({}, disabled())
        self.assertEqual("az1\naz2\n", self.text("availability-zone-list -f value"))

    def test_quotas(self):
        self.share(size=3)
        self.text("quota-update admin Gigabytes=4 share-networks=-1")
        self.assertIn(
            {"resource": "gigabytes", "in_use": 3, "limit": 4}, self.json("quota-show admin")
        )
        self.refused("share-create big 2", "quota")
        self.text("quota-delete admin")
        self.text("share-create big 2 --wait")

    def test_jobs_and_messages_tell_what_happened(self):
        self.share(name="good")
        self.cloud.faults("alpha").fail("create_share")
        bad = self.request_share(name="bad").value["id"]
        self.api.wait(f"/shares/{bad}", status="error")
        self.assertEqual(
            ["bad", "good"], self.column("job-list --kind create_share", "resource_name")
        )
        [job] = self.column("job-list --state failed", "id")
        self.assertEqual([job], self.column(f"job-list --resource {bad}", "id"))
        self.assertIn("fail create_share", self.json(f"job-show {job}")["error"])
        self.refused(f"job-show {job} --wait", "fail create_share")
        [message] = self.column(f"message-list --resource {bad}", "id")
        self.assertIn("fail create_share", self.json(f"message-show {message}")["user_message"])
        self.text(f"message-delete {message}")
        self.assertEqual([], self.json("message-list"))


class OutputTest(CliTest):
    only = ("alpha",)
    config = {"api": {"max_page_size": 2}}

    def test_lists_go_past_the_services_page(self):
        for name in "abcde":
            self.network(name=name)
        self.assertEqual(list("edcba"), self.column("share-network-list", "name"))
        for name in "abcd":
            self.share(name=name)
        self.assertEqual(list("dcb"), self.column("share-list --limit 3", "name"))
        self.assertEqual(
            "a\nb\nc\nd\n", self.text("share-list -f value -c name --sort-column name")
        )

    def test_a_table_sorts_by_value_and_takes_any_field(self):
        self.share(name="ten", size=10)
        self.share(name="nine", size=9)
        self.share(name="eleven", size=11)
        table = self.text("share-list -c name -c size -c share_proto --sort-column size")
        self.assertRegex(table, r"(?s)nine.*NFS.*ten.*eleven")
        table = self.text("share-list --sort-column created_at")
        self.assertRegex(table, r"(?s)ten.*nine.*eleven")
        self.assertNotIn("created_at", table)
        for line in "share-list --sort-column", "share-list -c id -c", "share-show ten -c id -c":
            self.refused(f"{line} sise", "no field 'sise'", status=2)

    def test_a_share_may_have_the_name_of_a_route(self):
        self.refused("share-show detail", "0 shares")
        self.assertEqual(self.share(name="detail")["id"], self.json("share-show detail")["id"])

    def test_a_name_cannot_steer_the_terminal(self):
        name = "a\x1b[2J/../é[bold]"
        self.share(name=name)
        for line in "share-list", f"share-show '{name}'":
            self.assertIn("a\\x1b[2J/../é[bold]", self.text(line))
        self.assertEqual([name], self.column("share-list", "name"))
        self.assertEqual(f"{name}\n", self.text("share-list -f value -c name"))
        self.useFixture(fixtures.MonkeyPatch("tests.functional.cli.Stream.isatty", lambda _: True))
        self.assertNotIn("\x1b", self.text("share-list -f value -c name"))
        self.refused("share-show 'b\x1b[2J'", "b\\x1b[2J")

    def test_mistakes_get_one_line(self):
        self.refused("share-lst", "share-list", status=2)
        self.refused("share-del web", "no command", status=2)
        self.refused("migration-start web", "share-server-migration-start", status=2)
        self.refused("share-create web", "size", status=2)
        self.refused("share-create web 1.5", "whole GiB", status=2)
        self.refused("share-show web -f shell", "invalid choice", status=2)
        self.refused("share-list --stat error", "--stat", status=2)
        self.refused("share-create web 1 --timeout 5", "needs --wait", status=2)
        self.refused("serve", "before its options", status=2)
        self.refused("share-network-create \udcff", "must be UTF-8")
        self.refused("share-show ''", "empty")
        self.refused("share-show nothing", "nothing")
        self.refused("service-list", "Policy", token="ann:lab")
        self.refused("share-list", "--token", token=":")
