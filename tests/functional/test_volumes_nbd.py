"""Real engines, with qemu-io as the outside client."""

import os
from concurrent.futures import ThreadPoolExecutor

import fixtures

from tests.functional.volumes import NbdTest, endpoint, engines
from tests.unit.volumes import qemu


def pattern(blocks, salt=0):
    return {block: (block + salt) % 255 + 1 for block in blocks}


class EndToEndTest(NbdTest):
    def setUp(self):
        super().setUp()
        self.create()
        self.old = endpoint(self.attach("n1"), "n1")
        self.written = {}
        self.write(self.old, pattern([*range(64), 16383]))

    def write(self, through, blocks):
        qemu.write(through, blocks)
        self.written |= blocks

    def start_migration(self):
        """The first engine is written to all the while."""
        with ThreadPoolExecutor(1) as pool:
            writing = pool.submit(self.write, self.old, pattern(range(32, 160), salt=1))
            new = endpoint(self.attach("n2"), "n2")
            writing.result()
        qemu.verify(new, self.written)
        self.write(new, pattern(range(100, 200), salt=2))
        qemu.verify(self.old, self.written)
        return new

    def assert_every_replica_holds_every_block(self):
        self.assertEqual("healthy", self.detach()["robustness"])
        for node_id in "n1", "n2", "n3":
            qemu.verify(str(self.replica_file(node_id)), self.written)

    def finish(self, detached, gone, kept):
        pid = qemu.pid(kept)
        with ThreadPoolExecutor(1) as pool:
            writing = pool.submit(self.write, kept, pattern(range(150, 256), salt=3))
            self.detach(detached)
            writing.result()
        self.assertEqual((False, pid), (qemu.answers(gone), qemu.pid(kept)))
        qemu.verify(kept, self.written)
        self.assert_every_replica_holds_every_block()

    def test_confirm_keeps_every_block(self):
        self.finish("n1", gone=self.old, kept=self.start_migration())

    def test_rollback_keeps_every_block(self):
        self.finish("n2", gone=self.start_migration(), kept=self.old)

    def test_a_volume_that_lost_the_replica_that_is_read_moves_and_is_rebuilt(self):
        self.lose_replica(self.show()["replicas"][0]["node_id"])
        self.finish("n1", gone=self.old, kept=self.start_migration())

    def test_a_restart_in_a_migration_finds_both_engines(self):
        new = self.start_migration()
        before = self.show()["engines"]
        self.cloud.stop()
        self.write(new, pattern(range(8), salt=4))
        self.cloud.start()
        self.assertEqual(before, self.settled()["engines"])
        self.kill_engine("n1")
        self.finish("n1", gone=self.old, kept=new)

    def test_after_an_engine_dies_the_replicas_are_made_alike(self):
        torn = self.replica_file(self.show()["replicas"][-1]["node_id"])
        qemu.write(str(torn), {300: 9})
        self.written[300] = 0
        volume = self.kill_engine("n1")
        self.assertEqual((self.old, "healthy"), (endpoint(volume, "n1"), volume["robustness"]))
        qemu.verify(self.old, self.written)
        self.assert_every_replica_holds_every_block()

    def test_an_engine_whose_replica_is_cut_short_is_replaced(self):
        before = self.show()
        os.truncate(self.replica_file(before["replicas"][0]["node_id"]), 0)
        self.driver.context.changed(self.volume_id)
        self.until(lambda volume: volume["engines"][0]["id"] != before["engines"][0]["id"])
        qemu.verify(self.old, self.written)

    def test_with_every_replica_gone_nothing_is_served_until_one_is_back(self):
        self.detach()
        nodes = self.driver.context.state_dir / "nodes"
        self.cloud.stop()
        aside = nodes.rename(nodes.with_name("aside"))
        self.cloud.start()
        volume = self.attach("n1")
        self.assertEqual(
            ("faulted", ["n1 stopped active"]), (volume["robustness"], engines(volume))
        )
        self.assertIn("to be put back", volume["waiting_for"])
        (aside / "n3").rename(nodes / "n3")
        self.driver.context.changed(self.volume_id)
        self.until(lambda found: found["state"] == "attached")
        self.assert_every_replica_holds_every_block()

    def test_without_qemu_a_real_volume_waits_untouched(self):
        self.detach()
        with fixtures.EnvironmentVariable("PATH", str(self.cloud.directory)):
            self.cloud.restart()
        self.assertIn("install qemu-nbd", self.attach("n1")["waiting_for"])
        self.cloud.restart()
        qemu.verify(endpoint(self.until(lambda v: v["state"] == "attached"), "n1"), self.written)

    def test_a_simulated_volume_becomes_real_once_qemu_is_there(self):
        self.detach()
        self.api.delete(self.path)
        self.api.wait_gone(self.path)
        self.assertEqual([], list(self.cloud.state_dir.rglob(self.volume_id)))
        with fixtures.EnvironmentVariable("PATH", str(self.cloud.directory)):
            self.cloud.restart()
        self.create()
        self.assertIsNone(endpoint(self.attach("n1"), "n1"))
        self.cloud.restart()
        volume = self.until(lambda found: found["state"] == "attached" and not found["simulated"])
        qemu.verify(endpoint(volume, "n1"), {0: 0})
