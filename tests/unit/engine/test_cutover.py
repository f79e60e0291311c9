import os
import sys

from storagemig.drivers.files import engine
from tests import needs, waiting
from tests.unit.engine import trees
from tests.unit.engine.trees import write

WRITER = """if True:
    import os, select, sys
    root, name = sys.argv[1:]
    number = 0
    # It slows down as it goes, so that the tree stays small however slow the machine is.
    while not select.select([0], [], [], min(number / 50_000, 0.05))[0]:
        number += 1
        path = f"{root}/{name}/{number % 7}/{number}"
        try:
            os.makedirs(os.path.dirname(path), exist_ok=True)
            with open(path + "~", "w") as file:
                file.write(str(number))
            os.rename(path + "~", path)
            with open(f"{root}/{name}/log", "a") as log:
                log.write(f"{number} ")
        except OSError:
            continue
        print(number, flush=True)
"""
HOLDS = {
    "has {}/file open": "held = open(path, 'r+b')",
    "has {}/file mapped": (
        "import ctypes; fd = os.open(path, os.O_RDWR); "
        "ctypes.CDLL(None).mmap(None, 4, 3, 1, fd, 0); os.close(fd)"
    ),
    "works in {}": "os.chdir(os.path.dirname(path))",
}


class CutoverTest(trees.TreeTest):
    def holder(self, how, path, then="pass"):
        code = f"import os, sys; path = sys.argv[1]; {how}; print(flush=True); input(); {then}"
        process = self.python(code, path)
        process.stdout.readline()
        return process

    def assertPutBack(self):
        self.assertTrue(self.source.is_dir() and not self.source.is_symlink())
        self.assertFalse(os.path.lexists(self.retired))
        self.assertIsNone(engine.finished_cutover(self.owner))

    def check_no_acknowledged_write_is_lost(self, **controls):
        writers = {name: self.python(WRITER, self.source, name) for name in ("one", "two")}
        acknowledged = {name: [writer.stdout.readline()] for name, writer in writers.items()}
        mirror = self.start(**controls)
        waiting.until(lambda: mirror.status().ready)
        mirror.cut_over([self.switch])
        for name, writer in writers.items():
            log = self.destination / name / "log"
            size = log.stat().st_size
            waiting.until(lambda log=log, size=size: log.stat().st_size > size)
            writer.stdin.close()
            numbers = [int(line) for line in acknowledged[name] + writer.stdout.readlines()]
            self.assertEqual(numbers, list(map(int, log.read_text().split())))
            for number in numbers:
                self.assertEqual(str(number), (log.parent / f"{number % 7}/{number}").read_text())
        self.assertEqual((), engine.retired_changes(self.owner.state_dir))

    def test_no_acknowledged_write_is_lost_by_tracking_alone(self):
        trees.many(self.source, 1001, size=0)
        self.check_no_acknowledged_write_is_lost()

    def test_no_acknowledged_write_is_lost_without_tracking(self):
        self.check_no_acknowledged_write_is_lost(track_changes=False)

    def test_switch_publishes_links_and_is_final(self):
        trees.awkward(self.source)
        mirror, final = self.mirror(), self.base / "final"
        switch = engine.Switch("tree", self.retired, publish=final, link_to=final)
        result = mirror.cut_over([switch])
        self.assertEqual(({"tree": self.retired}, final), (result.retired, self.source.readlink()))
        self.assertGreater(result.outage, 0)
        self.assertSame(self.retired, final)
        self.assertEqual(result, mirror.cut_over([switch]))
        mirror.close()
        write(final / "new")
        mirror = self.start()
        self.assertEqual(result, mirror.sync().cutover)
        self.assertEqual((True, False), ((final / "new").exists(), self.destination.exists()))

    def test_old_path_cannot_be_made_again(self):
        self.mirror().cut_over([engine.Switch("tree", self.retired)])
        self.assertTrue(engine.is_fence(self.source))
        self.assertRaises(OSError, os.makedirs, self.source / "a" / "b", exist_ok=True)

    def test_each_kind_of_holder_is_named_and_everything_is_put_back(self):
        file = write(self.source / "file")
        mirror = self.mirror()
        for words, how in HOLDS.items():
            holder = self.holder(how, file)
            error = self.assertRaises(engine.Held, mirror.cut_over, [self.switch], wait=0.05)
            command = os.path.basename(sys.executable)[:15]
            self.assertIn(f"{holder.pid} ({command}) {words.format(self.source)}", str(error))
            self.assertPutBack()
            holder.communicate("\n")
        write(self.source / "after")
        self.assertTrue(self.caught_up(mirror).trees["tree"].tracked)
        self.assertSame()

    def test_writer_through_a_link_elsewhere_is_a_holder(self):
        os.link(write(self.source / "file"), self.base / "elsewhere")
        holder = self.holder("held = open(path, 'a')", self.base / "elsewhere")
        error = self.assertRaises(engine.Held, self.mirror().cut_over, [self.switch], wait=0)
        self.assertIn(str(holder.pid), str(error))

    def test_container_with_the_tree_mounted_is_a_holder(self):
        needs.root()
        (self.base / "volume").mkdir()
        enter = (
            "import ctypes; libc = ctypes.CDLL(None); assert not libc.unshare(0x20000); "
            "assert not libc.mount(None, b'/', None, 0x44000, None); "
            "assert not libc.mount(path.encode(), (path + '/../volume').encode(), None, 4096, None)"
        )
        self.holder(enter, self.source)
        error = self.assertRaises(engine.Held, self.mirror().cut_over, [self.switch], wait=0)
        self.assertIn(f"through a mount on {self.base}/volume", str(error))

    def test_what_a_holder_writes_before_letting_go_arrives(self):
        code = """if True:
            import os, sys, time
            with open(sys.argv[1] + "/file", "w") as held:
                print(flush=True)
                while os.path.isdir(sys.argv[1]):
                    time.sleep(0.005)
                held.write("last words")
        """
        self.python(code, self.source).stdout.readline()
        self.mirror().cut_over([self.switch], wait=30)
        self.assertEqual("last words", (self.destination / "file").read_text())

    def test_many_trees_switch_together_or_not_at_all(self):
        many = [engine.Tree(str(n), self.source / str(n), self.base / f"to{n}") for n in range(30)]
        for tree in many:
            tree.source.mkdir()
        switches = [engine.Switch(t.key, self.base / f"old{t.key}") for t in many]
        mirror = self.mirror(*many)
        holder = self.holder("os.chdir(path)", many[17].source)
        self.assertRaises(engine.Held, mirror.cut_over, switches, wait=0)
        self.assertTrue(all(tree.source.is_dir() for tree in many))
        holder.communicate("\n")
        self.assertEqual(30, len(mirror.cut_over(switches).retired))
        self.assertTrue(all(engine.is_fence(tree.source) for tree in many))

    def test_cutover_past_its_budget_backs_off_and_can_be_tried_again(self):
        write(self.source / "file")
        mirror = self.mirror()
        self.assertRaises(engine.OverBudget, mirror.cut_over, [self.switch], budget=1e-6)
        self.assertPutBack()
        mirror.cut_over([self.switch], budget=60)

    def test_retired_copy_that_changed_is_reported_and_kept(self):
        write(self.source / "a" / "file")
        self.mirror().cut_over([self.switch])
        self.assertEqual((), engine.retired_changes(self.owner.state_dir))
        trees.settle()
        trees.edit_unseen(self.retired / "a" / "file")
        self.assertEqual((f"{self.retired}/a/file",), engine.retired_changes(self.owner.state_dir))
        self.assertRaises(engine.RetiredChanged, engine.delete_retired, self.owner)
        self.assertEqual(b"Xata", (self.retired / "a" / "file").read_bytes())

    def test_fence_and_unfence_can_be_repeated(self):
        file, moves = write(self.source / "file"), {self.source: self.retired}
        for _ in range(2):
            engine.fence(self.owner, moves)
            self.assertRaises(OSError, write, file)
        for _ in range(2):
            engine.unfence(self.owner, moves)
            self.assertPutBack()
        with open(file):
            self.assertRaises(engine.Held, engine.fence, self.owner, moves, wait=0)
        self.assertPutBack()


class PreflightTest(trees.TreeTest):
    def test_plain_directories_have_no_obstacle(self):
        self.assertEqual((), engine.obstacles([self.source], [self.base / "source2" / "new"]))
        self.assertEqual((), engine.unseen_writers([self.source]))

    def test_overlapping_paths_are_refused_even_through_a_link(self):
        (self.base / "alias").symlink_to(self.source)
        for destination in (self.source, self.base, self.base / "alias" / "inside"):
            self.assertIn("overlap", engine.obstacles([self.source], [destination])[0])

    def test_mount_point_and_mount_inside_are_refused(self):
        inner = self.mount(self.source / "with space", "-t", "tmpfs", "tmpfs")
        self.assertIn("is a mount point", engine.obstacles([inner])[0])
        self.assertIn(f"mounted inside, on {inner}", engine.obstacles([self.source])[0])
