import dataclasses
import os
import subprocess

from storagemig.drivers.files import engine
from tests.unit.engine import trees
from tests.unit.engine.trees import write


class LostDiskTest(trees.TreeTest):
    def test_filled_stand_in_is_refused_even_for_a_replica_that_started_empty(self):
        disk = self.small_disk("1m")
        source = disk / "source"
        source.mkdir()
        aside = self.base / "aside"
        mirror = self.mirror(dataclasses.replace(self.tree, source=source, set_aside=aside))
        write(source / "precious")
        self.caught_up(mirror)
        subprocess.run(["umount", "-l", disk], check=True)
        write(source / "app.pid")
        self.assertIn(
            "no longer on the disk", str(self.assertRaises(engine.SourceMissing, mirror.sync))
        )
        self.assertEqual(["precious"], os.listdir(self.destination))

    def test_what_an_unmounted_destination_uncovers_is_left_alone(self):
        write(self.source / "file")
        write(self.destination / "underneath")
        self.mount(self.destination, "-t", "tmpfs", "tmpfs")
        mirror = self.mirror()
        subprocess.run(["umount", "-l", self.destination], check=True)
        error = self.assertRaises(engine.EngineError, mirror.cut_over, [self.switch])
        self.assertIn("Mount it again", str(error))
        self.assertEqual(["underneath"], os.listdir(self.destination))
        self.assertFalse(self.source.is_symlink())
