import dataclasses
import mmap
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil

from storagemig.drivers.files import engine
from storagemig.drivers.files.engine import connection
from tests import needs, waiting
from tests.unit.engine import trees
from tests.unit.engine.trees import MIB, write


class TrackingTest(trees.TreeTest):
    def written_by(self, mirror, change):
        before = self.caught_up(mirror).bytes_written
        change()
        after = self.caught_up(mirror).bytes_written
        self.assertSame()
        return after - before

    def test_renaming_directories_copies_nothing(self):
        write(self.source / "a" / "b" / "file", b"in a")
        write(self.source / "c" / "file", b"in c")

        def swap_and_nest():
            (self.source / "a").rename(self.source / "was a")
            (self.source / "c").rename(self.source / "a")
            (self.source / "was a" / "b").rename(self.source / "c")
            (self.source / "was a").rename(self.source / "c" / "inside")

        mirror = self.mirror()
        mirror.update(controls=engine.Controls(paused=True))
        swap_and_nest()
        before = mirror.status().bytes_written
        mirror.update(controls=engine.Controls())
        self.assertEqual(before, self.caught_up(mirror).bytes_written)
        self.assertEqual(
            3, self.written_by(mirror, lambda: write(self.source / "c" / "new", b"new"))
        )

    def test_one_changed_byte_writes_one_block(self):
        large = write(self.source / "large", os.urandom(3 * MIB))
        written = self.written_by(self.mirror(), lambda: trees.edit_unseen(large, b"XX", MIB))
        self.assertLessEqual(written, 16384)

    def test_new_holes_are_followed(self):
        large = write(self.source / "large", os.urandom(3 * MIB))
        self.written_by(self.mirror(), lambda: [os.truncate(large, n) for n in (10, 3 * MIB)])
        self.assertLess((self.destination / "large").stat().st_blocks * 512, MIB)

    def test_write_through_a_link_outside_the_tree_is_followed(self):
        os.link(write(self.source / "file"), self.base / "outside")
        mirror = self.mirror()
        self.assertEqual(1, mirror.status().trees["tree"].linked_outside)
        self.written_by(mirror, lambda: trees.edit_unseen(self.base / "outside"))

    def test_write_through_a_link_made_later_reaches_the_cutover(self):
        trees.many(self.source, 1001, size=1)
        mirror = self.mirror()
        os.link(self.source / "d0" / "f0", self.base / "outside")
        trees.edit_unseen(self.base / "outside")
        mirror.cut_over([self.switch])
        self.assertEqual(b"X", (self.destination / "d0" / "f0").read_bytes())
        self.assertEqual((), engine.retired_changes(self.owner.state_dir))

    def test_write_through_a_mapping_is_found_even_across_a_restart(self):
        with open(write(self.source / "mapped", bytes(4096)), "r+b") as file:
            mapping = mmap.mmap(file.fileno(), 0)
        mapping[0] = 1
        trees.settle()
        self.mirror().close()
        # The page is dirty already, so this write changes no timestamp.
        mapping[1] = 2
        mapping.close()
        self.mirror()
        self.assertSame()

    def test_edit_that_keeps_size_and_mtime_is_found_after_a_restart(self):
        write(self.source / "old")
        write(self.source / "untouched", b"x" * 16 * MIB)
        mirror, worker = self.mirror(), psutil.Process(connection.current().pid)

        def sweep_takes_files_on_trust():
            before = worker.io_counters().read_chars
            mirror.sync()
            return worker.io_counters().read_chars - before < 16 * MIB

        waiting.until(sweep_takes_files_on_trust)
        write(self.source / "just written")
        self.caught_up(mirror)
        mirror.close()
        for name in ("old", "just written"):
            trees.edit_unseen(self.source / name)
        self.assertEqual(8, self.mirror().status().bytes_written)
        self.assertSame()

    def test_lookalike_directories_swapped_during_a_restart_are_found(self):
        for name in "ab":
            os.utime(write(self.source / name / "file", name.encode()), ns=(1, 1))
        trees.settle()
        self.mirror().close()
        for old, new in ("ac", "ba", "cb"):
            (self.source / old).rename(self.source / new)
        self.mirror()
        self.assertSame()

    def test_overflow_of_the_event_queue_leads_to_a_rescan(self):
        noisy = [os.open(write(self.source / name), os.O_RDONLY) for name in "ab"]
        quiet = write(self.source / "quiet")
        mirror, worker = self.mirror(), connection.current().pid
        os.kill(worker, signal.SIGSTOP)
        try:
            for number in range(
                int(Path("/proc/sys/fs/inotify/max_queued_events").read_text()) + 9
            ):
                os.utime(noisy[number % 2])
            trees.edit_unseen(quiet)
        finally:
            os.kill(worker, signal.SIGCONT)
            list(map(os.close, noisy))
        self.caught_up(mirror)
        self.assertSame()

    def test_untracked_tree_is_rescanned(self):
        file = write(self.source / "file")
        mirror = self.mirror(track_changes=False, rescan_interval=0.05)
        self.assertFalse(mirror.status().trees["tree"].tracked)
        self.written_by(mirror, lambda: trees.edit_unseen(file))

    def test_tree_beyond_the_watch_limit_is_rescanned(self):
        unshare = [needs.program("unshare"), "--user", "--map-root-user"]
        allowed = subprocess.run([*unshare, "true"], capture_output=True, check=False)
        needs.need(allowed.returncode == 0, "user namespaces")
        for name in "abcde":
            write(self.source / name / "file")
        # The limit belongs to the new user namespace, so nothing else on the machine feels it.
        code = """if True:
            from pathlib import Path
            from storagemig.drivers.files import engine
            import sys
            Path("/proc/sys/user/max_inotify_watches").write_text("3")
            base = Path(sys.argv[1])
            tree = engine.Tree("tree", base / "source", base / "destination")
            mirror = engine.Mirror(engine.Owner(base / "state"), [tree])
            print(mirror.sync().trees["tree"].tracked)
            for file in tree.source.glob("*/file"):
                file.write_text("changed")
            mirror.cut_over([engine.Switch("tree", base / "retired")])
        """
        output = subprocess.check_output([*unshare, sys.executable, "-c", code, self.base])
        self.assertEqual(b"False\n", output)
        self.assertSame(self.retired)

    def test_lost_worker_is_replaced(self):
        mirror, worker = self.mirror(), connection.current()
        os.killpg(worker.pid, signal.SIGKILL)
        write(self.source / "file")
        self.caught_up(mirror)
        self.assertSame()

    def test_two_mirrors_follow_one_source(self):
        other = engine.Tree("tree", self.source, self.base / "other")
        first, second = self.mirror(), self.mirror(other, owner=engine.Owner(self.base / "second"))
        first.close()
        write(self.source / "file")
        self.caught_up(second)
        self.assertSame(other=other.destination)
        self.assertEqual([], os.listdir(self.destination))

    def test_trees_are_added_and_removed(self):
        other = engine.Tree("other", self.base / "from", self.base / "to")
        write(other.source / "file")
        mirror = self.mirror()
        mirror.update(trees=[other])
        write(self.source / "file")
        self.assertEqual(["other"], list(self.caught_up(mirror).trees))
        self.assertSame(other.source, other.destination)
        self.assertEqual([], os.listdir(self.destination))

    def test_mirror_follows_its_source_behind_a_fence(self):
        mirror = self.mirror()
        write(self.source / "last")
        engine.fence(engine.Owner(self.base / "fencer"), {self.source: self.retired})
        mirror.update(trees=[dataclasses.replace(self.tree, source=self.retired)])
        self.assertIsNone(mirror.sync().error)
        self.assertSame(self.retired)

    def test_owner_is_told_when_the_copy_is_ready(self):
        write(self.source / "file")
        told = threading.Event()
        mirror = engine.Mirror(self.owner, [self.tree], on_change=told.set)
        self.addCleanup(mirror.close)
        while not mirror.status().ready:
            self.assertTrue(told.wait(30))
            told.clear()
        self.assertSame()


class SetAsideTest(trees.TreeTest):
    def setUp(self):
        super().setUp()
        self.tree = dataclasses.replace(self.tree, set_aside=self.base / "aside")

    def aside(self, mirror):
        return {
            str(path.relative_to(place)): path.read_bytes()
            for place in mirror.status().trees["tree"].set_aside
            for path in Path(place).rglob("*")
            if path.is_file()
        }

    def test_stray_and_diverged_files_are_kept_and_nothing_else(self):
        for name in ("diverged", "outdated", "gone/ours", "a"):
            write(self.source / name)
        os.link(self.source / "a", self.source / "b")
        mirror = self.mirror()
        write(self.destination / "gone" / "stray", b"1")
        write(self.destination / "new" / "stray", b"2")
        trees.edit_unseen(self.destination / "diverged")
        shutil.rmtree(self.source / "gone")
        (self.source / "a").unlink()
        write(self.source / "b", b"changed")
        write(self.source / "draft", b"newer").rename(self.source / "outdated")
        mirror.sync()
        self.assertSame()
        self.assertEqual(
            {"gone/stray": b"1", "new/stray": b"2", "diverged": b"Xata"}, self.aside(mirror)
        )

    def test_demoted_copy_gives_up_only_what_changed_after_it_was_level(self):
        write(self.source / "outdated", b"new")
        write(self.destination / "outdated", b"old")
        write(self.destination / "deleted since")
        level = engine.Baseline(self.destination.stat().st_ino, time.time())
        trees.settle()
        write(self.destination / "late", b"kept")
        mirror = self.mirror(dataclasses.replace(self.tree, baseline=level))
        self.assertSame()
        self.assertEqual({"late": b"kept"}, self.aside(mirror))


class ControlsTest(trees.TreeTest):
    def test_requested_sweep_neither_blocks_nor_makes_a_level_tree_lag(self):
        write(self.source / "large", os.urandom(4 * MIB))
        mirror = self.mirror()
        mirror.update(controls=engine.Controls(bandwidth_limit=1000))
        copy = self.destination / "large"
        copy.unlink()
        mirror.request_sweep("tree")
        waiting.until(copy.exists)
        self.caught_up(mirror)
        self.assertLess(copy.stat().st_blocks * 512, 4 * MIB)

    def test_bandwidth_limit_holds_and_can_be_lifted(self):
        write(self.source / "large", os.urandom(4 * MIB))
        started = time.monotonic()
        mirror = self.start(bandwidth_limit=200_000)
        status = waiting.until(lambda: (s := mirror.status()).bytes_written > 60_000 and s)
        self.assertLess(status.bytes_written, 200_000 * (time.monotonic() - started + 0.2))
        self.assertEqual((4 * MIB, False), (status.progress.bytes_total, status.ready))
        self.assertTrue(0 < status.progress.percent < 100)
        self.assertGreater(status.progress.seconds_left, 1)
        mirror.update(controls=engine.Controls())
        self.assertEqual(100, self.caught_up(mirror).progress.percent)

    def test_paused_mirror_counts_changes_and_copies_none(self):
        mirror = self.mirror()
        mirror.update(controls=engine.Controls(paused=True))
        written_at = time.time()
        for name in "abc":
            write(self.source / name)
        status = waiting.until(lambda: (s := mirror.status()).synced_at < time.time() - 0.2 and s)
        self.assertEqual((3, []), (status.progress.changes_pending, os.listdir(self.destination)))
        self.assertLess(status.synced_at, written_at)
        self.assertGreater(status.progress.expected_outage, 0)
        mirror.update(controls=engine.Controls())
        self.assertEqual(0, self.caught_up(mirror).progress.changes_pending)
        self.assertSame()

    def test_verification_finds_and_repairs_a_damaged_copy(self):
        trees.awkward(self.source)
        mirror = self.mirror()
        trees.edit_unseen(self.destination / "a" / "b" / "large", b"rot", 1000)
        mirror.update(controls=engine.Controls(verify=True))
        status = self.caught_up(mirror)
        self.assertEqual((f"{self.source}/a/b/large",), status.progress.verification.repaired)
        self.assertEqual(status.progress.files_total, status.progress.verification.files)
        self.assertSame()
