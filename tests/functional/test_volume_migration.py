"""Live migration on the memory driver, which fails on demand."""

import dataclasses

from storagemig import clock
from storagemig.db import jobs
from storagemig.db.models.core import Job
from storagemig.db.models.volumes import Volume
from storagemig.manager.volumes import restarts
from tests import waiting
from tests.functional.volumes import VolumeTest, engines, replicas

BOTH = ["n1 running active", "n2 running"]


class MigrationTest(VolumeTest):
    def setUp(self):
        super().setUp()
        self.create()
        self.first = self.attach("n1")["engines"][0]
        self.faults = self.driver.faults

    def assert_alone_on(self, node_id, volume):
        self.assertEqual([f"{node_id} running active"], engines(volume))
        self.assertEqual(
            ["attached", node_id, None, None, None],
            [
                volume[key]
                for key in (
                    "state",
                    "node_id",
                    "migration_node_id",
                    "migration_state",
                    "waiting_for",
                )
            ],
        )
        self.assertTrue(all(replica["active"] for replica in volume["replicas"]))

    def assert_first_engine_untouched(self):
        self.assertEqual(self.first, self.show()["engines"][0])
        self.assertIn(self.first["id"], self.driver.volumes[self.volume_id].engines)


class FlowTest(MigrationTest):
    def test_the_second_engine_starts_over_matching_inactive_replicas(self):
        volume = self.attach("n2")
        self.assertEqual(BOTH, engines(volume))
        self.assertEqual(("n1", "n2"), (volume["node_id"], volume["migration_node_id"]))
        self.assertEqual(("attached", "ready"), (volume["state"], volume["migration_state"]))
        old, new = (
            [(r["node_id"], r["active"]) for r in volume["replicas"] if r["engine_id"] == e["id"]]
            for e in volume["engines"]
        )
        self.assertEqual(3, len(old))
        self.assertEqual([(node_id, not active) for node_id, active in old], new)

    def test_detaching_the_old_node_confirms(self):
        second = self.attach("n2")["engines"][1]["id"]
        volume = self.detach("n1")
        self.assert_alone_on("n2", volume)
        self.assertEqual([second] * 3, [replica["engine_id"] for replica in volume["replicas"]])
        self.assertEqual("migrate_volume succeeded", self.history()[-1])

    def test_detaching_the_new_node_rolls_back(self):
        self.attach("n2")
        self.assert_alone_on("n1", self.detach("n2"))
        self.assert_first_engine_untouched()
        self.assertEqual("migrate_volume cancelled", self.history()[-1])

    def test_the_switch_is_not_shown_until_the_old_engine_is_gone(self):
        self.attach("n2")
        with self.faults.stall("stop_engine") as stall:
            self.ask("detach", "n1")
            self.assertTrue(stall.reached.wait(30))
            volume = self.show()
        self.assertEqual(["n1 stopping active", "n2 running"], engines(volume))
        self.assertEqual(("n1", "confirming"), (volume["node_id"], volume["migration_state"]))

    def test_requests_that_do_not_wait_for_each_other_end_where_they_lead(self):
        with self.faults.stall("start_engine") as stall:
            self.ask("attach", "n2")
            self.assertTrue(stall.reached.wait(30))
            for action, node_id in ("detach", "n1"), ("attach", "n3"), ("detach", "n2"):
                self.ask(action, node_id)
        self.assert_alone_on("n3", self.settled())

    def test_a_migration_carries_on_after_a_restart(self):
        self.attach("n2")
        before = {engine["id"] for engine in self.show()["engines"]}
        self.cloud.restart()
        volume = self.until(lambda found: not before & {each["id"] for each in found["engines"]})
        self.assertEqual(BOTH, engines(volume))
        self.assert_alone_on("n2", self.detach("n1"))

    def test_a_manager_that_wakes_after_a_takeover_starts_nothing(self):
        with self.faults.stall("start_engine") as stall:
            self.ask("attach", "n2")
            self.assertTrue(stall.reached.wait(30))
            self.ask("detach", "n2")
            with self.cloud.runtime.db.write() as session:
                jobs.expire_leases(session)
            asleep = self.cloud.manager("blocks").runner
            rival = type(asleep)(asleep._site, self.cloud.manager("blocks").duties.work)
            rival.start()
            self.addCleanup(rival.stop)
            self.assert_alone_on("n1", self.settled())
        waiting.until(lambda: "was taken over" in self.log.output, "the old manager to give up")
        self.assertEqual([self.first["id"]], list(self.driver.volumes[self.volume_id].engines))


class StepsTest(MigrationTest):
    config = {"jobs": {"wait_timeout": 0.1}}

    def position(self):
        [job] = self.api.get("/jobs?open=true&kind=migrate_volume").value
        return job["step"], self.show()["migration_state"]

    def test_the_job_shows_its_step_and_goes_back_when_the_new_engine_is_lost(self):
        self.attach("n2")
        self.assertEqual(("await_detach", "ready"), self.position())
        self.mark("n2", "down")
        self.assertEqual(("start_new_engine", "starting"), self.position())
        self.mark("n2", "ready")
        self.assertEqual(("await_detach", "ready"), self.position())
        with self.faults.stall("stop_engine") as stall:
            self.ask("detach", "n1")
            self.assertTrue(stall.reached.wait(30))
            self.assertEqual(("stop_old_engine", "confirming"), self.position())

    def test_a_migration_asked_for_while_another_ends_has_a_job_of_its_own(self):
        self.attach("n2")
        with self.faults.stall("stop_engine") as stall:
            self.ask("detach", "n2")
            self.assertTrue(stall.reached.wait(30))
            self.assertEqual("rolling_back", self.ask("attach", "n3").value["migration_state"])
        self.assertEqual(["n1 running active", "n3 running"], engines(self.settled()))
        self.assert_alone_on("n3", self.detach("n1"))
        self.assertEqual(
            ["migrate_volume cancelled", "migrate_volume succeeded"], self.history()[2:]
        )

    def test_a_migration_is_shown_until_it_ends_although_the_next_is_asked_for(self):
        self.attach("n2")
        with self.faults.stall("stop_engine"):
            self.ask("detach", "n1")
            volume = self.ask("attach", "n3").value
        self.assertEqual(
            ["n1", "n2", "confirming", ["n2", "n3"]],
            [
                volume[key]
                for key in ("node_id", "migration_node_id", "migration_state", "requested_nodes")
            ],
        )
        volume = self.settled()
        self.assertEqual(("n2", "n3"), (volume["node_id"], volume["migration_node_id"]))

    def test_a_confirm_is_finished_although_its_job_has_used_up_its_attempts(self):
        self.attach("n2")
        with self.cloud.runtime.db.write() as session:
            job = session.query(Job).filter_by(finished_at=None).one()
            job.attempts = self.cloud.conf.jobs.max_attempts
        self.assert_alone_on("n2", self.detach("n1"))
        self.assertEqual("migrate_volume failed", self.history()[2])
        (message,) = self.api.messages(self.volume_id)
        self.assertIn("The volume still moves to n2", message)

    def test_a_second_attach_is_held_until_the_first_engine_runs(self):
        self.detach()
        with self.faults.stall("start_engine") as stall:
            self.ask("attach", "n1")
            self.assertTrue(stall.reached.wait(30))
            self.assertEqual("starting", self.ask("attach", "n2").value["migration_state"])
        self.assertEqual(BOTH, engines(self.settled()))
        self.assertEqual(["attach_volume succeeded", "migrate_volume waiting"], self.history()[3:])

    def test_a_node_that_is_attached_again_in_time_keeps_its_engine(self):
        old, new = self.attach("n2")["engines"]
        with self.faults.stall("inspect"):
            self.ask("detach", "n1")
            self.ask("attach", "n1")
        volume = self.settled()
        self.assertEqual([new["id"], old["id"]], [each["id"] for each in volume["engines"]])
        self.assertEqual(("await_detach", "ready"), self.position())

    def test_a_delete_follows_a_migration_that_is_still_ending(self):
        self.attach("n2")
        with self.faults.stall("stop_engine"):
            self.ask("detach", "")
            self.api.delete(self.path)
        self.api.wait_gone(self.path)
        self.assertEqual(
            ["migrate_volume cancelled", "delete_volume succeeded"], self.history()[2:]
        )

    def test_a_driver_that_fails_for_longer_than_jobs_wait_rolls_nothing_back(self):
        before = self.attach("n2")["engines"]
        self.faults.fail("inspect", times=1000)
        self.mark("n3", "down")
        looks = self.faults.calls["inspect"]
        waiting.until(lambda: self.faults.calls["inspect"] > looks, "the job to try again")
        self.assertIn("its driver to recover", self.settled()["waiting_for"])
        self.assertEqual(("await_detach", "ready"), self.position())
        self.faults.clear()
        self.mark("n3", "ready")
        self.assertEqual(before, self.show()["engines"])

    def test_a_rollback_goes_on_after_a_restart(self):
        self.attach("n2")
        self.faults.fail("stop_engine", times=1000)
        self.assertEqual(["n1 running active", "n2 stopping"], engines(self.detach("n2")))
        self.cloud.restart()
        self.assert_alone_on("n1", self.until(lambda found: not found["migration_state"]))
        self.assertIn("migrate_volume cancelled", self.history())

    def test_a_job_that_breaks_before_the_detach_leaves_both_engines_to_the_next(self):
        self.faults.fail("start_engine", RuntimeError("a bug"))
        self.assertEqual(["n1", "n2"], self.attach("n2")["requested_nodes"])
        self.assertEqual(["migrate_volume failed"], self.history()[2:])
        self.assertIn("The volume could not be migrated", self.api.messages(self.volume_id)[0])
        self.driver.context.changed(self.volume_id)
        self.until(lambda found: engines(found) == BOTH)
        self.assert_first_engine_untouched()
        self.assert_alone_on("n2", self.detach("n1"))
        self.checks_invariants = False  # The bug is logged with its traceback.

    def test_the_new_node_takes_over_when_the_old_engine_cannot_be_replaced(self):
        self.attach("n2")
        self.faults.fail("start_engine", times=3)
        self.kill_engine("n1")
        self.assert_alone_on("n2", self.show())
        self.assertEqual("migrate_volume succeeded", self.history()[2])
        self.assertIn("n1 could not start an engine", self.api.messages(self.volume_id)[0])


class FieldFaultsTest(MigrationTest):
    def test_one_engine_is_active_while_cleaning_up_fails(self):
        self.attach("n2")
        self.faults.fail("stop_engine", times=1000)
        self.ask("detach", "n1")
        waiting.until(lambda: "told to fail stop_engine" in str(self.show()["waiting_for"]))
        self.assertEqual(["n1 stopping active", "n2 running"], engines(self.show()))
        self.faults.clear()
        self.assert_alone_on("n2", self.until(lambda volume: volume["node_id"] == "n2"))

    def test_an_attach_to_a_node_that_is_down_is_held_and_says_so(self):
        self.mark("n2", "down")
        asked = clock.now().isoformat()
        volume = self.attach("n2")
        self.assertEqual(["n1 running active", "n2 stopped"], engines(volume))
        self.assertEqual("node n2 to be ready", volume["waiting_for"])
        self.assertGreater(volume["waiting_since"], asked)
        self.mark("n3", "down")
        self.assertEqual(volume["waiting_since"], self.attach("n2")["waiting_since"])
        self.mark("n2", "ready")
        self.assertEqual(BOTH, engines(self.show()))
        self.assert_first_engine_untouched()

    def test_a_migration_that_nobody_ends_says_what_it_waits_for(self):
        volume = self.attach("n2")
        self.assertEqual(
            "a detach from n1 to confirm, or from n2 to roll back", volume["waiting_for"]
        )
        self.assertIsNotNone(volume["waiting_since"])
        [job] = self.api.get("/jobs?open=true").value
        self.assertEqual(volume["waiting_for"], job["waiting_for"])

    def test_nothing_is_rebuilt_until_the_last_engine_has_stopped(self):
        self.attach("n2")
        self.faults.calls.clear()
        self.assertEqual("degraded", self.lose_replica("n3")["robustness"])
        self.detach("n1")
        self.assertEqual(0, self.faults.calls["build_replica"])
        self.assertEqual("healthy", self.detach("n2")["robustness"])

    def test_a_degraded_volume_moves(self):
        self.lose_replica("n1")
        self.mark("n3", "down")
        self.assertEqual(BOTH, engines(self.attach("n2")))
        volume = self.detach("n1")
        self.assert_alone_on("n2", volume)
        self.assertEqual({"n1": "stale", "n2": "healthy", "n3": "unreachable"}, replicas(volume))

    def test_either_engine_that_dies_in_a_migration_is_replaced(self):
        self.attach("n2")
        for node_id in "n1", "n2":
            self.assertEqual(BOTH, engines(self.kill_engine(node_id)))
        self.assert_alone_on("n2", self.detach("n1"))

    def test_the_new_node_takes_over_when_the_old_one_goes_down(self):
        self.attach("n2")
        self.mark("n1", "down")
        self.assert_alone_on("n2", self.show())
        [message] = self.api.messages(self.volume_id)
        self.assertIn("n2 now owns the volume", message)
        self.assert_alone_on("n2", self.detach("n1"))

    def test_a_migration_is_not_confirmed_towards_a_node_that_is_down(self):
        self.attach("n2")
        self.mark("n2", "down")
        self.assertIn("detach n2 to roll back", self.ask("detach", "n1", 409).message)
        self.assert_alone_on("n1", self.detach("n2"))
        self.assert_first_engine_untouched()

    def test_a_node_that_fails_just_after_a_confirm_leaves_the_volume_waiting_not_looping(self):
        self.attach("n2")
        with self.faults.stall("stop_engine"):
            self.ask("detach", "n1")
            self.api.act("/nodes/n2", "mark_down")
        volume = self.settled()
        self.assertEqual(
            ("attaching", "node n2 to be ready"), (volume["state"], volume["waiting_for"])
        )
        self.assertEqual(2, self.faults.calls["start_engine"])
        self.detach("n2")
        self.assert_alone_on("n3", self.attach("n3"))

    def test_a_migration_that_cannot_get_ready_rolls_back_after_three_attempts(self):
        self.faults.calls.clear()
        self.faults.fail("start_engine", times=1000)
        volume = self.attach("n2")
        self.assert_alone_on("n1", volume)
        self.assert_first_engine_untouched()
        self.assertEqual((3, 3), (self.faults.calls["start_engine"], len(volume["replicas"])))
        self.assertIn("Gave up on n2", volume["problem"])
        self.assertEqual("migrate_volume failed", self.history()[-1])
        self.assertIn("told to fail start_engine", self.api.messages(self.volume_id)[0])
        self.faults.clear()
        self.assertEqual((BOTH, None), (engines(self.attach("n2")), self.show()["problem"]))

    def test_cleaning_up_after_either_outcome_deletes_no_data(self):
        simulation = self.driver.volumes[self.volume_id]
        simulation.write("n1", 0, 7)
        for new, dropped in ("n2", "n2"), ("n2", "n1"):
            self.attach(new)
            self.detach(dropped)
        self.assertEqual([{0: 7}] * 3, list(simulation.disks.values()))
        self.assertEqual(0, self.faults.calls["delete_replica"])


class DyingEngineTest(MigrationTest):
    def set_engine(self, node_id, **values):
        with self.cloud.runtime.db.write() as session:
            row = session.get(Volume, self.volume_id)
            engine = dataclasses.replace(row.layout.engine_on(node_id), **values)
            row.layout = row.layout.with_engines(engine)

    def test_an_engine_that_dies_at_every_start_is_restarted_after_a_pause(self):
        start, starts = self.driver.start_engine, []

        def start_and_die(volume, engine):
            start(volume, engine)
            starts.append(clock.now())
            if len(starts) <= 3:
                self.driver.kill_engine(volume.id, engine.node_id)

        self.detach()
        self.patch(self.driver, "start_engine", start_and_die)
        self.ask("attach", "n1")
        waiting.until(lambda: len(starts) == 4, "a start after the pause")
        self.assertGreaterEqual((starts[3] - starts[2]).total_seconds(), 1)
        self.assert_alone_on("n1", self.until(lambda found: found["state"] == "attached"))
        self.assertEqual("attach_volume succeeded", self.history()[3])

    def test_the_pause_has_a_limit_holds_one_job_and_ends_with_a_request(self):
        self.set_engine("n1", deaths=2000)
        self.driver.kill_engine(self.volume_id, "n1")
        volume = self.until(lambda found: found["waiting_for"])
        self.assertIn("the engine on n1, which died 2001 times", volume["waiting_for"])
        self.assertEqual(("attaching", ["n1 stopped active"]), (volume["state"], engines(volume)))
        self.cloud.restart()
        self.assertEqual(volume, self.settled())
        [job] = self.cloud.open_jobs()
        self.assertLessEqual(job.due_at, clock.after(restarts.LONGEST_PAUSE))
        self.assertEqual(BOTH, engines(self.attach("n2")))

    def test_a_new_engine_that_keeps_dying_leaves_the_old_one_serving(self):
        self.attach("n2")
        self.set_engine("n2", deaths=20)
        self.driver.kill_engine(self.volume_id, "n2")
        volume = self.until(lambda found: "a pause" in str(found["waiting_for"]))
        self.assertEqual("starting", volume["migration_state"])
        self.assert_alone_on("n1", self.detach("n2"))
        self.assert_first_engine_untouched()

    def test_an_engine_that_ran_steadily_is_restarted_at_once(self):
        self.set_engine("n1", deaths=20, started_at=1)
        self.assert_alone_on("n1", self.kill_engine("n1"))


class ReplicaTest(VolumeTest):
    config = {"blocks": {"nodes": ["n1", "n2", "n3"], "check_interval": 0.1}}

    def test_a_replica_that_missed_writes_is_never_served(self):
        holder, other = replicas(self.create(number_of_replicas=2))
        [spare] = {"n1", "n2", "n3"} - {holder, other}
        self.mark(spare, "down")
        self.mark(holder, "down")
        self.attach(other)
        self.driver.volumes[self.volume_id].write(other, 0, 7)
        self.detach()
        self.mark(other, "down")
        self.mark(holder, "ready")
        volume = self.attach(holder)
        self.assertEqual([f"{holder} stopped active"], engines(volume))
        self.assertIn(f"node {other} to be ready", volume["waiting_for"])
        self.mark(other, "ready")
        self.assertEqual(7, self.driver.volumes[self.volume_id].read(holder, 0))

    def test_a_spare_node_takes_over_and_the_stale_replica_goes_at_its_timeout(self):
        down, other = replicas(self.create(number_of_replicas=2, stale_replica_timeout=1))
        self.mark(down, "down")
        self.attach(other)
        volume = self.detach()
        self.assertEqual(("healthy", "stale"), (volume["robustness"], replicas(volume)[down]))
        with self.cloud.runtime.db.write() as session:
            row = session.get(Volume, self.volume_id)
            [stale] = row.layout.replicas_in("stale")
            aged = dataclasses.replace(stale, stale_since=stale.stale_since - 60)
            row.layout = row.layout.with_replicas(aged)
        self.until(lambda found: down not in replicas(found))
        self.assertEqual(2, len(self.driver.volumes[self.volume_id].disks))

    def test_a_rebuild_that_keeps_failing_is_given_up_until_its_node_is_marked_ready(self):
        self.create()
        self.driver.faults.calls.clear()
        self.driver.faults.fail("build_replica", times=1000)
        self.assertEqual("degraded", self.lose_replica("n1")["robustness"])
        checks = self.driver.faults.calls["inspect"]
        waiting.until(lambda: self.driver.faults.calls["inspect"] > checks + 2)
        self.assertEqual(3, self.driver.faults.calls["build_replica"])
        self.driver.faults.clear()
        self.mark("n1", "down")
        self.mark("n1", "ready")
        self.assertEqual("healthy", self.show()["robustness"])

    def test_rebuilds_that_never_last_are_given_up_and_the_volume_attaches(self):
        self.create()
        build = self.driver.build_replica

        def build_and_lose(volume, replica, source):
            build(volume, replica, source)
            self.driver.lose_replica(volume.id, replica.node_id)

        self.patch(self.driver, "build_replica", build_and_lose)
        self.driver.faults.calls.clear()
        self.assertIn("n1 was lost again after 3 rebuilds", self.lose_replica("n1")["problem"])
        self.assertEqual(3, self.driver.faults.calls["build_replica"])
        volume = self.attach("n2")
        self.assertEqual(("attached", "degraded"), (volume["state"], volume["robustness"]))
