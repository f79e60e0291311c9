import os
import subprocess

from storagemig.drivers.files import engine
from tests import needs
from tests.unit.engine import trees
from tests.unit.engine.trees import MIB, write


def inodes(root):
    return {str(path.relative_to(root)): path.lstat().st_ino for path in root.rglob("*")}


class SnapshotTest(trees.TreeTest):
    def snapshot(self, name, previous=None, owner=None):
        trees.settle()
        path = self.source.parent / name
        self.written = engine.snapshot(owner or self.owner, self.source, path, previous)
        self.assertSame(other=path)
        return path

    def test_unchanged_files_are_shared_with_the_previous_snapshot_and_never_the_live_tree(self):
        trees.awkward(self.source)
        first = self.snapshot("first")
        before = trees.describe(first)
        trees.edit_unseen(self.source / "plain")
        second = self.snapshot("second", first)
        self.assertLessEqual(self.written, 4)
        self.assertEqual(before, trees.describe(first))
        self.assertEqual(set(), set(inodes(second).values()) & set(inodes(self.source).values()))

    def test_sharing_survives_the_loss_of_the_records_and_keeps_separated_files_apart(self):
        write(self.source / "large", os.urandom(MIB))
        os.link(write(self.source / "a"), self.source / "b")
        first = self.snapshot("first")
        (self.source / "b").unlink()
        os.utime(write(self.source / "b"), ns=(0, (self.source / "a").stat().st_mtime_ns))
        self.snapshot("second", first, engine.Owner(self.base / "after a move"))
        self.assertLessEqual(self.written, 4)

    def test_restore_rewrites_only_what_differs(self):
        trees.awkward(self.source)
        snapshot = self.snapshot("second", self.snapshot("first"))
        before = inodes(self.source)
        trees.edit_unseen(self.source / "a" / "b" / "large", b"XX")
        (self.source / "plain").unlink()
        write(self.source / "new" / "file")
        written = engine.restore(self.owner, snapshot, self.source)
        self.assertSame(other=snapshot)
        self.assertLessEqual(written, 16384 + 4)
        self.assertEqual(before | {"plain": 0}, inodes(self.source) | {"plain": 0})

    def test_restore_of_an_older_snapshot_rejoins_a_hard_link(self):
        os.link(write(self.source / "a"), self.source / "b")
        first = self.snapshot("first")
        (self.source / "b").unlink()
        self.snapshot("second", first)
        engine.restore(self.owner, first, self.source)
        self.assertSame(other=first)

    def test_restore_from_a_missing_snapshot_changes_nothing(self):
        file = write(self.source / "file")
        self.assertRaises(
            engine.SourceMissing, engine.restore, self.owner, self.retired, self.source
        )
        self.assertTrue(file.exists())

    def test_snapshot_that_does_not_fit_leaves_nothing(self):
        write(self.source / "large", os.urandom(2 * MIB))
        disk = self.small_disk("1m")
        self.assertRaises(engine.EngineError, engine.snapshot, self.owner, self.source, disk / "s")
        self.assertEqual([], os.listdir(disk))

    def test_snapshots_use_reflinks_where_they_exist(self):
        needs.root()
        image = write(self.base / "image", b"")
        os.truncate(image, 300 * MIB)
        subprocess.run([needs.program("mkfs.xfs"), "-q", image], check=True)
        self.source = self.mount(self.base / "xfs", "-o", "loop", image) / "live"
        large = write(self.source / "large", os.urandom(4 * MIB))
        second = self.snapshot("second", self.snapshot("first"))
        self.assertEqual((0, 1), (self.written, (second / "large").stat().st_nlink))
        trees.edit_unseen(large, b"XX")
        self.assertEqual(0, engine.restore(self.owner, second, self.source))
        self.assertSame(other=second)
