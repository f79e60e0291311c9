"""SIGKILL at every point of a volume's life outside a migration, with real engines."""

import functools

from tests import waiting
from tests.crash.harness import CrashTest, Scenario, Stage
from tests.crash.test_volumes import DISK, Confirming
from tests.functional.volumes import engines
from tests.unit.volumes import qemu


class Living(Scenario):
    only = ("blocks",)
    reaches = ("create_volume.build_replica.after", "delete_volume.delete_volume.after")

    def stages(self):
        def stage(request, state):
            return Stage(request, functools.partial(self.api.wait, DISK, state=state))

        body = {"volume": {"name": "disk", "size": 1, "number_of_replicas": 2}}
        return [
            stage(lambda: self.api.post("/volumes", body), "detached"),
            stage(lambda: self.api.act(DISK, "attach", host_id="n1"), "attached"),
            stage(lambda: self.api.act(DISK, "detach"), "detached"),
            Stage(lambda: self.api.delete(DISK), lambda: self.api.wait_gone(DISK)),
        ]

    def verify(self):
        assert not list(self.cloud.state_dir.glob("backends/*/nodes/*/*"))
        assert {job["state"] for job in self.api.get("/jobs").value} == {"succeeded"}


class Repairing(Confirming):
    """The engine dies with a write on only its last replica."""

    stays = "n1"
    reaches = ("volume.replica_copied", "repair_volume.start_engine.after")

    def prepare(self):
        super().prepare()
        last = self.api.get(DISK).value["replicas"][-1]["id"]
        [replica] = self.cloud.state_dir.rglob(f"{last}.raw")
        qemu.write(str(replica), {300: 9})
        self.written[300] = 0
        self.doomed = self.api.get(DISK).value["engines"][0]["id"]

    def stages(self):
        def replaced():
            volume = self.api.get(DISK).value
            is_new = self.doomed not in [engine["id"] for engine in volume["engines"]]
            return is_new and engines(volume) == ["n1 running active"]

        return [Stage(lambda: qemu.kill(self.first), lambda: waiting.until(replaced))]

    def while_down(self):
        """There is no engine to be a client of."""


class VolumeLifeTest(CrashTest):
    def setUp(self):
        super().setUp()
        qemu.need()

    def test_a_volume_is_created_used_and_deleted_and_leaves_nothing(self):
        self.survives(Living)

    def test_a_dead_engine_is_replaced_over_replicas_that_are_alike(self):
        self.survives(Repairing)
