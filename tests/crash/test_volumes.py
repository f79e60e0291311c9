import contextlib
import functools

from tests import waiting
from tests.crash.harness import CrashTest, Scenario, Stage
from tests.functional.volumes import endpoint, engines
from tests.unit.volumes import qemu

DISK = "/volumes/disk"


class Confirming(Scenario):
    only = ("blocks",)
    leaves, stays = "n1", "n2"

    def prepare(self):
        body = {"name": "disk", "size": 1, "access_mode": "rwx", "migratable": True}
        self.api.post("/volumes", {"volume": body})
        self.api.wait(DISK, state="detached")
        self.ask("attach", "n1")
        self.first = endpoint(self.await_engines("n1 running active"), "n1")
        self.written = {0: 1, 1: 2, 16383: 3}
        qemu.write(self.first, self.written)

    def ask(self, action, node_id):
        self.api.act(DISK, action, host_id=node_id)

    def await_engines(self, *wanted):
        def check():
            volume = self.api.get(DISK).value
            assert sum(engine["active"] for engine in volume["engines"]) <= 1, volume
            return engines(volume) == list(wanted) and volume

        return waiting.until(check, lambda: f"{wanted}: {self.api.get(DISK).value}")

    def migration(self, **more):
        return Stage(
            functools.partial(self.ask, "attach", "n2"),
            functools.partial(self.await_engines, "n1 running active", "n2 running"),
            **more,
        )

    def ending(self):
        return Stage(
            functools.partial(self.ask, "detach", self.leaves),
            functools.partial(self.await_engines, f"{self.stays} running active"),
        )

    def stages(self):
        return [self.migration(), self.ending()]

    def while_down(self):
        # Only a node that has asked to be detached may find its engine gone.
        with contextlib.suppress(*[AssertionError] if self.leaves == "n1" else []):
            qemu.write(self.first, {1: 4, 2: 5})
            self.written |= {1: 4, 2: 5}

    def verify(self):
        volume = self.api.get(DISK).value
        assert (volume["node_id"], volume["migration_node_id"]) == (self.stays, None), volume
        assert volume["robustness"] == "healthy", volume
        qemu.verify(endpoint(volume, self.stays), self.written)
        self.ask("detach", self.stays)
        self.api.wait(DISK, state="detached")
        replicas = list(self.cloud.state_dir.glob(f"backends/*/nodes/*/{volume['id']}/*.raw"))
        assert len(replicas) == 3, replicas
        for replica in replicas:
            qemu.verify(str(replica), self.written)


class RollingBack(Confirming):
    leaves, stays = "n2", "n1"

    def stages(self):
        return [self.migration(is_setup=True), self.ending()]


class VolumeMigrationTest(CrashTest):
    def setUp(self):
        super().setUp()
        qemu.need()

    def test_a_confirmed_migration_keeps_every_block_on_every_replica(self):
        self.survives(Confirming)

    def test_a_rollback_never_interrupts_the_first_engine(self):
        self.survives(RollingBack)
