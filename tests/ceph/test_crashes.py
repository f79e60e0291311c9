"""SIGKILL at each step, with a real cluster that outlives the service."""

from tests.ceph.base import CephTest, Writer
from tests.ceph.service import CephHelpers, backend_options
from tests.crash.object_pools import Serve
from tests.functional.object_pools import path


class CrashTest(CephHelpers, CephTest):
    def setUp(self):
        super().setUp()
        self.serve = self.useFixture(Serve("ceph", backend_options(self.cluster)))
        self.api = self.serve.api

    def versions(self, pool):
        with self.cluster.open(pool) as opened:
            names = [found.key for found in opened.list_objects()]
            return {name: opened.stat(name) and opened.get_last_version() for name in names}

    def test_a_migration_survives_a_kill_at_every_step(self):
        self.fill(400)
        ids = self.cluster.pool_ids()
        self.serve.start(crash_at="ceph.target_created")
        self.manage()
        with Writer(self.cluster, self.old, names=500):
            with self.serve.dying():
                self.start()
            self.serve.die_at("ceph.batch_copied")
            self.serve.start(crash_at="ceph.confirmed")
            self.reach(self.old, "phase1_done")
        with self.serve.dying():
            self.act(self.old, "migration_complete")
        self.serve.die_at("ceph.source_renamed")
        self.assertNotIn(self.old, self.cluster.pool_ids())
        self.serve.die_at("ceph.target_renamed")
        self.serve.start()

        self.reach(self.old, "completed")
        now = self.cluster.pool_ids()
        self.assertEqual(({*ids, self.new}, ids[self.old]), (set(now), now[self.new]))
        self.assert_same(self.old, self.new)
        self.assertEqual([], self.act(self.old, "check_retired")["late_writes"])

    def test_a_copy_resumes_from_its_watermark_and_a_cancel_survives_a_kill(self):
        self.fill(600)
        ids = self.cluster.pool_ids()
        self.serve.start()
        self.manage()
        self.start(objects_per_second=40)
        self.progress_when(self.old, lambda now: now["objects_done"] >= 20)
        self.act(self.old, "migration_pause")
        target = self.shown(self.new)["native_name"]
        copied = self.versions(target)
        self.serve.kill()
        self.serve.start(crash_at="ceph.target_deleted")
        self.act(self.old, "migration_throttle", objects_per_second=None)
        self.act(self.old, "migration_resume")
        self.reach(self.old, "phase1_done")
        self.assertLess(len(copied), 600)
        self.assertLessEqual(copied.items(), self.versions(target).items())
        self.assert_same(self.old, target)

        with self.serve.dying():
            self.act(self.old, "migration_cancel")
        self.serve.start()
        self.reach(self.old, "cancelled")
        self.assertEqual(ids, self.cluster.pool_ids())

    def test_a_pool_is_created_once_whatever_the_kills(self):
        before = self.cluster.pool_ids()
        self.serve.start(crash_at="ceph.pool_created")
        with self.serve.dying():
            self.request_pool(self.new, pg_num=1)
        self.serve.start()
        self.api.wait(path(self.new), status="available")
        self.assertEqual({*before, self.new}, set(self.cluster.pool_ids()))
