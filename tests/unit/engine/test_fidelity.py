import contextlib
import os
import shutil
import subprocess

from storagemig.drivers.files import engine
from tests import needs, waiting
from tests.unit.engine import trees
from tests.unit.engine.trees import MIB, write


class FidelityTest(trees.TreeTest):
    def test_copy_keeps_everything(self):
        trees.awkward(self.source)
        self.mirror()
        self.assertEqual(trees.OLD + 1, (self.destination / "plain").stat().st_atime_ns)
        self.assertEqual(trees.OLD + 1, (self.source / "plain").stat().st_atime_ns)
        self.assertSame()
        self.assertLess((self.destination / "sparse").stat().st_blocks * 512, MIB)

    def test_copy_to_another_file_system_keeps_everything(self):
        trees.awkward(self.source)
        destination = self.small_disk("16m") / "copy"
        engine.copy(self.owner, self.source, destination)
        self.assertSame(other=destination)
        self.assertLess((destination / "sparse").stat().st_blocks * 512, MIB)

    def test_many_files_are_shared_among_helpers(self):
        trees.many(self.source, 1200)
        write(self.source / "large", os.urandom(9 * MIB))
        status = self.mirror().status()
        self.assertSame()
        size = 12000 + 9 * MIB
        done = status.progress
        self.assertEqual((1201, 1201), (done.files_done, done.files_total))
        self.assertEqual((size,) * 3, (done.bytes_done, done.bytes_total, status.bytes_written))

    def test_default_acls_of_the_destination_do_not_leak_in(self):
        write(self.source / "inherits" / "first")
        os.setxattr(self.source / "inherits", "system.posix_acl_default", trees.acl(1))
        os.setxattr(self.base, "system.posix_acl_default", trees.acl(2))
        mirror = self.mirror()
        write(self.source / "made elsewhere" / "file")
        (self.source / "made elsewhere").rename(self.source / "inherits" / "moved in")
        write(self.source / "file").rename(self.source / "inherits" / "file")
        self.caught_up(mirror)
        self.assertSame()

    def test_tree_deeper_than_path_max_and_the_recursion_limit(self):
        fd = os.open(self.source, os.O_DIRECTORY)
        for _ in range(1100):
            os.mkdir("level", dir_fd=fd)
            fd, above = os.open("level", os.O_DIRECTORY, dir_fd=fd), fd
            os.close(above)
        mirror = self.mirror()
        os.symlink("the bottom", "link", dir_fd=fd)
        os.close(fd)
        mirror.cut_over([self.switch])

        def descend(root):
            fd, levels = os.open(root, os.O_DIRECTORY), []
            for _ in range(1100):
                fd, above = os.open("level", os.O_DIRECTORY, dir_fd=fd), fd
                os.close(above)
                levels.append((os.listdir(fd), os.fstat(fd).st_mode, os.fstat(fd).st_mtime_ns))
            target = os.readlink("link", dir_fd=fd)
            os.close(fd)
            return levels, target

        self.assertEqual((descend(self.retired)[0], "the bottom"), descend(self.destination))
        engine.delete_retired(self.owner)
        self.assertFalse(self.retired.exists())

    def test_links_planted_in_the_destination_are_not_written_through(self):
        outside = self.base / "outside"
        write(outside / "file", b"precious")
        for name in ("directory/file", "file", "hard"):
            write(self.source / name, b"overwrite")
        self.destination.mkdir()
        (self.destination / "directory").symlink_to(outside)
        (self.destination / "file").symlink_to(outside / "file")
        os.link(outside / "file", self.destination / "hard")
        before = trees.describe(outside)
        self.mirror()
        self.assertSame()
        self.assertEqual(before, trees.describe(outside))

    def test_directory_swapped_for_a_link_mid_copy_is_not_followed_on_either_side(self):
        outside = self.base / "outside"
        for number in range(20):
            write(outside / f"secret{number}")
            write(self.source / "swapped" / f"f{number}")
        before = trees.describe(outside)
        swap = """if True:
            import contextlib, os, select, sys
            print(flush=True)
            while not select.select([0], [], [], 0.0005)[0]:
                for side in sys.argv[2:]:
                    path = side + "/swapped"
                    with contextlib.suppress(OSError):
                        os.rename(path, path + "~")
                        os.symlink(sys.argv[1], path)
                        select.select([], [], [], 0.0005)
                    with contextlib.suppress(OSError):
                        os.unlink(path)
                    with contextlib.suppress(OSError):
                        os.rename(path + "~", path)
        """
        swapper = self.python(swap, outside, self.source, self.destination)
        swapper.stdout.readline()
        mirror = self.start(paused=True)
        for _ in range(15):
            with contextlib.suppress(engine.Unfaithful):
                mirror.sync()
            copied = [name for _, _, names in os.walk(self.destination) for name in names]
            self.assertEqual([], [name for name in copied if name.startswith("secret")])
        swapper.communicate()
        mirror.sync()
        self.assertSame()
        self.assertEqual(before, trees.describe(outside))

    def test_what_the_destination_cannot_keep_is_named_and_blocks_the_cutover(self):
        os.setxattr(write(self.source / "tagged"), "user.colour", b"blue")
        disk = self.mount(self.base / "disk", "-t", "ramfs", "ramfs")
        mirror = self.start(engine.Tree("tree", self.source, disk / "copy"))
        self.assertIn("source/tagged: cannot keep its extended attributes", self.failing(mirror))
        self.assertRaises(engine.Unfaithful, mirror.cut_over, [self.switch])
        os.removexattr(self.source / "tagged", "user.colour")
        mirror.cut_over([self.switch])

    def test_file_system_mounted_inside_is_named(self):
        self.mount(self.source / "inner", "-t", "tmpfs", "tmpfs")
        self.assertIn("source/inner: another file system", self.failing(self.start()))

    def test_full_destination_fails_and_leaves_the_source_usable(self):
        write(self.source / "big", os.urandom(2 * MIB))
        before = trees.describe(self.source)
        mirror = self.start(engine.Tree("tree", self.source, self.small_disk("1m") / "copy"))
        self.assertIn("copy/big: No space left", self.failing(mirror))
        self.assertFalse(mirror.status().ready)
        self.assertRaises(engine.EngineError, mirror.cut_over, [self.switch])
        self.assertEqual(before, trees.describe(self.source))

    def test_stale_files_go_before_new_ones_need_their_room(self):
        destination = self.small_disk("3m") / "copy"
        for before, after in (("a", "z"), ("z", "a")):
            write(self.source / before / "old", os.urandom(2 * MIB))
            engine.copy(self.owner, self.source, destination)
            (self.source / before / "old").unlink()
            write(self.source / after / "new", os.urandom(2 * MIB))
            engine.copy(self.owner, self.source, destination)
            self.assertSame(other=destination)
            (self.source / after / "new").unlink()

    def test_files_that_vanish_during_a_live_pass_are_no_failure(self):
        trees.many(self.source, 200, size=4096)
        mirror = self.start(bandwidth_limit=20_000)
        waiting.until(lambda: mirror.status().bytes_written)
        shutil.rmtree(self.source / "d0")
        for path in list((self.source / "d1").iterdir())[1:]:
            path.unlink()
        mirror.update(controls=engine.Controls())
        waiting.until(lambda: (s := mirror.status()).ready or self.assertIsNone(s.error))
        self.caught_up(mirror)
        self.assertSame()

    def test_missing_source_is_never_mirrored_as_empty(self):
        write(self.source / "file")
        mirror = self.mirror()
        self.source.rename(self.retired)
        self.assertIn("missing", self.failing(mirror))
        self.source.mkdir()
        self.assertRaises(engine.SourceMissing, mirror.sync)
        mirror.close()
        self.assertIn("is empty", self.failing(mirror := self.start()))
        self.assertTrue(mirror.status().trees["tree"].source_missing)
        self.assertSame(self.retired)
        self.retired.rename(self.source)
        self.assertIsNone(mirror.sync().error)

    def test_source_that_was_really_emptied_is_mirrored(self):
        write(self.source / "file")
        self.mirror().close()
        (self.source / "file").unlink()
        self.mirror()
        self.assertSame()

    def test_usage_counts_hard_links_once_and_holes_as_nothing(self):
        os.link(write(self.source / "a" / "file", b"12345"), self.source / "link")
        os.truncate(write(self.source / "sparse", b""), 64 * MIB)
        usage = engine.usage(self.source)
        self.assertEqual(64 * MIB + 5, usage.bytes)
        self.assertLess(usage.disk_bytes, MIB)

    def test_deleting_stays_out_of_links_and_mounts(self):
        needs.root()
        kept = write(self.base / "outside" / "kept")
        (self.source / "link").symlink_to(kept.parent)
        self.mount(self.source / "bound", "--bind", kept.parent)
        self.assertRaises(engine.EngineError, engine.delete_tree, self.source)
        subprocess.run(["umount", self.source / "bound"], check=True)
        engine.delete_tree(self.source)
        self.assertEqual((False, True), (self.source.exists(), kept.exists()))
