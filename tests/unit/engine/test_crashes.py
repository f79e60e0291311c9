"""The engine's caller is killed or stopped, for real, at each step."""

import os
import signal
from pathlib import Path

from storagemig.drivers.files import engine
from tests import waiting
from tests.unit.engine import trees
from tests.unit.engine.trees import MIB, write

PRELUDE = """if True:
    import sys
    from pathlib import Path
    from storagemig.drivers.files import engine
    from storagemig.drivers.files.engine import connection
    base = Path(sys.argv[1])
    owner = engine.Owner(base / "state")
    source, destination, retired = base / "source", base / "destination", base / "retired"
    tree = engine.Tree("tree", source, destination)
    switch = engine.Switch("tree", retired, publish=base / "final", link_to=base / "final")
    print(connection.current().pid, flush=True)
"""
CUT_OVER = "engine.Mirror(owner, [tree], engine.Controls(paused=True)).cut_over([switch])"
UNDONE = ("engine.copy.written", *(f"engine.cutover.{p}" for p in ("prepared", "fenced", "copied")))
FINISHED = tuple(f"engine.cutover.{point}" for point in ("committed", "published", "linked"))


def state_of(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0]
    except OSError:
        return "Z"


class CrashTest(trees.TreeTest):
    def manager(self, statement, **variables):
        code = (
            f"{PRELUDE}\ntry:\n    {statement}\nexcept engine.Superseded:\n    print('superseded')"
        )
        process = self.python(code, self.base, env={**os.environ, **variables})
        return process, int(process.stdout.readline())

    def killed_at(self, point, statement):
        process, worker = self.manager(statement, STORAGEMIG_CRASH_AT=point)
        self.assertEqual(-signal.SIGKILL, process.wait(60))
        waiting.until(lambda: state_of(worker) == "Z", "the worker to end with its parent")

    def test_every_step_of_a_cutover_is_covered_here(self):
        write(self.source / "file")
        process, _ = self.manager(CUT_OVER, STORAGEMIG_CRASH_TRACE=str(self.base / "trace"))
        self.assertEqual(0, process.wait(60))
        self.assertEqual({*UNDONE, *FINISHED}, set((self.base / "trace").read_text().split()))

    def test_cutover_killed_before_its_commit_is_undone(self):
        for point in UNDONE:
            write(self.source / point)
            before = trees.describe(self.source)
            self.killed_at(point, CUT_OVER)
            mirror = self.mirror()
            self.assertIsNone(mirror.status().cutover)
            self.assertEqual(before, trees.describe(self.source))
            self.assertEqual(["destination", "source", "state"], sorted(os.listdir(self.base)))
            self.assertSame()
            mirror.close()

    def test_cutover_killed_after_its_commit_is_finished(self):
        write(self.source / "file")
        # Each later kill interrupts the recovery from the one before.
        for point in FINISHED:
            self.killed_at(point, CUT_OVER)
        self.assertEqual({"tree": self.retired}, engine.finished_cutover(self.owner).retired)
        self.assertEqual(self.base / "final", self.source.readlink())
        self.assertSame(self.retired, self.base / "final")
        self.killed_at("engine.retired.condemned", "engine.delete_retired(owner)")
        (self.retired / "file").unlink()
        engine.delete_retired(self.owner)
        self.assertEqual(["final", "source", "state"], sorted(os.listdir(self.base)))

    def test_killed_copy_carries_on_inside_a_large_file(self):
        write(self.source / "large", os.urandom(4 * MIB))
        process, _ = self.manager(
            "engine.Mirror(owner, [tree], engine.Controls(bandwidth_limit=2 << 20)); input()"
        )
        copy = self.destination / "large"
        waiting.until(lambda: copy.exists() and copy.stat().st_size >= MIB)
        process.kill()
        tree = engine.Tree("tree", self.source, self.destination, set_aside=self.base / "aside")
        status = self.mirror(tree, owner=engine.Owner(self.owner.state_dir, 1)).status()
        self.assertLessEqual(status.bytes_written, 3 * MIB)
        self.assertEqual((), status.trees["tree"].set_aside)
        self.assertSame()

    def test_killed_snapshot_and_killed_revert_can_be_run_again(self):
        write(self.source / "file")
        self.killed_at("engine.snapshot.built", "engine.snapshot(owner, source, destination)")
        self.assertFalse(self.destination.exists())
        engine.snapshot(self.owner, self.source, self.destination)
        write(self.source / "file", b"regretted")
        fence = "engine.fence(owner, {source: retired})"
        for point in ("engine.fence.prepared", "engine.fence.erected", "engine.copy.written"):
            self.killed_at(point, f"{fence}; engine.restore(owner, destination, retired)")
        engine.restore(self.owner, self.destination, self.retired)
        engine.unfence(self.owner, {self.source: self.retired})
        self.assertSame()
        self.assertEqual(b"data", (self.source / "file").read_bytes())

    def test_manager_stopped_in_a_cutover_neither_blocks_its_successor_nor_harms_it(self):
        write(self.source / "file")
        stale, worker = self.manager(CUT_OVER, STORAGEMIG_PAUSE_AT="engine.cutover.copied")
        waiting.until(lambda: state_of(stale.pid) == "T")
        os.killpg(worker, signal.SIGSTOP)
        mirror = self.mirror(owner=engine.Owner(self.owner.state_dir, 1))
        write(self.source / "written since")
        stale.send_signal(signal.SIGCONT)
        self.assertEqual("superseded\n", stale.stdout.read())
        self.assertFalse(self.source.is_symlink())
        self.caught_up(mirror)
        self.assertSame()

    def test_superseded_mirror_writes_nothing_more(self):
        stale = self.mirror()
        engine.take_over(engine.Owner(self.owner.state_dir, 1))
        write(self.source / "file")
        for call in (stale.sync, stale.status, self.start, lambda: stale.cut_over([self.switch])):
            self.assertRaises(engine.Superseded, call)
        self.assertEqual([], os.listdir(self.destination))

    def test_mirror_carries_on_under_a_higher_epoch_of_its_own(self):
        mirror = self.mirror()
        mirror.update(epoch=3)
        self.assertRaises(engine.Superseded, mirror.update, epoch=2)
        write(self.source / "file")
        self.caught_up(mirror)
        self.assertSame()

    def test_records_of_a_newer_version_are_refused(self):
        write(self.owner.state_dir / "engine.json", b'{"format": 99}')
        self.assertIn("newer storagemig", str(self.assertRaises(engine.EngineError, self.start)))
