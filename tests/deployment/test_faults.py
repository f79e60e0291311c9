"""Servers that are cut off, and managers that die, stop or freeze, on real directories."""

import os
import pathlib
import signal

from tests import waiting
from tests.deployment.base import MARIADB, POSTGRESQL, DeploymentTest, Remote
from tests.functional.files import files_in
from tests.functional.shares import BETA, order

PHASE1_DONE = "server_migrating_phase1_done"
IMPATIENT = {
    "DEFAULT": {"rpc_response_timeout": 3},
    "jobs": {"lease_time": 3, "reconcile_interval": 0.3},
    "migration": {"poll_interval": 0.1},
    "oslo_messaging_notifications": {"driver": "messagingv2"},
}


class Faults:
    """The tests share an API and a scheduler. Each starts its own managers."""

    @classmethod
    def setUpClass(cls):
        cls.deployment = cls.deploy(
            cls.addClassCleanup, backends="files", config=IMPATIENT, proxied=True
        )
        api = cls.deployment.start_api()
        cls.deployment.start_scheduler()
        cls.deployment.wait_ready()
        cls.remote = Remote(cls.deployment, api)
        cls.api = cls.remote.api

    def setUp(self):
        super().setUp()
        self.remote.expect_managers(())

    def manager(self, *backends, pauses_at=None):
        self.remote.expect_managers([*self.remote.hosts, *(f"local@{one}" for one in backends)])
        environment = {"STORAGEMIG_PAUSE_AT": pauses_at} if pauses_at else None
        process = self.deployment.start_manager(*backends, environment=environment)
        self.addCleanup(self.deployment.processes.remove, process)
        self.addCleanup(process.discard)
        return process

    def begin(self, source_pauses_at=None):
        """A share with a writer, between two managers."""
        self.source = self.manager("alpha", pauses_at=source_pauses_at)
        self.destination = self.manager("beta")
        self.deployment.wait_ready()
        self.web, self.writer = self.busy_share()
        self.server = self.server_path(self.web)

    def migration(self):
        return self.job("migrate", self.web["share_server_id"])

    def await_wait(self, words):
        waiting.until(lambda: words in str(self.migration().waiting_for), self.remote.describe_jobs)

    def assert_moved(self):
        waiting.until(lambda: self.migration().finished_at, self.remote.describe_jobs, timeout=60)
        self.assertEqual(("succeeded", None), (self.migration().state, self.migration().error))
        self.api.wait(f"/shares/{self.web['id']}", status="available", host=f"{BETA}#files")
        self.assert_nothing_lost(self.web, self.writer)

    def wake(self, sleeper, share):
        """The share has moved on since it froze, and must stay as it is."""
        directory = pathlib.Path(self.export_path(share))
        (directory / "newer").write_bytes(b"than anything that the sleeper saw")
        before = files_in(directory), self.api.get(f"/shares/{share['id']}").value
        sleeper.signal(signal.SIGCONT)
        waiting.until(lambda: "taken over" in sleeper.log, lambda: sleeper.log)
        self.assertEqual(0, sleeper.stop())
        self.assertEqual(before, (files_in(directory), self.shown(share)))
        (directory / "still-writable").touch()


class Outages(Faults):
    def test_a_migration_outlasts_the_database(self):
        self.begin(source_pauses_at="engine.cutover.fenced")
        self.api.act(self.server, "migration_start", **order(auto_complete=True))
        waiting.until(lambda: self.source.is_paused, "the cut-over")
        with self.deployment.database_proxy.cut():
            self.source.signal(signal.SIGCONT)
            refusal = self.api.get(self.server, expect=503)
            self.assertEqual("The database is not available; try again.", refusal.message)
            waiting.until(lambda: self.source.log.count("was interrupted") > 1, "a retry")
        self.assert_moved()
        self.assert_no_tracebacks()

    def test_a_migration_outlasts_the_broker(self):
        self.begin()
        other = self.server_path(self.share(share_network_id=self.network()))
        self.finish_phase1(self.server)
        with self.deployment.broker_proxy.cut():
            self.api.act(self.server, "migration_complete")  # and its cast is lost
            self.api.act(other, "migration_check", expect=503, **order())
            self.await_wait(f"an answer from {BETA}")
            self.writer.await_writes()
        self.assert_moved()
        self.api.act(other, "migration_check", **order())

    def test_nothing_is_fenced_until_a_destination_that_is_down_returns(self):
        self.begin()
        self.finish_phase1(self.server)
        self.destination.kill()
        self.api.act(self.server, "migration_complete")
        self.await_wait(BETA)
        self.writer.await_writes()
        self.manager("beta")
        self.assert_moved()

    def test_a_manager_hands_its_jobs_over_on_sigterm(self):
        self.begin()
        self.finish_phase1(self.server)
        self.assertEqual(0, self.source.stop())
        self.assertEqual((None, 0), (self.migration().lease_owner, self.migration().attempts))
        self.api.act(self.server, "migration_complete")
        self.manager("alpha")
        self.assert_moved()
        self.assertNotIn("Traceback", self.source.log)


class Freezes(Faults):
    def freeze_a_migration(self, point):
        self.begin(source_pauses_at=point)
        self.api.act(self.server, "migration_start", **order(auto_complete=True))
        waiting.until(lambda: self.source.is_paused, point)
        self.manager("alpha")
        self.assert_moved()
        self.wake(self.source, self.web)

    def freeze_a_promote(self, point):
        self.manager("gamma")
        sleeper = self.manager("delta", pauses_at=point)
        self.deployment.wait_ready()
        share, writer = self.busy_share(share_type=self.share_type(replication_type="readable"))
        [first], second = self.replicas(share), f"/share-replicas/{self.replica(share)['id']}"
        self.api.act(second, "promote")
        waiting.until(lambda: sleeper.is_paused, point)
        self.manager("delta")
        self.api.wait(second, status="available", replica_state="active")
        self.assert_nothing_lost(share, writer)
        self.api.wait(f"/share-replicas/{first['id']}", replica_state="in_sync")
        self.wake(sleeper, share)

    def freeze_a_revert(self, point):
        sleeper = self.manager("gamma", pauses_at=point).wait_ready()
        share = self.share(share_type=self.share_type())
        directory, snapshot = pathlib.Path(self.export_path(share)), self.snapshot(share)
        (directory / "junk").touch()
        self.api.act(f"/shares/{share['id']}", "revert", snapshot_id=snapshot["id"])
        waiting.until(lambda: sleeper.is_paused, point)
        self.manager("gamma")
        self.api.wait(f"/shares/{share['id']}", status="available")
        self.assertEqual([], os.listdir(directory))
        self.wake(sleeper, share)


class MariaDBTest(Outages, Freezes, DeploymentTest):
    database = MARIADB

    def test_a_manager_that_froze_while_copying_does_no_harm(self):
        self.freeze_a_migration("engine.copy.written")

    def test_a_manager_that_froze_just_before_a_cut_over_does_no_harm(self):
        self.freeze_a_migration("files.migration.unexported")

    def test_a_manager_that_froze_in_a_revert_does_no_harm(self):
        self.freeze_a_revert("files.revert.fenced")


class PostgreSQLTest(Outages, Freezes, DeploymentTest):
    database = POSTGRESQL

    def test_a_manager_that_froze_in_a_cut_over_does_no_harm(self):
        self.freeze_a_migration("engine.cutover.fenced")

    def test_a_manager_that_froze_in_a_promote_does_no_harm(self):
        self.freeze_a_promote("files.promote.recorded")
