"""The simulator's objects die with it, so these show only that nothing is left stuck."""

from tests.crash.harness import CrashTest, Scenario, Stage
from tests.functional.object_pools import ERASURE, PoolHelpers, path


class Migrating(PoolHelpers, Scenario):
    backends, only = "memory", ("objects",)
    reaches = ("migrate_object_pool.start_copy.after", "migrate_object_pool.cut_over.after")

    def prepare(self):
        self.create("old")

    def start(self, **fields):
        self.put("old", 8)
        self.request_pool("new", migrate_from="old", layout=ERASURE, **fields)

    def stages(self):
        return [Stage(self.start, lambda: self.api.wait(path("old"), status="migrated"))]

    def verify(self):
        assert self.shown("new")["status"] == "available"
        self.api.put(path("old", "afterwards"), b"served")
        assert self.api.get(path("new", "afterwards")).raw == b"served"


class Cancelling(Migrating):
    reaches = ("migrate_object_pool.discard_copy.after", "migrate_object_pool.cancelled.before")

    def stages(self):
        def start_slowly():
            self.start(objects_per_second=0.5)

        def has_begun():
            self.progress_when("old", lambda now: not now["task_state"].endswith("starting"))

        return [
            Stage(start_slowly, has_begun, is_setup=True),
            Stage(
                lambda: self.act("old", "migration_cancel"), lambda: self.reach("old", "cancelled")
            ),
        ]

    def verify(self):
        self.api.get(path("new"), expect=404)
        self.api.put(path("old", "afterwards"), b"served")
        assert self.api.get(path("old", "afterwards")).raw == b"served"


class PoolMigrationTest(CrashTest):
    def test_a_migration_ends(self):
        self.survives(Migrating)

    def test_a_cancel_ends(self):
        self.survives(Cancelling)
