"""``storagemig move``, run as a user runs it."""

import os
import signal
import subprocess
import sys

from tests import needs, waiting
from tests.functional import nobody
from tests.unit.engine import trees
from tests.unit.engine.trees import MIB, write

PUBLISH = """if True:
    import pathlib, sys
    from storagemig.drivers.files import engine
    base = pathlib.Path(sys.argv[1])
    tree = engine.Tree("tree", base / "source", base / "destination")
    mirror = engine.Mirror(engine.Owner(base / "state"), [tree])
    switch = engine.Switch("tree", base / "retired", publish=base / "shares" / "share")
    try:
        mirror.cut_over([switch])
    except engine.BackedOff as error:
        print(error)
    tree.source.chmod(0o755)
    mirror.cut_over([switch])
"""


class MoveCase(trees.TreeTest):
    interpreter = (sys.executable,)

    def start_move(self, *options, paths=None, **variables):
        command = [*self.interpreter, "-m", "storagemig.cmd.main", "move"]
        process = subprocess.Popen(
            [*command, *(paths or (self.source, self.destination)), *options],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env={**os.environ, **variables},
        )
        self.enterContext(process)
        self.addCleanup(process.kill)
        return process

    def move(self, *options, expect=0, **keywords):
        process = self.start_move(*options, **keywords)
        output, errors = process.communicate(timeout=120)
        self.assertEqual(expect, process.returncode, errors)
        return output + errors

    def refusal(self, *options, **keywords):
        lines = self.move(*options, expect=1, **keywords).splitlines()
        self.assertEqual(1, len(lines), lines)
        return lines[0]

    def old_copy(self):
        [path] = self.base.glob("source.retired-*")
        return path


class MoveTest(MoveCase):
    def test_move_verifies_links_and_deletes_the_source_only_when_asked(self):
        trees.awkward(self.source)
        (self.destination / "lost+found").mkdir(parents=True)
        self.assertIn("Verified by sha256", self.move())
        self.assertEqual(self.destination, self.source.readlink())
        self.assertSame(self.old_copy())
        write(self.source / "written since")
        self.move("--delete-source")
        self.assertEqual(["destination", "source"], sorted(os.listdir(self.base)))
        self.assertIn("already a link", self.move())
        self.assertTrue((self.destination / "written since").exists())

    def test_old_copy_that_changed_is_not_deleted(self):
        write(self.source / "file")
        self.assertNotIn("Verified", self.move("--no-verify"))
        late = write(self.old_copy() / "late")
        self.assertIn(str(late), self.move("--delete-source", expect=1))
        self.assertTrue(late.exists())

    def test_bad_requests_are_refused_in_a_line_and_leave_no_trace(self):
        write(self.source / "file")
        write(self.destination / "lost+found" / "#12")
        (self.base / "link").symlink_to(self.source)
        before = trees.describe(self.base)
        for words, paths in {
            "holds other data": (self.source, self.destination),
            "overlap": (self.source, self.source / "inside"),
            "a move's records": (self.source, self.base / ".source.storagemig-move" / "data"),
            "is a link to the source": (self.source, self.base / "link"),
            "cannot be reached": (self.base / "missing", self.base / "new"),
            "is not a directory": (self.source / "file", self.base / "new"),
            "can write to": (self.source, self.destination / "lost+found" / "#12"),
        }.items():
            self.assertIn(words, self.refusal(paths=paths))
        self.assertEqual(before, trees.describe(self.base))

    def test_interrupted_move_carries_on_and_keeps_what_others_put_in_its_way(self):
        write(self.source / "large", os.urandom(4 * MIB))
        first = self.start_move("--bandwidth-limit", "500K")
        copy = self.destination / "large"
        waiting.until(lambda: copy.exists() and copy.stat().st_size > MIB // 4)
        self.assertIn("being moved already", self.refusal())
        first.send_signal(signal.SIGINT)
        self.assertEqual(130, first.wait(60))
        write(self.destination / "not ours")
        self.assertNotIn("4.0 MiB had to be written", self.move())
        self.assertSame(self.old_copy())
        self.assertEqual(1, len(list(self.base.glob("destination.set-aside/*/not ours"))))

    def test_move_killed_in_its_cutover_finishes_when_run_again(self):
        write(self.source / "file")
        for point in ("engine.cutover.fenced", "engine.cutover.committed"):
            self.move(expect=-signal.SIGKILL, STORAGEMIG_CRASH_AT=point)
            self.assertRaises(OSError, write, self.source / "file")
        self.move()
        self.assertSame(self.old_copy())
        self.assertEqual(b"data", (self.source / "file").read_bytes())

    def test_process_that_holds_the_source_is_named(self):
        with open(write(self.source / "file"), "ab"):
            self.assertIn(f"process {os.getpid()} ", self.move("--holder-wait", "50ms", expect=1))
        self.assertFalse(self.source.is_symlink())

    def test_move_from_a_full_disk_to_a_mount_point(self):
        self.source = self.small_disk("1m") / "source"
        self.assertRaises(OSError, write, self.source / "filler", os.urandom(2 * MIB))
        self.destination = self.mount(self.base / "new disk", "-t", "tmpfs", "tmpfs")
        before = trees.describe(self.source)
        self.move("--delete-source")
        self.assertEqual(before, trees.describe(self.destination))


class MoveSafetyTest(MoveCase):
    def setUp(self):
        super().setUp()
        self.file = write(self.source / "file")

    def new_disk(self):
        self.mount(self.destination, "-t", "tmpfs", "tmpfs")

    def unmount(self):
        subprocess.run(["umount", "-l", self.destination], check=True)

    def leave_unfinished(self):
        with open(self.file):
            self.move("--holder-wait", "1ms", expect=1)

    def test_old_copy_is_not_deleted_while_the_destination_is_unmounted(self):
        self.new_disk()
        self.move()
        self.unmount()
        self.assertIn("the old copy is kept", self.refusal("--delete-source"))
        self.assertEqual(["file"], os.listdir(self.old_copy()))

    def test_move_does_not_resume_onto_another_disk(self):
        self.new_disk()
        self.leave_unfinished()
        self.unmount()
        self.new_disk()
        write(self.destination / "backup.tar")
        self.assertIn("holds other data", self.refusal())
        self.assertEqual(["backup.tar"], os.listdir(self.destination))

    def test_strays_of_every_kind_in_a_mount_point_are_set_aside(self):
        self.new_disk()
        self.leave_unfinished()
        strays = write(self.destination / "strays" / "photo").parent
        os.chown(strays / "photo", nobody.ID, nobody.ID)
        os.mkfifo(strays / "fifo")
        (strays / "link").symlink_to("nowhere")
        before = trees.describe(strays)
        self.assertIn("were set aside", self.move())
        [kept] = self.base.glob("destination.set-aside/*/strays")
        self.assertEqual(["."], list(trees.differences(before, trees.describe(kept))))
        self.assertSame(self.old_copy())

    def test_hang_up_during_the_cutover_leaves_the_source_usable(self):
        self.interpreter = (needs.program("env"), "--default-signal=HUP", sys.executable)
        with open(self.file):
            process = self.start_move("--holder-wait", "60s")
            waiting.until(self.source.is_file)
            process.send_signal(signal.SIGHUP)
            self.assertEqual(130, process.wait(60))
        self.assertEqual(b"data", self.file.read_bytes())


class UnprivilegedMoveTest(MoveCase):
    """Under root, these run the command as nobody."""

    def setUp(self):
        super().setUp()
        if os.geteuid() == 0:
            self.interpreter = nobody.interpreter()

    def hand_over(self, but=()):
        if os.geteuid() == 0:
            for path in {self.base, *self.base.rglob("*")}.difference(but):
                os.chown(path, nobody.ID, nobody.ID, follow_symlinks=False)

    def test_unreadable_directory_is_named_and_read_only_ones_are_copied(self):
        os.setxattr(write(self.source / "read-only" / "file"), "user.tag", b"1")
        write(self.source / "private" / "file")
        self.hand_over()
        for name, mode in (("read-only/file", 0o444), ("read-only", 0o555), ("private", 0)):
            (self.source / name).chmod(mode)
        self.assertIn(f"{self.source}/private: cannot be read", self.refusal())
        self.assertFalse(self.source.is_symlink())
        (self.source / "private").chmod(0o500)
        (self.source / "read-only" / "file").chmod(0o644)
        write(self.source / "read-only" / "file", b"changed").chmod(0o444)
        before = trees.describe(self.source)
        self.move("--delete-source")
        self.assertEqual(before, trees.describe(self.destination))
        self.assertEqual(["destination", "source"], sorted(os.listdir(self.base)))

    def test_read_only_directory_that_could_not_be_published_is_never_fenced(self):
        write(self.source / "file")
        (self.base / "shares").mkdir()
        self.hand_over()
        self.source.chmod(0o555)
        command = [*self.interpreter, "-c", PUBLISH, self.base]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
        self.assertIn("Run chmod u+w", done.stdout, done.stderr)
        self.assertEqual(["file"], os.listdir(self.base / "shares" / "share"))

    def test_file_of_another_owner_is_named(self):
        needs.root()
        self.hand_over(but=[write(self.source / "theirs")])
        self.assertIn("theirs: cannot keep its owner", self.refusal())

    def test_unwritable_parent_is_refused_with_the_remedy(self):
        self.source = write(self.base / "parent" / "source" / "file").parent
        self.hand_over()
        self.source.parent.chmod(0o555)
        self.assertIn("Make the parent writable", self.refusal())

    def test_other_users_write_access_needs_the_operators_word(self):
        write(self.source / "inside" / "shared").chmod(0o666)
        self.hand_over()
        for path in (self.base, self.source, self.source / "inside"):
            path.chmod(0o755)
        reachable = all(parent.stat().st_mode & 0o001 for parent in self.base.parents)
        needs.need(reachable, "a TMPDIR that others can enter")
        self.assertIn("--writers-stopped", self.refusal())
        self.move("--writers-stopped")
