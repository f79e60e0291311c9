import random

from storagemig.drivers import placement
from storagemig.drivers.base import DriverError, TryAgain
from tests import waiting
from tests.functional.object_pools import ERASURE, PoolTest, path

CRAWL = 0.01
"""Objects a second at which a migration stays under way for as long as a test needs."""


class MigrationTest(PoolTest):
    def setUp(self):
        super().setUp()
        self.source = self.create("a", pg_num=5)
        self.objects = self.put("a", 20)

    def start(self, rate=None, source="a", name="b", **fields):
        fields = {"layout": ERASURE, "objects_per_second": rate, **fields}
        return self.request_pool(name, migrate_from=source, **fields).value

    def get_under_way(self):
        self.start(rate=2)
        self.progress_when("a", lambda now: now["objects_done"])
        self.act("a", "migration_set_controls", objects_per_second=CRAWL)

    def damage(self, name):
        with self.cloud.driver("objects").hosted.access() as cluster:
            for member in cluster.copies(self.source["id"], name):
                cluster.damage(self.source["id"], name, member.osd)

    def finish(self, source="a"):
        self.act(source, "migration_set_controls", objects_per_second=None)
        return self.reach(source, "completed")


class MovingTest(MigrationTest):
    def test_the_source_becomes_a_stub_that_serves_every_object_and_snapshot(self):
        self.act("a", "snapshot", name="before")
        old, self.objects["object-0"] = self.objects["object-0"], b"new"
        self.api.put(path("a", "object-0"), b"new")

        target = self.start()
        progress = self.reach("b", "completed")

        stub, target = self.shown("a"), self.shown("b")
        self.assertEqual(
            ("migrated", 0, target["id"]), (stub["status"], stub["pg_num"], stub["migrated_to"])
        )
        self.assertEqual(
            ("available", 5, ERASURE, 20),
            tuple(target[key] for key in ("status", "pg_num", "layout", "object_count")),
        )
        self.assertEqual(
            (100, 20, 5),
            tuple(progress[key] for key in ("total_progress", "objects_done", "pgs_done")),
        )
        for pool in "ab":
            self.assert_serves(pool, self.objects)
            self.assertEqual(old, self.api.get(path(pool, "object-0") + "?snapshot=before").raw)
        job = self.api.get(f"/jobs/{progress['job_id']}").value
        self.assertEqual("succeeded", job["state"])
        self.assertGreaterEqual(job["progress"]["bytes_done"], 19 * 64)

    def test_reads_and_writes_go_on_throughout(self):
        self.get_under_way()
        dice, rounds = random.Random(0), 0
        while self.shown("a")["status"] == "migrating":
            name = f"object-{dice.randrange(25)}"
            if name in self.objects:
                self.assertEqual(self.objects.pop(name), self.api.get(path("a", name)).raw)
                self.api.delete(path("a", name))
            else:
                self.api.get(path("a", name), expect=404)
                self.objects[name] = dice.randbytes(32)
                self.api.put(path("a", name), self.objects[name])
            if (rounds := rounds + 1) == 10:
                self.act("a", "migration_set_controls", objects_per_second=40)
        self.assert_serves("b", self.objects)

    def test_pgs_move_in_reverse_order_behind_their_watermarks(self):
        self.start(rate=CRAWL)
        pgs = self.progress_when("a", lambda now: any(pg["watermark"] for pg in now["pgs"]))["pgs"]
        self.assertIsNone(self.progress("a")["waiting_for"])
        self.assertEqual([0, 1, 2, 3, 4], [pg["id"] for pg in pgs])
        self.assertEqual("pending", pgs[0]["state"])
        self.assertNotEqual("pending", pgs[-1]["state"])
        for pg in (pg for pg in pgs if pg["watermark"] is not None):
            positions = placement.pg_range(pg["id"], 5)
            self.assertTrue(positions.start <= pg["watermark"] <= positions.stop, pg)
        self.assertEqual({"migrated"}, {pg["state"] for pg in self.finish()["pgs"]})

    def test_stubs_lead_straight_to_the_newest_pool_and_go_with_it(self):
        for source, name in ("ab", "bc"):
            self.start(source=source, name=name)
            self.reach(source, "completed")
        self.assertEqual(self.shown("c")["id"], self.shown("a")["migrated_to"])
        self.request_pool("d", expect=409, migrate_from="a")
        self.api.delete(path("b"))
        self.api.wait_gone(path("b"))
        self.assert_serves("a", self.objects)
        self.api.delete(path("c"))
        self.api.wait_gone(path("a"))

    def test_pools_migrate_side_by_side(self):
        self.create("x")
        others = self.put("x", 3)
        self.start(rate=CRAWL)
        self.start(source="x", name="y")
        self.reach("x", "completed")
        self.finish()
        self.assert_serves("y", others)
        self.assert_serves("b", self.objects)


class ControlTest(MigrationTest):
    def test_nothing_moves_between_a_pause_and_a_resume(self):
        self.get_under_way()
        paused = self.act("a", "migration_pause").json
        self.assertTrue(paused["paused"])
        self.act("a", "migration_set_controls", objects_per_second=None)
        self.cloud.settle()
        self.assert_serves("a", self.objects)
        self.assertEqual(paused["objects_done"], self.progress("a")["objects_done"])
        self.assertFalse(self.act("b", "migration_resume")["paused"])
        self.reach("a", "completed")

    def test_a_cancel_brings_every_object_back_and_allows_another_try(self):
        self.get_under_way()
        self.act("a", "migration_pause")
        self.objects |= self.put("a", 10)
        self.act("b", "migration_cancel")
        self.assert_serves("a", self.objects)
        self.act("a", "migration_set_controls", any, objects_per_second=None)
        self.reach("a", "cancelled")
        source = self.shown("a")
        self.assertEqual(("available", 5), (source["status"], source["pg_num"]))
        self.api.get(path("b"), expect=404)
        self.assert_serves("a", self.objects)
        self.start()
        self.reach("a", "completed")

    def test_an_unreadable_object_halts_it_by_name_until_it_is_resumed(self):
        self.damage("object-7")
        self.start()
        self.assertIn("object-7", self.reach("a", "halted")["problem"])
        self.assertIn("object-7", self.api.messages(self.source["id"])[0])
        self.api.put(path("a", "object-7"), self.objects["object-7"])
        self.act("a", "migration_resume")
        self.assertIsNone(self.reach("a", "completed")["problem"])
        self.assert_serves("b", self.objects)

    def test_an_unreadable_object_can_be_deleted(self):
        self.damage("object-7")
        self.api.delete(path("a", "object-7"))
        del self.objects["object-7"]
        self.assert_serves("a", self.objects)

    def test_a_cancel_that_overtakes_an_unrecorded_start_can_still_be_too_late(self):
        driver = self.cloud.driver("objects")
        start = driver.migration_start

        def finish_unseen(migration):
            driver.migration_start = start
            start(migration)
            waiting.until(lambda: driver.migration_continue(migration).done)
            self.act("a", "migration_cancel")
            raise TryAgain("an answer that was lost")

        driver.migration_start = finish_unseen
        self.start()
        self.cloud.settle()
        self.reach("a", "completed")
        self.assertIn("too late", self.api.messages(self.source["id"])[0])
        self.assert_serves("b", self.objects)

    def test_a_target_that_was_given_up_cannot_steer_the_next_migration(self):
        def refuse(migration):
            raise DriverError("The target cannot be deleted.")

        self.start(rate=CRAWL)
        self.cloud.driver("objects").migration_cancel = refuse
        self.act("a", "migration_cancel")
        self.api.wait(path("b"), status="error")
        self.cloud.restart()
        self.put("a", 20)
        self.start(rate=CRAWL, name="c")
        self.act("b", "migration_cancel", 400)
        self.finish()

    def test_what_would_disturb_a_migration_is_refused(self):
        self.start(rate=CRAWL)
        for pg_num in (2, 8):
            self.act("a", "set_pg_num", 409, pg_num=pg_num)
        for pool in "ab":
            self.api.delete(path(pool), expect=409)
            self.request_pool("c", expect=409, migrate_from=pool)
        self.api.put(path("b", "object-0"), b"direct", expect=409)
        self.api.get(path("b", "object-0"), expect=409)
        self.api.delete(path("b", "object-0"), expect=409)
        self.api.get(f"{path('b')}/objects", expect=409)
        self.act("b", "snapshot", 409, name="s")
        self.assertIn("completes by itself", self.act("a", "migration_complete", 409).message)
        self.finish()
        self.assert_serves("b", self.objects)

    def test_the_target_can_split_and_merge_meanwhile(self):
        self.get_under_way()
        for pg_num in (9, 3):
            self.act("b", "set_pg_num", pg_num=pg_num)
        self.finish()
        self.assertEqual(3, self.shown("b")["pg_num"])
        self.assert_serves("b", self.objects)

    def test_controls_need_a_migration_that_is_under_way(self):
        actions = ("migration_pause", "migration_resume", "migration_cancel")
        for action in (*actions, "migration_get_progress"):
            self.act("a", action, 400)
        self.start()
        self.reach("a", "completed")
        for action in actions:
            self.act("a", action, 409)

    def test_a_refused_start_leaves_the_source_as_it_was(self):
        wide = {"type": "erasure", "k": 12, "m": 2}
        self.assertFalse(self.act("a", "migration_check", layout=wide)["compatible"])
        verdict = self.act("a", "migration_check", layout=ERASURE)
        self.assertEqual((True, True), (verdict["compatible"], verdict["nondisruptive"]))
        self.request_pool("b", expect=400, migrate_from="a", layout=wide)
        self.act("a", "migration_check", 409, name="a")
        self.request_pool("a", expect=409, migrate_from="a")
        [only] = self.api.get("/object-pools").value
        self.assertEqual(("available", None), (only["status"], only["task_state"]))

    def test_a_restart_ends_even_a_paused_migration_with_empty_pools(self):
        self.get_under_way()
        self.act("a", "migration_pause")
        self.cloud.restart()
        self.reach("a", "completed")
        self.assertIn("volatile", self.api.messages(self.source["id"])[0])
        self.assert_serves("b", {})
        self.assert_serves("b", self.put("a", 2))
