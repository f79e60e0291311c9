"""What the tests of volumes share, and the invariants of volumes."""

import sqlalchemy as sa

from storagemig.db.models.core import Job
from storagemig.db.models.volumes import Volume
from storagemig.drivers.memory.volumes import MemoryVolumeDriver
from storagemig.drivers.nbd.driver import NbdDriver
from storagemig.drivers.nbd.process import engines_under
from tests import waiting
from tests.functional import invariants
from tests.functional.cloud import CloudTest
from tests.unit.volumes import qemu


def engines(volume):
    """Such as ``["n1 running active", "n2 starting"]``."""
    return [
        f"{engine['node_id']} {engine['state']}" + " active" * engine["active"]
        for engine in volume["engines"]
    ]


def replicas(volume):
    return {each["node_id"]: each["state"] for each in volume["replicas"] if each["active"]}


def endpoint(volume, node_id):
    return next(each["endpoint"] for each in volume["engines"] if each["node_id"] == node_id)


def volumes_are_at_rest_and_storage_matches(cloud, session):
    if not (manager := cloud.running.managers.by_host.get("local@blocks")):
        return
    volumes = session.scalars(sa.select(Volume).filter_by(host=manager.host)).all()
    in_hand = set(session.scalars(sa.select(Job.resource_id).filter_by(finished_at=None)))
    for volume in volumes:
        if volume.id not in in_hand:
            assert volume.state in ("attached", "detached", "error"), volume.state
            assert not volume.attachment.migration_node_id and not volume.waiting_for
            assert volume.migration_state is None, volume.migration_state
            assert [(e.node_id, e.state) for e in volume.layout.engines] == [
                (node_id, "running") for node_id in volume.attachment.nodes
            ]
    recorded = {e.id for volume in volumes for e in volume.layout.engines if e.state == "running"}
    driver, known = manager.driver, {volume.id for volume in volumes}
    if isinstance(driver, MemoryVolumeDriver):
        assert set(driver.volumes) <= known
        assert {name for each in driver.volumes.values() for name in each.engines} == recorded
    elif isinstance(driver, NbdDriver):
        root = driver.context.state_dir
        assert {each.log.stem for each in engines_under(root) if each.pid()} == recorded
        assert {path.name for path in root.glob("volumes/*")} <= known
        files = {path.name for path in root.glob("nodes/*/*/*")}
        assert files <= {f"{r.id}.raw" for volume in volumes for r in volume.layout.replicas}


invariants.CHECKS.append(volumes_are_at_rest_and_storage_matches)


class VolumeTest(CloudTest):
    """Each test has one volume, named ``disk``."""

    only = ("blocks",)
    path = "/volumes/disk"

    @property
    def driver(self):
        return self.cloud.driver("blocks")

    def create(self, **fields):
        body = {"name": "disk", "size": 1, "access_mode": "rwx", "migratable": True, **fields}
        self.volume_id = self.api.post("/volumes", {"volume": body}, 202).value["id"]
        return self.settled()

    def show(self):
        volume = self.api.get(self.path).value
        self.assertEqual(bool(volume["engines"]), sum(e["active"] for e in volume["engines"]))
        self.assertTrue(volume["node_id"] or not volume["migration_node_id"])
        return volume

    def settled(self):
        self.cloud.settle()
        return self.show()

    def until(self, condition):
        waiting.until(lambda: condition(self.show()), lambda: f"a change from {self.show()}")
        return self.settled()

    def ask(self, action, node_id, expect=None, **more):
        return self.api.act(self.path, action, expect, host_id=node_id, **more)

    def attach(self, *node_ids, **more):
        for node_id in node_ids:
            self.ask("attach", node_id, **more)
            self.cloud.settle()
        return self.show()

    def detach(self, node_id=""):
        self.ask("detach", node_id)
        return self.settled()

    def mark(self, node_id, state):
        self.api.act(f"/nodes/{node_id}", f"mark_{state}")
        self.cloud.settle()

    def history(self):
        jobs = self.api.get(f"/jobs?resource_id={self.volume_id}&sort_dir=asc").value
        return [f"{job['kind']} {job['state']}" for job in jobs]

    def kill_engine(self, node_id):
        """Return the volume once the engine has been dealt with."""
        volume = self.show()
        [doomed] = (each["id"] for each in volume["engines"] if each["node_id"] == node_id)
        if self.driver.simulated:
            self.driver.kill_engine(self.volume_id, node_id)
        else:
            qemu.kill(endpoint(volume, node_id))
        return self.until(lambda found: doomed not in [each["id"] for each in found["engines"]])

    def lose_replica(self, node_id):
        before = self.history()
        if self.driver.simulated:
            self.driver.lose_replica(self.volume_id, node_id)
        else:
            self.replica_file(node_id).unlink()
        return self.until(
            lambda found: self.history() != before or replicas(found)[node_id] != "healthy"
        )

    def replica_file(self, node_id):
        [path] = self.driver.context.state_dir.glob(f"nodes/{node_id}/{self.volume_id}/*.raw")
        return path


class NbdTest(VolumeTest):
    backends = "files"

    def setUp(self):
        qemu.need()
        super().setUp()
