"""SIGKILL at each step of the work on a simulated pool, which every restart empties."""

import testtools

from tests.crash.object_pools import Serve
from tests.functional.object_pools import ERASURE, PoolHelpers, path


class CrashTest(PoolHelpers, testtools.TestCase):
    def setUp(self):
        super().setUp()
        self.serve = self.useFixture(Serve("objects", {"driver": "rados_sim"}))
        self.api = self.serve.api

    def assert_usable(self, pool):
        self.api.wait(path(pool), status="available", object_count=0)
        self.assert_serves(pool, self.put(pool, 2))
        self.assertEqual([], self.api.get("/jobs?open=true").value)

    def test_a_pool_is_created_and_deleted_whatever_the_kills(self):
        self.serve.start(crash_at="object_pool_create.place.before")
        with self.serve.dying():
            self.request_pool("a")
        self.serve.die_at("object_pool_create.create.before")
        self.serve.start(crash_at="object_pool_delete.delete.before")
        self.assert_usable("a")
        with self.serve.dying():
            self.api.delete(path("a"))
        self.serve.start()
        self.api.wait_gone(path("a"))

    def test_a_migration_completes_whatever_the_kills(self):
        self.serve.start(crash_at="pool_migration.create_target.before")
        source = self.create("a")
        self.put("a", 5)
        with self.serve.dying():
            self.request_pool("b", migrate_from="a", layout=ERASURE)
        for step in ("follow", "cut_over"):
            self.serve.die_at(f"pool_migration.{step}.before")
        self.serve.start()
        self.reach("a", "completed")
        self.assert_usable("b")
        self.assertEqual(self.listed("b"), self.listed("a"))
        self.assertIn("volatile", self.api.messages(source["id"])[0])

    def test_a_cancel_ends_whatever_the_kills(self):
        self.serve.start(crash_at="pool_migration.remove_target.before")
        self.create("a")
        self.put("a", 5)
        self.request_pool("b", migrate_from="a", objects_per_second=0.2)
        with self.serve.dying():
            self.act("a", "migration_cancel")
        self.serve.die_at("pool_migration.cancelled.before")
        self.serve.start()
        self.reach("a", "cancelled")
        self.assert_usable("a")
        self.api.get(path("b"), expect=404)
