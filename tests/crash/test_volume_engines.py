"""SIGKILL around every driver call of a volume's life, while real engines go on serving."""

import testtools

from storagemig.drivers.nbd.process import engines_under, stop_engines
from tests import waiting
from tests.crash.object_pools import Serve
from tests.functional.volumes import endpoint, engines
from tests.unit.volumes import qemu

DISK = "/volumes/disk"


class VolumeCrashTest(testtools.TestCase):
    def setUp(self):
        super().setUp()
        qemu.need()
        self.serve = self.useFixture(Serve("blocks", {"driver": "nbd"}))
        self.api, self.directory = self.serve.api, self.serve._directory
        self.addCleanup(stop_engines, self.directory)
        self.addCleanup(self.serve.kill)
        self.endpoints, self.written = {}, {}

    def die(self, point, request, serving=()):
        """The engines on ``serving`` must not notice."""
        self.serve.kill()
        self.serve.start(crash_at=point)
        pids = [qemu.pid(self.endpoints[node_id]) for node_id in serving]
        with self.serve.dying():
            request()
        for node_id in serving:
            self.write(node_id)
        self.serve.start()
        return pids

    def write(self, node_id):
        block = {len(self.written): len(self.written) + 1}
        qemu.write(self.endpoints[node_id], block)
        self.written |= block

    def expect(self, *nodes):
        wanted = [f"{node} running" + " active" * (node == nodes[0]) for node in nodes]

        def settled():
            busy = any(job["state"] != "waiting" for job in self.api.get("/jobs?open=true").value)
            volume = self.api.get(DISK).value
            return not busy and engines(volume) == wanted and volume

        volume = waiting.until(settled, self.serve.describe_jobs)
        self.assertEqual(("healthy", None), (volume["robustness"], volume["problem"]))
        self.assertEqual(len(nodes), sum(bool(e.pid()) for e in engines_under(self.directory)))
        self.assertEqual(3, len(list(self.directory.glob("**/nodes/*/*/*"))))
        for node_id in nodes:
            self.endpoints[node_id] = endpoint(volume, node_id)
            self.write(node_id)
            qemu.verify(self.endpoints[node_id], self.written)

    def step(self, point, action, node_id, serving, then):
        pids = self.die(point, lambda: self.api.act(DISK, action, host_id=node_id), serving)
        self.expect(*then)
        self.assertEqual(pids, [qemu.pid(self.endpoints[node]) for node in serving])

    def live_through(self, when):
        body = {"volume": {"name": "disk", "size": 1, "migratable": True}}
        self.die(f"create_volume.build_replica.{when}#2", lambda: self.api.post("/volumes", body))
        self.expect()
        start, stop = f"start_engine.{when}", f"stop_engine.{when}"
        self.step(f"attach_volume.{start}", "attach", "n1", [], then=["n1"])
        self.step(f"migrate_volume.{start}", "attach", "n2", ["n1"], then=["n1", "n2"])
        self.step(f"migrate_volume.{stop}", "detach", "n2", ["n1"], then=["n1"])
        self.api.act(DISK, "attach", host_id="n3")
        self.expect("n1", "n3")
        self.step(f"migrate_volume.{stop}", "detach", "n1", ["n3"], then=["n3"])
        rebuilding = "volume.replica_copied" if when == "before" else f"repair_volume.{stop}"
        self.die(rebuilding, lambda: qemu.kill(self.endpoints["n3"]))
        self.expect("n3")
        self.step(f"detach_volume.{stop}", "detach", "", [], then=[])
        for replica in self.directory.glob("**/*.raw"):
            qemu.verify(str(replica), self.written)

        volume_id = self.api.get(DISK).value["id"]
        self.die(f"delete_volume.delete_volume.{when}", lambda: self.api.delete(DISK))
        self.api.wait_gone(DISK)
        self.assertEqual([], list(self.directory.rglob(volume_id)))

    def test_a_kill_before_each_call_loses_nothing(self):
        self.live_through("before")

    def test_a_kill_after_each_call_loses_nothing(self):
        self.live_through("after")
