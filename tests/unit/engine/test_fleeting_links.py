"""Writes through a hard link that is made after a sweep has passed its file."""

import mmap
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from storagemig.drivers.files import engine
from tests import waiting
from tests.unit.engine import trees
from tests.unit.engine.trees import write

KEEPS_WRITING = """if True:
    import os, sys, time
    fd = os.open(sys.argv[1], os.O_WRONLY)
    while os.pwrite(fd, b"new", 0):
        time.sleep(0.001)
"""


class FleetingLinks:
    """In a cut-over of a tree that is too large to be swept under the fence anyway."""

    def setUp(self):
        super().setUp()
        trees.many(self.source, 1001, size=0)
        write(self.source / "file", b"old")

    def cut_over_around(self, action):
        """Act on the source while the cut-over waits for a holder, so that no pass looks on."""
        trees.settle()
        mirror = self.mirror()
        with ThreadPoolExecutor() as pool, open(self.source / "d0" / "f0"):
            switching = pool.submit(mirror.cut_over, [self.switch], wait=60)
            waiting.until(lambda: engine.is_fence(self.source))
            action(self.retired)
            trees.settle()
        switching.result()

    def write_through(self, link):
        link.parent.mkdir(exist_ok=True)
        os.link(self.retired / "file", link)
        return write(link, b"new")

    def check_arrives(self, action):
        self.cut_over_around(action)
        self.assertEqual(b"new", (self.destination / "file").read_bytes())
        self.assertEqual((), engine.retired_changes(self.owner.state_dir))

    def check_arrives_without_a_sweep(self, action):
        """Only a sweep would find a stray file in the destination."""
        stray = self.destination / "d9" / "stray"

        def act(root):
            write(stray)
            action(root)

        self.cut_over_around(act)
        self.assertTrue(stray.exists(), "the tree was swept under the fence")
        stray.unlink()
        shutil.copystat(self.retired / "d9", stray.parent)
        self.assertSame(self.retired)

    def test_link_that_is_removed(self):
        self.check_arrives(lambda root: self.write_through(root / "link").unlink())

    def test_link_that_is_renamed_and_then_replaced(self):
        def act(root):
            self.write_through(root / "link").rename(root / "d1" / "link")
            (root / "d1" / "f100").rename(root / "d1" / "link")

        self.check_arrives(act)

    def test_link_to_a_file_that_has_others(self):
        os.link(self.source / "file", self.source / "twin")
        self.check_arrives(lambda root: self.write_through(root / "link").unlink())

    def test_link_that_leaves_the_tree(self):
        self.check_arrives(lambda root: self.write_through(root / "link").rename(self.base / "out"))

    def test_link_in_a_directory_that_is_not_watched_yet(self):
        self.check_arrives(lambda root: self.write_through(root / "new" / "link").unlink())

    def test_writing_renaming_and_deleting_need_no_sweep(self):
        def act(root):
            write(root / "file", b"new")
            write(root / "draft").rename(root / "d1" / "f100")
            shutil.rmtree(root / "d2")

        self.check_arrives_without_a_sweep(act)


class WithAWitnessTest(FleetingLinks, trees.TreeTest):
    """As root, on a file system that has file handles."""

    def directory(self):
        return self.mount(super().directory(), "-t", "tmpfs", "tmpfs")

    def test_link_outside_the_tree(self):
        self.check_arrives(lambda _: self.write_through(self.base / "outside"))

    def test_link_outside_the_tree_that_is_removed(self):
        self.check_arrives(lambda _: self.write_through(self.base / "outside").unlink())

    def test_mapping_whose_write_leaves_the_ctime_alone(self):
        os.link(self.source / "file", link := self.base / "outside")
        with open(link, "r+b") as file:
            mapping = mmap.mmap(file.fileno(), 3)
        link.unlink()
        mapping[:] = b"mid"

        def act(_):
            with mapping:
                mapping[:] = b"new"

        self.check_arrives(act)

    def test_file_that_left_the_tree_may_go_on_being_written(self):
        log = self.base / "log"

        def act(root):
            (root / "file").rename(log)
            self.python(KEEPS_WRITING, log)
            waiting.until(lambda: log.read_bytes() == b"new")

        self.cut_over_around(act)
        self.assertSame(self.retired)

    def test_temporary_files_new_directories_and_neighbours_need_no_sweep(self):
        def act(root):
            write(root / "lock").unlink()
            for version in (b"1", b"2"):
                write(root / "draft", version).rename(root / "file")
            write(root / "new" / "deeper" / "file")
            os.link(write(self.base / "neighbour"), self.base / "its twin")

        self.check_arrives_without_a_sweep(act)

    def test_link_that_is_removed_after_more_events_than_the_kernel_keeps(self):
        most = Path("/proc/sys/fs/fanotify/max_queued_events")

        def act(root):
            trees.many(self.base / "busy", int(most.read_text()) if most.exists() else 16384, 0)
            self.write_through(root / "link").unlink()

        self.check_arrives(act)


class WithoutAWitnessTest(FleetingLinks, trees.TreeTest):
    def directory(self):
        plain = super().directory()
        return self.mount(plain, "-t", "ramfs", "ramfs") if os.geteuid() == 0 else plain

    def test_link_outside_the_tree_is_missed_but_its_write_is_reported_and_kept(self):
        self.cut_over_around(lambda _: self.write_through(self.base / "outside"))
        self.assertEqual(b"old", (self.destination / "file").read_bytes())
        self.assertEqual((f"{self.retired}/file",), engine.retired_changes(self.owner.state_dir))
        self.assertRaises(engine.RetiredChanged, engine.delete_retired, self.owner)


class LinkDuringASweepTest(trees.TreeTest):
    def test_file_that_gains_a_link_after_its_survey_is_not_left_behind(self):
        write(self.source / "file", b"old")
        trees.settle()
        self.mirror().close()
        # The sweep is held on the large file, and comes to the names with links afterwards.
        write(self.source / "large", os.urandom(4 * trees.MIB))
        os.link(write(self.base / "outside"), link := self.source / "link")
        mirror = self.start(bandwidth_limit=1000)
        waiting.until((self.destination / "large").exists)
        os.link(self.source / "file", self.base / "draft")
        write((self.base / "draft").rename(link), b"new")
        mirror.update(controls=engine.Controls())
        self.caught_up(mirror)
        self.assertSame()
