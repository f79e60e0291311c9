"""Several of each service, with real directories."""

import json
import pathlib
import socket
import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import oslo_messaging
from oslo_config import cfg

from storagemig.rpc.listener import VERSION
from tests import waiting
from tests.deployment.base import MARIADB, POSTGRESQL, DeploymentTest, Remote
from tests.functional import object_pools, volumes
from tests.functional.files import files_in
from tests.functional.shares import DELTA, order
from tests.unit.volumes import qemu

CLIENTS = 20


class Cluster:
    @classmethod
    def setUpClass(cls):
        qemu.need()
        config = {"oslo_messaging_notifications": {"driver": "messagingv2"}}
        deployment = cls.deployment = cls.deploy(
            cls.addClassCleanup, backends="files", config=config
        )
        cls.certificate, key = deployment.make_certificate()
        cls.tls_api = deployment.start_api(tls_cert_file=cls.certificate, tls_key_file=key)
        gunicorn = deployment.start_gunicorn("--preload", "--workers=2", "--threads=8")
        cls.schedulers = [deployment.start_scheduler() for _ in range(2)]
        cls.sources = [deployment.start_manager("alpha", "gamma", "blocks") for _ in range(2)]
        cls.destinations = [
            deployment.start_manager("beta", "delta"),
            deployment.start_manager("beta", "delta", "objects"),
        ]
        deployment.wait_ready()
        cls.remote = Remote(deployment, cls.tls_api, cls.certificate)
        cls.api, cls.gunicorn = cls.remote.api, Remote(deployment, gunicorn).api

    def setUp(self):
        super().setUp()
        self.lift_quotas()
        self.addCleanup(self.assert_no_tracebacks)

    def test_a_server_moves_under_a_writer(self):
        share, writer = self.busy_share()
        server = self.server_path(share)
        self.gunicorn.act(server, "migration_start", **order())
        self.api.wait(server, task_state="server_migrating_phase1_done")
        self.complete(server)
        self.assert_nothing_lost(share, writer)

    def test_a_replica_is_promoted_under_a_writer_and_then_reverted(self):
        share, writer = self.busy_share(share_type=self.share_type(replication_type="readable"))
        [first] = self.replicas(share)
        self.promote(self.replica(share))
        self.assert_nothing_lost(share, writer)
        self.api.wait(f"/share-replicas/{first['id']}", replica_state="in_sync")
        directory, snapshot = pathlib.Path(self.export_path(share)), self.snapshot(share)
        saved = files_in(directory)
        (directory / "once-1").unlink()
        self.revert(share, snapshot)
        self.assertEqual(saved, files_in(directory))
        self.api.wait(f"/share-replicas/{first['id']}", replica_state="in_sync")

    def test_a_pool_migrates(self):
        pools = object_pools.PoolHelpers()
        pools.api = self.gunicorn
        pools.create("old")
        objects = pools.put("old", 10)
        pools.request_pool("new", migrate_from="old", layout=object_pools.ERASURE)
        self.api.wait(object_pools.path("old"), status="migrated")
        served = {name: self.api.get(object_pools.path("new", name)).raw for name in objects}
        self.assertEqual(objects, served)

    def test_a_volume_migrates(self):
        path = self.volume("disk", access_mode="rwx", migratable=True)
        self.api.act(path, "attach", host_id="n1")
        qemu.write(volumes.endpoint(self.api.wait(path, state="attached"), "n1"), {0: 7})
        self.gunicorn.act(path, "attach", host_id="n2")
        self.remote.settle()
        self.api.act(path, "detach", host_id="n1")
        self.remote.settle()
        volume = self.api.get(path).value
        self.assertEqual(["n2 running active"], volumes.engines(volume))
        qemu.verify(volumes.endpoint(volume, "n2"), {0: 7})

    def test_a_requests_id_is_in_the_log_of_every_service_that_works_for_it(self):
        server = self.server_path(self.share(share_network_id=self.network()))
        started = self.api.act(server, "migration_start", **order(auto_complete=True))
        self.api.wait_gone(server)
        request_id = started.headers["x-openstack-request-id"]
        for processes in [self.tls_api], self.schedulers, self.sources, self.destinations:
            self.assertIn(request_id, "".join(process.log for process in processes))

    def test_each_state_change_is_notified(self):
        share = self.share(share_network_id=self.network())
        server, snapshot = self.server_path(share), self.snapshot(share)
        [instance] = self.api.get(f"/shares/{share['id']}/instances").value
        self.migrate(server)
        task_states = ["migration_starting", "migrating", "migrating_phase1_done"]
        task_states = {f"server_{state}" for state in (*task_states, "migration_completed")}
        statuses = {"creating", "available", "server_migrating"}
        wanted = {
            *(("share", share["id"], state) for state in task_states),
            *(("share_instance", instance["id"], status) for status in statuses),
            *(("snapshot", snapshot["id"], status) for status in statuses),
            ("share_server", share["share_server_id"], "delete"),
            ("job", self.job("migrate", share["share_server_id"]).id, "succeeded"),
        }
        heard = set()
        with self.deployment.broker_connection() as connection:
            channel, queue = connection.channel(), f"{self.deployment.notification_topic}.info"

            def has_heard_all():
                while message := channel.basic_get(queue, no_ack=True):
                    notice = json.loads(json.loads(message.body)["oslo.message"])
                    noun, _, event = notice["event_type"].partition(".")
                    ids = notice["payload"].pop("ids")
                    heard.update(
                        (noun, one, state)
                        for one in ids
                        for state in (event, *notice["payload"].values())
                    )
                return wanted <= heard

            waiting.until(has_heard_all, lambda: f"notice of {wanted - heard}")

    def test_tls_needs_a_trusted_certificate_and_plain_http_gets_no_answer(self):
        address = "127.0.0.1", self.tls_api.port
        with socket.create_connection(address) as plain:
            plain.sendall(b"GET /healthcheck HTTP/1.0\r\n\r\n")
            self.assertNotIn(b" 200 ", plain.recv(100))
        with socket.create_connection(address) as stranger:
            wrap = ssl.create_default_context().wrap_socket
            self.assertRaises(ssl.SSLError, wrap, stranger, server_hostname="127.0.0.1")
        with socket.create_connection(address):  # one that says nothing must hold nobody up
            self.remote.http.clear()
            answer = self.remote.http.request("GET", f"{self.remote.url}/healthcheck", timeout=8)
        self.assertEqual(200, answer.status)

    def test_a_call_is_refused_if_its_version_is_newer_or_its_caller_has_given_up(self):
        transport = oslo_messaging.get_rpc_transport(cfg.ConfigOpts(), self.deployment.broker)
        self.addCleanup(transport.cleanup)
        exchange = self.deployment.exchange
        target = oslo_messaging.Target(exchange, f"{exchange}.scheduler")

        def call(version, patience=60):
            client = oslo_messaging.get_rpc_client(transport, target(version=version))
            message = {"call": "pools_matching", "arguments": '{"specs": {}}'}
            return client.call({}, "invoke", expires_at=time.time() + patience, **message)

        self.assertIn("local@alpha#files", call(VERSION)["result"])
        self.assertIn("too late", call(VERSION, patience=-1)["message"])
        for newer in "1.99", "2.0":
            refusal = self.assertRaises(oslo_messaging.RemoteError, call, newer)
            self.assertEqual("UnsupportedVersion", refusal.exc_type)
        for scheduler in self.schedulers:
            scheduler.take_news()  # the library logs each refusal with its traceback

    def test_racing_starts_then_racing_ends_of_a_migration_have_one_winner(self):
        share = self.share(share_network_id=self.network())
        server = self.server_path(share)
        self.assertEqual(1, len(self.race(action(server, "migration_start", **order()))))
        self.api.wait(server, task_state="server_migrating_phase1_done")
        [winner] = self.race(
            action(server, "migration_cancel"), action(server, "migration_complete")
        )
        ending = "server_migration_" + ("cancelled", "completed")[winner]
        self.api.wait(f"/shares/{share['id']}", status="available", task_state=ending)

    def test_racing_to_move_delete_or_unmanage_a_share_has_one_winner(self):
        path = f"/shares/{self.share(share_type=self.share_type())['id']}"
        move = action(path, "migration_start", **order(DELTA))
        winners = self.race(move, ("DELETE", path, None), action(path, "unmanage"))
        self.assertEqual(1, len(winners))

    def test_racing_for_the_last_of_a_quota_has_one_winner(self):
        self.api.put("/quota-sets/small", {"quota_set": {"shares": 1}})
        share = {"share_proto": "NFS", "size": 1, "share_type": self.share_type()}
        self.assertEqual(1, len(self.race(("POST", "/shares", {"share": share}), token="a:small")))

    def test_racing_to_migrate_a_pool_has_one_winner(self):
        pools = object_pools.PoolHelpers()
        pools.api = self.api
        pools.create("wanted")
        target = {"migrate_from": "wanted", "layout": object_pools.ERASURE}
        requests = [
            ("POST", "/object-pools", {"object_pool": {"name": f"target-{number}", **target}})
            for number in range(CLIENTS)
        ]
        self.assertEqual(1, len(self.race(*requests)))

    def test_racing_to_attach_a_volume_lets_one_node_have_it(self):
        path, nodes = self.volume("wanted", access_mode="rwo"), ["n1", "n2", "n3"]
        [winner] = set(self.race(*(action(path, "attach", host_id=node) for node in nodes)))
        self.api.wait(path, state="attached", node_id=nodes[winner])

    def volume(self, name, **fields):
        self.api.post("/volumes", {"volume": {"name": name, "size": 1, **fields}})
        self.api.wait(f"/volumes/{name}", state="detached")
        return f"/volumes/{name}"

    def race(self, *requests, token="admin:admin"):
        """Share the requests among the clients. Returns the index of each that was accepted."""
        together, apis = threading.Barrier(CLIENTS), [self.api, self.gunicorn]

        def send(number):
            api = apis[number * len(apis) // CLIENTS].as_user(token)
            together.wait()
            return api.request(*requests[number % len(requests)], expect=any).status

        with ThreadPoolExecutor(CLIENTS) as clients:
            statuses = list(clients.map(send, range(CLIENTS)))
        return [number % len(requests) for number, status in enumerate(statuses) if status < 400]


def action(path, name, **arguments):
    return "POST", f"{path}/action", {name: arguments}


class MariaDBTest(Cluster, DeploymentTest):
    database = MARIADB


class PostgreSQLTest(Cluster, DeploymentTest):
    database = POSTGRESQL
