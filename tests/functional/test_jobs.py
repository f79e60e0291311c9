"""The mechanism under every workflow: wake-ups, leases, attempts, waits and history."""

import subprocess
import sys

import sqlalchemy as sa

from storagemig import clock
from storagemig.db import jobs
from storagemig.db.events import Wake
from storagemig.db.models.core import Job, Message
from storagemig.drivers.base import TryAgain
from storagemig.errors import NotFound
from storagemig.jobs import owners
from storagemig.jobs.runner import Runner
from storagemig.jobs.work import Site
from tests import waiting
from tests.functional.shares import ALPHA, ShareTest, order

NEVER = 3600


class JobTest(ShareTest):
    only = ("alpha", "beta")

    @property
    def faults(self):
        return self.cloud.faults("alpha")

    def job(self, kind, **fields):
        def find():
            found = self.api.get(f"/jobs?kind={kind}").value
            return found and found[0].items() >= fields.items() and found[0]

        return waiting.until(find, lambda: f"{fields} in {self.api.get('/jobs').value}")

    def rewrite(self, job, **values):
        with self.cloud.runtime.db.write() as session:
            session.execute(sa.update(Job).filter_by(id=job["id"]).values(**values))

    def start_rival(self):
        """A second manager of alpha, on the same storage."""
        manager = self.cloud.manager("alpha")
        rival = Runner(Site(self.cloud.runtime, ALPHA, manager.driver), manager.duties.work)
        rival.start()
        self.addCleanup(rival.drain)
        self.addCleanup(rival.stop)
        return rival

    def waiting_share(self):
        self.faults.fail("create_share", TryAgain("the array to boot"), times=1000)
        share = self.request_share().value
        return f"/shares/{share['id']}", self.job("create_share", waiting_for="the array to boot")


class WakeUpTest(JobTest):
    config = {"jobs": {"reconcile_interval": NEVER}}

    def test_a_job_whose_cast_was_lost_is_found_by_the_reconciler(self):
        share = self.share()
        self.cloud.settle()
        publish, lost = self.cloud.runtime.db._publish, []
        self.cloud.runtime.db._publish = lost.append
        self.api.act(f"/shares/{share['id']}", "allow_access", access_type="ip", access_to="::1")
        self.cloud.runtime.db._publish = publish
        self.assertIn(Wake(ALPHA, self.job("update_access", state="queued")["id"]), lost)

        self.cloud.manager("alpha").runner.reconcile()

        self.job("update_access", state="succeeded")

    def test_repeated_casts_do_the_work_once(self):
        with self.faults.stall("create_share") as stall:
            self.request_share()
            self.assertTrue(stall.reached.wait(30))
            job = self.job("create_share")
            for host in ALPHA, "scheduler", "local@beta":
                for _ in range(5):
                    self.cloud.runtime.bus.publish(Wake(host, job["id"]))
        self.job("create_share", state="succeeded")
        self.cloud.runtime.bus.publish(Wake(ALPHA, job["id"]))
        self.share()  # whose casts come after all those
        self.assertEqual(2, self.faults.calls["create_share"])

    def test_a_request_made_while_the_job_runs_is_not_lost(self):
        self.cloud.conf.set_override("poll_interval", NEVER, group="migration")
        server = self.server_path(self.share())
        self.finish_phase1(server)
        self.cloud.settle()
        with self.faults.stall("share_server_migration_continue") as stall:
            self.cloud.runtime.bus.publish(Wake(ALPHA, self.job("migrate")["id"]))
            self.assertTrue(stall.reached.wait(30))
            self.api.act(server, "migration_cancel")
        self.api.wait(server, task_state="server_migration_cancelled")


class WaitTest(JobTest):
    def test_a_job_shows_what_it_waits_for_and_goes_on_when_that_comes(self):
        path, job = self.waiting_share()
        self.assertIsNotNone(job["waiting_since"])
        self.faults.clear()
        self.api.wait(path, status="available")
        self.job("create_share", state="succeeded", waiting_for=None, waiting_since=None)

    def test_a_wait_times_out(self):
        path, _ = self.waiting_share()
        self.cloud.conf.set_override("wait_timeout", 0.1, group="jobs")
        self.api.wait(path, status="error")
        self.job("create_share", state="failed", error="Gave up waiting for the array to boot.")

    def test_no_wait_times_out_past_the_point_of_no_return(self):
        server = self.server_path(self.share())
        self.finish_phase1(server)
        self.cloud.conf.set_override("wait_timeout", 0.1, group="jobs")
        self.cloud.faults("beta").fail("ensure_shares", TryAgain("its disks"), times=4)
        self.complete(server)


class MissingRowTest(JobTest):
    def test_a_job_that_misses_something_other_than_its_resource_leaves_nothing_stuck(self):
        self.faults.fail("create_share", NotFound("Snapshot 3f2a could not be found."))
        self.api.wait(f"/shares/{self.request_share().value['id']}", status="error")
        self.job("create_share", state="failed", error="Snapshot 3f2a could not be found.")


class LeaseTest(JobTest):
    config = {"jobs": {"reconcile_interval": 0.05}}

    def die_in_the_step(self, job, times):
        """Leave the job as a manager on another machine would that died in it, and restart."""
        self.cloud.stop()
        with self.cloud.database.engine.begin() as connection:
            dead = {"state": "running", "lease_owner": "elsewhere:1:a", "attempts": times - 1}
            connection.execute(sa.update(Job).filter_by(id=job["id"]).values(**dead))
        self.cloud.start()

    def test_a_job_whose_service_keeps_dying_fails(self):
        path, job = self.waiting_share()
        self.die_in_the_step(job, times=5)
        self.api.wait(path, status="error")
        self.assertIn("died 5 times", self.job("create_share", state="failed")["error"])
        self.assertEqual(0, self.faults.calls["create_share"])

    def test_a_job_has_its_last_attempt(self):
        path, job = self.waiting_share()
        self.die_in_the_step(job, times=4)
        self.api.wait(path, status="available")

    def test_deaths_are_forgotten_once_the_step_has_run_to_a_wait(self):
        self.finish_phase1(self.server_path(self.share()))
        self.die_in_the_step(self.job("migrate"), times=4)
        self.job("migrate", state="waiting", attempts=0)

    def test_an_undo_that_keeps_killing_its_service_is_given_up(self):
        server = self.server_path(self.share())
        self.finish_phase1(server)
        self.faults.fail("share_server_migration_cancel", TryAgain("the array"), times=1000)
        self.api.act(server, "migration_cancel")
        self.die_in_the_step(self.job("migrate", waiting_for="the array"), times=5)
        self.api.wait(server, task_state="server_migration_error")
        self.assertIn("died 5 times in discard_copy", self.job("migrate")["error"])

    def test_a_live_owner_keeps_its_job_however_long_the_step(self):
        self.cloud._config = {"jobs": {"reconcile_interval": 0.05, "lease_time": 1.5}}
        self.cloud.restart()
        with self.faults.stall("create_share") as stall:
            self.request_share()
            self.assertTrue(stall.reached.wait(30))
            [first] = self.cloud.open_jobs()
            rival = self.start_rival()
            waiting.until(lambda: clock.now() > first.lease_expires_at, "the first lease to end")
            rival.reconcile()
            rival.wake(first.id)
            [job] = self.cloud.open_jobs()
            self.assertGreater(job.lease_expires_at, first.lease_expires_at)
        self.job("create_share", state="succeeded")
        self.assertEqual(1, self.faults.calls["create_share"])

    def test_an_owner_that_was_taken_over_records_nothing(self):
        server = self.server_path(self.share())
        self.finish_phase1(server)
        old = self.cloud.manager("alpha").runner
        with self.faults.stall("share_server_migration_continue") as stall:
            self.assertTrue(stall.reached.wait(30))
            old.stop()
            [before] = self.cloud.open_jobs()
            self.rewrite(self.job("migrate"), lease_expires_at=clock.now())
            self.api.act(server, "migration_complete")
            self.start_rival()
            done = self.job("migrate", state="succeeded")
        waiting.until(lambda: f"Job {before.id} was" in self.log.output, "the old owner to give up")
        self.assertEqual(done, self.job("migrate"))

    def test_the_jobs_of_a_dead_neighbour_are_taken_at_once_and_a_live_ones_are_not(self):
        program = "from storagemig.jobs import owners; print(owners.new_name(), end='')"
        dead = subprocess.check_output([sys.executable, "-c", program], text=True)
        path, job = self.waiting_share()
        self.cloud.manager("alpha").runner.stop()
        self.cloud.manager("alpha").runner.drain()
        self.faults.clear()
        for owner in owners.new_name(), dead.replace("/", "-far/"):
            self.rewrite(job, lease_owner=owner, lease_expires_at=clock.after(NEVER))
            self.start_rival().stop()
            with self.cloud.runtime.db.read() as session:
                self.assertEqual([], jobs.neglected(session, ALPHA, "anyone"))
        self.rewrite(job, lease_owner=dead)
        self.start_rival()
        self.api.wait(path, status="available")

    def test_a_step_that_a_clean_stop_breaks_is_neither_a_failure_nor_a_death(self):
        runner = self.cloud.manager("alpha").runner
        with self.faults.stall("create_share") as stall:
            path = f"/shares/{self.request_share().value['id']}"
            self.assertTrue(stall.reached.wait(30))
            self.faults.fail("create_share")
            runner.stop()
        runner.drain()
        self.cloud.conf.set_override("max_attempts", 1, group="jobs")
        self.start_rival()
        self.api.wait(path, status="available")

    def test_a_call_that_its_managers_stop_breaks_is_tried_again(self):
        server, beta = self.server_path(self.share()), self.cloud.faults("beta")
        with beta.stall("setup_server") as stall:
            self.api.act(server, "migration_start", **order())
            self.assertTrue(stall.reached.wait(30))
            beta.fail("setup_server")
            self.cloud.manager("beta").stop()
        waiting.until(lambda: self.job("migrate")["waiting_for"], self.cloud.describe_jobs)
        self.cloud.restart()
        self.api.wait(server, task_state="server_migrating_phase1_done")


class HistoryTest(JobTest):
    def test_only_ended_jobs_and_messages_past_their_time_are_purged(self):
        long_ago = clock.after(-91 * 24 * 3600)
        self.faults.fail("create_share")
        failed = self.request_share(share_network_id=self.network()).value
        self.api.wait(f"/shares/{failed['id']}", status="error")
        self.rewrite(self.job("create_share", state="failed"), finished_at=long_ago)
        with self.cloud.runtime.db.write() as session:
            self.assertEqual(
                1, session.execute(sa.update(Message).values(created_at=long_ago)).rowcount
            )
        self.finish_phase1(self.server_path(self.share()))
        self.rewrite(self.job("migrate"), created_at=long_ago)

        self.cloud.running.scheduler.purge_history()

        left = {job["kind"]: job["finished_at"] for job in self.api.get("/jobs").value}
        self.assertEqual(({"migrate", "create_share"}, None), (set(left), left["migrate"]))
        self.assertEqual([], self.api.get("/jobs?state=failed").value)
        self.assertEqual([], self.api.get("/messages").value)
