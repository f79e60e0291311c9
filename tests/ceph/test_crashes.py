"""SIGKILL at each of the driver's points, with a real cluster that outlives the service."""

import gc

from tests.ceph.base import NativePools, shared_cluster
from tests.ceph.service import CephHelpers, backend_options
from tests.crash.harness import CrashTest, Scenario, Stage
from tests.functional.object_pools import path


class OnCeph(CephHelpers, NativePools, Scenario):
    backends, only, dies_at = "memory", ("ceph",), ("ceph.",)

    @property
    def config(self):
        return {"ceph": backend_options(shared_cluster()) | {"ceph_quiet_seconds": 0}}

    def prepare(self):
        self.add_pool()
        self.ids = self.cluster.pool_ids()
        # A forked service must never close this process's connections: their threads are not there.
        self._connected = self.cloud.driver("ceph")
        gc.collect()


class Creating(OnCeph):
    reaches = ("ceph.pool_created",)

    def stages(self):
        return [
            Stage(
                lambda: self.request_pool(self.new, pg_num=1),
                lambda: self.api.wait(path(self.new), status="available"),
            )
        ]

    def verify(self):
        assert set(self.cluster.pool_ids()) == {*self.ids, self.new}


class Migrating(OnCeph):
    reaches = ("ceph.target_created", "ceph.batch_copied", "ceph.source_renamed")

    def prepare(self):
        super().prepare()
        self.fill(40)
        self.manage()

    def stages(self):
        return [Stage(self.start, self.copied), self.ending("migration_complete", "completed")]

    def copied(self):
        self.reach(self.old, "phase1_done")

    def ending(self, action, state):
        return Stage(lambda: self.act(self.old, action), lambda: self.reach(self.old, state))

    def while_down(self):
        if self.cluster.pool_ids().get(self.old) == self.ids[self.old]:
            for number in range(0, 40, 2):
                self.pool.remove_object(f"object-{number}")
                self.pool.write_full(f"object-{2 * number + 1}", b"while it was down")

    def verify(self):
        now = self.cluster.pool_ids()
        assert (set(now), now[self.new]) == ({*self.ids, self.new}, self.ids[self.old])
        self.assert_same(self.old, self.new)
        assert self.act(self.old, "check_retired")["late_writes"] == []


class Cancelling(Migrating):
    reaches = ("ceph.target_deleted",)

    def stages(self):
        return [
            Stage(self.start, self.copied, is_setup=True),
            self.ending("migration_cancel", "cancelled"),
        ]

    def verify(self):
        assert self.cluster.pool_ids() == self.ids


class CephCrashTest(CrashTest):
    def test_a_pool_is_created_once(self):
        self.survives(Creating)

    def test_a_migration_arrives_whole(self):
        self.survives(Migrating)

    def test_a_cancel_leaves_no_target(self):
        self.survives(Cancelling)
