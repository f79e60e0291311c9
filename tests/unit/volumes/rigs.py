"""Each volume driver, with the same means to use it and break it."""

import queue
from pathlib import Path

import fixtures
from oslo_config import cfg

from storagemig.drivers.base import DriverContext
from storagemig.drivers.memory.volumes import MemoryVolumeDriver
from storagemig.drivers.nbd.driver import NbdDriver
from storagemig.drivers.nbd.process import stop_engines
from tests import waiting
from tests.unit.volumes import qemu


class Rig(fixtures.Fixture):
    def __init__(self, directory="blocks", **options):
        super().__init__()
        self.directory, self.options = directory, options

    def _setUp(self):
        self.state_dir = Path(self.useFixture(fixtures.TempDir()).path, self.directory)
        self.changes = queue.SimpleQueue()
        self.driver = self.new_driver()

    def new_driver(self):
        conf = cfg.ConfigOpts()
        conf.register_opts(self.driver_class.options, "blocks")
        conf([], default_config_files=[], default_config_dirs=[])
        for name, value in self.options.items():
            conf.set_override(name, value, "blocks")
        driver = self.driver_class(
            DriverContext("local@blocks", conf.blocks, self.state_dir, changed=self.changes.put)
        )
        driver.start()
        self.addCleanup(driver.stop)
        return driver


class MemoryRig(Rig):
    driver_class = MemoryVolumeDriver

    def write(self, volume_id, node_id, endpoint, blocks):
        for block, value in blocks.items():
            self.driver.volumes[volume_id].write(node_id, block, value)

    def verify(self, volume_id, node_id, endpoint, blocks):
        found = {block: self.driver.volumes[volume_id].read(node_id, block) for block in blocks}
        if found != blocks:
            raise AssertionError(f"{node_id} served {found}, not {blocks}")

    def kill(self, volume_id, node_id, endpoint):
        self.driver.kill_engine(volume_id, node_id)

    def lose(self, volume_id, node_id):
        self.driver.lose_replica(volume_id, node_id)

    def traces(self, volume_id):
        return [name for name in self.driver.volumes if name == volume_id]


class NbdRig(Rig):
    driver_class = NbdDriver

    def _setUp(self):
        super()._setUp()
        self.addCleanup(stop_engines, self.state_dir)

    def replica_file(self, volume_id, node_id):
        [path] = (self.state_dir / "nodes" / node_id / volume_id).glob("*.raw")
        return path

    def write(self, volume_id, node_id, endpoint, blocks):
        qemu.write(endpoint, blocks)

    def verify(self, volume_id, node_id, endpoint, blocks):
        qemu.verify(endpoint, blocks)

    def kill(self, volume_id, node_id, endpoint):
        qemu.kill(endpoint)
        waiting.until(lambda: not qemu.answers(endpoint), "the engine to die")

    def lose(self, volume_id, node_id):
        self.replica_file(volume_id, node_id).unlink()

    def traces(self, volume_id):
        return list(self.state_dir.rglob(volume_id))
