"""Seeded storms of changes, after which the copy must equal the source."""

import contextlib
import dataclasses
import os
import random
import shutil

from storagemig.drivers.files import engine
from tests.unit.engine import trees

SEEDS = range(int(os.environ.get("STORAGEMIG_SEEDS", "2")))


def change(root, chance):
    """Few names, so that they collide, swap and change their types."""
    directories = sorted(top for top, _, _ in os.walk(root))
    entries = sorted(f"{top}/{n}" for top, ds, fs in os.walk(root) for n in ds + fs)
    new = f"{chance.choice(directories)}/{chance.choice('abcde')}"
    old = chance.choice(entries or [new])
    data = chance.randbytes(chance.choice([0, 4, 4, 4, 40_000]))

    def put(path, flags):
        fd = os.open(path, os.O_WRONLY | os.O_NONBLOCK | os.O_NOFOLLOW | flags, 0o644)
        os.write(fd, data)
        os.close(fd)
        if chance.random() < 0.5:
            os.utime(path, ns=(1, 1))

    def swap():
        for one, other in ((old, f"{root}/~"), (new, old), (f"{root}/~", new)):
            os.rename(one, other)

    actions = [
        *[lambda: put(new, os.O_CREAT | os.O_TRUNC)] * 4,
        *[lambda: os.mkdir(new)] * 3,
        *[lambda: os.rename(old, new)] * 3,
        *[lambda: os.link(old, new, follow_symlinks=False)] * 2,
        *[lambda: put(old, 0)] * 2,
        *[lambda: os.unlink(old)] * 2,
        swap,
        lambda: put(old, os.O_APPEND),
        lambda: os.truncate(old, chance.randrange(100_000)),
        lambda: os.path.isdir(old) and shutil.rmtree(old),
        lambda: os.symlink(chance.choice(["x", "y"]), new),
        lambda: os.mkfifo(new),
        lambda: os.chmod(old, chance.choice([0o700, 0o755, 0o2750])),
        lambda: os.setxattr(old, "user.tag", data[:4]),
        lambda: os.removexattr(old, "user.tag"),
        lambda: os.setxattr(old, "system.posix_acl_default", trees.acl(7)),
    ]
    with contextlib.suppress(OSError):
        chance.choice(actions)()


class RandomChangesTest(trees.TreeTest):
    def storms(self, count=6):
        for seed in SEEDS:
            chance = random.Random(f"{self.id().rpartition('.')[2]} {seed}")
            for _ in range(count):
                yield lambda c=chance: [change(self.source, c) for _ in range(c.choice([3, 60]))]

    def test_tracking_keeps_up_with_a_live_writer(self):
        mirror = self.mirror(dataclasses.replace(self.tree, set_aside=self.base / "aside"))
        for storm in self.storms():
            storm()
            status = self.caught_up(mirror)
            self.assertSame()
            self.assertEqual((), status.trees["tree"].set_aside)

    def test_tracking_makes_sense_of_many_changes_at_once(self):
        mirror = self.mirror()
        for storm in self.storms():
            mirror.update(controls=engine.Controls(paused=True))
            storm()
            mirror.update(controls=engine.Controls())
            self.caught_up(mirror)
            self.assertSame()

    def test_one_rescan_finds_everything(self):
        mirror = self.start(track_changes=False, paused=True)
        for storm in self.storms():
            storm()
            trees.settle()
            mirror.sync()
            self.assertSame()

    def test_snapshots_stay_as_taken_and_restore_exactly(self):
        taken, previous = {}, None
        for number, storm in enumerate(self.storms(4)):
            storm()
            trees.settle()
            snapshot = self.base / f"snapshot{number}"
            engine.snapshot(self.owner, self.source, snapshot, previous)
            self.assertSame(other=snapshot)
            taken[snapshot], previous = trees.describe(snapshot), snapshot
            storm()
            wanted = list(taken)[-1 - (number % 3 == 2)]
            engine.restore(self.owner, wanted, self.source)
            self.assertSame(other=wanted)
        self.assertEqual(taken, {snapshot: trees.describe(snapshot) for snapshot in taken})
