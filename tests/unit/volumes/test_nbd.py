"""What only real files, sockets and processes can get wrong."""

import dataclasses
import errno
import os
import shutil
import subprocess
from pathlib import Path

import fixtures
import testtools

from storagemig import crashpoints
from storagemig.drivers.base import DriverError, Superseded, TryAgain
from storagemig.drivers.nbd import files
from storagemig.drivers.nbd.process import engines_under
from storagemig.drivers.volume import Engine
from tests import waiting
from tests.unit.volumes import qemu, rigs
from tests.unit.volumes.test_driver_contract import (
    FIRST,
    R1,
    R2,
    R3,
    REPLICAS,
    VOLUME,
    WithVolume,
)


class NbdTestCase(WithVolume, testtools.TestCase):
    def setUp(self):
        super().setUp()
        qemu.need()

    def file(self, node_id):
        return self.rig.replica_file(VOLUME.id, node_id)


class PlaceTest(NbdTestCase):
    def serve_privately(self):
        endpoint = self.start(FIRST)
        qemu.write(endpoint, {0: 9})
        qemu.verify(endpoint, {0: 9})
        directory = Path(qemu.socket_path(endpoint)).parent
        self.assertEqual(0o700, directory.stat().st_mode & 0o777)
        self.assertEqual(0o600, self.file("n1").stat().st_mode & 0o777)
        self.driver.stop_engine(VOLUME, FIRST)
        return directory

    def test_punctuation_in_the_state_directory_stays_text(self):
        self.use(rigs.NbdRig("a b,driver=null&%41#?é"))
        self.serve_privately()

    def test_a_deep_state_directory_puts_its_sockets_elsewhere(self):
        self.use(rigs.NbdRig("deep/" * 30))
        self.serve_privately().rmdir()

    def test_a_socket_directory_that_others_can_enter_is_refused(self):
        shared = Path(self.useFixture(fixtures.TempDir()).path)
        shared.chmod(0o755)
        self.use(rigs.NbdRig(socket_dir=str(shared)))
        error = self.assertRaises(DriverError, self.start, FIRST)
        self.assertIn("not private", str(error))

    def test_a_newer_format_is_refused(self):
        self.use(rigs.NbdRig())
        (self.rig.state_dir / "format").write_text("2\n")
        error = self.assertRaises(DriverError, self.rig.new_driver)
        self.assertIn("upgrade storagemig", str(error))

    def test_without_qemu_the_driver_says_what_to_install(self):
        self.use(rigs.NbdRig())
        self.useFixture(fixtures.EnvironmentVariable("PATH", str(self.rig.state_dir)))
        error = self.assertRaises(DriverError, self.rig.new_driver)
        self.assertIn("install qemu-utils", str(error))


class EngineTest(NbdTestCase):
    def setUp(self):
        super().setUp()
        self.use(rigs.NbdRig())

    def test_the_next_manager_finds_watches_and_stops_the_engine(self):
        endpoint = self.start(FIRST)
        pid = qemu.pid(endpoint)
        self.driver.stop()
        qemu.write(endpoint, {0: 1})
        self.driver = self.rig.new_driver()
        self.assertEqual({FIRST.id: endpoint}, self.inspect().endpoints)
        self.assertEqual(pid, qemu.pid(self.start(FIRST)))
        self.assertTrue(self.driver.stop_engine(VOLUME, FIRST))
        self.assertEqual(VOLUME.id, self.rig.changes.get(timeout=30))
        self.assertFalse(qemu.answers(endpoint))

    def test_a_driver_that_has_stopped_starts_no_engine(self):
        self.driver.stop()
        self.assertRaises(TryAgain, self.start, FIRST)
        self.assertEqual([], engines_under(self.rig.state_dir))
        self.assertTrue(self.rig.new_driver().stop_engine(VOLUME, FIRST))

    def test_a_process_that_took_over_the_pid_is_left_alone(self):
        self.start(FIRST)
        self.rig.kill(*self.through(FIRST))
        [process] = engines_under(self.rig.state_dir)
        waiting.until(lambda: process.pid() is None, "the engine to end")
        with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as bystander:
            process.log.with_suffix(".pid").write_text(f"{bystander.pid}\n")
            self.assertEqual({}, self.inspect().endpoints)
            self.assertFalse(self.driver.stop_engine(VOLUME, FIRST))
        self.assertEqual(0, bystander.returncode)

    def test_a_new_engine_on_the_same_node_has_the_same_endpoint(self):
        endpoint = self.start(FIRST)
        self.rig.kill(*self.through(FIRST))
        self.driver.stop_engine(VOLUME, FIRST)
        self.assertEqual(endpoint, self.start(Engine("again", "n1", REPLICAS)))

    def test_an_engine_whose_replica_was_cut_short_is_unfit(self):
        self.start(FIRST)
        os.truncate(self.file("n1"), 4096)
        self.assertEqual(({}, {R1.id}), dataclasses.astuple(self.inspect()))


class ReplicaTest(NbdTestCase):
    def setUp(self):
        super().setUp()
        self.use(rigs.NbdRig())
        self.fill({0: 1, 9000: 1})

    def set_aside(self, node_id):
        aside = self.rig.state_dir / "aside"
        subprocess.run(["cp", "-a", self.file(node_id), aside], check=True)
        return aside

    def test_an_old_copy_put_back_while_detached_is_never_served(self):
        old = self.set_aside("n1")
        self.fill({0: 2})
        old.replace(self.file("n1"))
        self.assertEqual({R1.id}, self.inspect().lost)
        self.assertRaises(DriverError, self.start, FIRST)

    def test_an_old_copy_put_back_under_an_engine_stays_lost_after_it_stops(self):
        old = self.set_aside("n1")
        endpoint = self.start(FIRST)
        old.replace(self.file("n1"))
        qemu.write(endpoint, {0: 2})
        qemu.verify(endpoint, {0: 2})
        self.assertEqual({R1.id}, self.inspect().lost)
        self.driver.stop_engine(VOLUME, FIRST)
        self.assertEqual({R1.id}, self.inspect().lost)

    def test_a_disk_that_turned_read_only_loses_its_replica_and_does_not_block_the_stop(self):
        def stamp(path, time_ns, stamp=files.stamp):
            if path == self.file("n2"):
                raise OSError(errno.EROFS, "Read-only file system")
            stamp(path, time_ns)

        self.start(FIRST)
        self.patch(files, "stamp", stamp)
        self.assertTrue(self.driver.stop_engine(VOLUME, FIRST))
        self.assertEqual({R2.id}, self.inspect().lost)

    def test_a_link_in_place_of_a_replica_is_not_followed(self):
        path, elsewhere = self.file("n3"), self.set_aside("n3")
        path.unlink()
        path.symlink_to(elsewhere)
        self.assertEqual({R3.id}, self.inspect().lost)

    def test_a_state_directory_copied_without_its_times_still_serves(self):
        for replica in REPLICAS:
            self.file(replica.node_id).touch()
        self.assertEqual(set(), self.inspect().lost)

    def test_a_rebuilt_replica_is_sparse_and_its_node_may_have_been_wiped(self):
        shutil.rmtree(self.rig.state_dir / "nodes" / "n2")
        self.driver.build_replica(VOLUME, R2, R1)
        self.assertLess(self.file("n2").stat().st_blocks * 512, 16 << 20)
        self.verify_alone(R2, {0: 1, 1: 0, 9000: 1})

    def test_a_rebuild_that_was_superseded_while_it_copied_replaces_nothing(self):
        newer = dataclasses.replace(VOLUME, epoch=2)
        self.patch(crashpoints, "reach", lambda point: self.driver.inspect(newer, REPLICAS))
        before = self.file("n2").stat().st_ino
        self.assertRaises(Superseded, self.driver.build_replica, VOLUME, R2, None)
        self.assertEqual([before], [p.stat().st_ino for p in self.file("n2").parent.iterdir()])
