"""Real trees, and a judge of their equality that shares no code with the engine."""

import hashlib
import os
import stat
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import testtools

from storagemig.drivers.files import engine
from tests import needs, waiting

MIB = 1 << 20
OLD = 1_234_567_890_123_456_789


def acl(user):
    """A POSIX ACL that also lets one more user read, as the kernel stores it."""
    nobody = 0xFFFFFFFF
    entries = [(1, 7, nobody), (2, 4, user), (4, 5, nobody), (16, 5, nobody), (32, 0, nobody)]
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)


def describe(root):
    found, first_names = {}, {}
    for path in sorted([root, *(Path(top, n) for top, ds, fs in os.walk(root) for n in ds + fs)]):
        info, name = path.lstat(), str(path.relative_to(root))
        facts = {
            "stat": (oct(info.st_mode), info.st_uid, info.st_gid, info.st_mtime_ns, info.st_rdev),
            "xattrs": {
                key: os.getxattr(path, key, follow_symlinks=False)
                for key in os.listxattr(path, follow_symlinks=False)
            },
        }
        if not stat.S_ISDIR(info.st_mode):
            facts["same inode as"] = first_names.setdefault(info.st_ino, name)
        if stat.S_ISREG(info.st_mode):
            facts["content"] = hashlib.md5(path.read_bytes()).hexdigest()
        if stat.S_ISLNK(info.st_mode):
            facts["target"] = os.readlink(path)
        found[name] = facts
    return found


def differences(one, other):
    return {
        name: (one.get(name), other.get(name))
        for name in sorted(one.keys() | other.keys())
        if one.get(name) != other.get(name)
    }


def write(path, data=b"data"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path


def edit_unseen(path, data=b"X", offset=0):
    """An edit that keeps the size and the mtime."""
    before = path.stat()
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(data)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def settle():
    """Wait until the files written so far are older than any tick of the file system's clock."""
    then = time.time() + 0.07
    waiting.until(lambda: time.time() > then)


def many(root, count, size=10):
    for number in range(count):
        write(root / f"d{number // 100}" / f"f{number}", os.urandom(size))


def awkward(root):
    """One of everything that copying tools get wrong."""
    write(root / "plain")
    write(root / "empty", b"")
    write(root / "a" / "b" / "large", os.urandom(MIB + 17))
    write(root / os.fsdecode(b"not \xff utf-8\n"))
    write(root / ("n" * 255))
    write(root / "set-id").chmod(0o6755)
    os.link(write(root / "a" / "linked"), root / "linked too")
    (root / "dangling").symlink_to(os.fsdecode(b"nowhere\xfe"))
    os.link(root / "dangling", root / "a" / "linked symlink", follow_symlinks=False)
    (root / "to a directory").symlink_to("a")
    os.mkfifo(root / "fifo", 0o640)
    os.mknod(root / "socket", stat.S_IFSOCK | 0o600)
    with open(root / "sparse", "wb") as file:
        file.seek(4 * MIB)
        file.write(b"middle")
        file.truncate(8 * MIB)
    os.setxattr(write(root / "tagged"), "user.colour", b"\0blue")
    os.setxattr(root / "tagged", "system.posix_acl_access", acl(4242))
    (root / "tagged").chmod(0o440)
    write(root / "inherits" / "made before the default")
    os.setxattr(root / "inherits", "system.posix_acl_default", acl(4243))
    write(root / "read-only" / "file").chmod(0o444)
    (root / "read-only").chmod(0o555)
    (root / "sticky").mkdir()
    (root / "sticky").chmod(0o3755)
    if os.geteuid() == 0:
        os.mknod(root / "device", stat.S_IFCHR | 0o600, os.makedev(1, 3))
        for name in ("set-id", "dangling", "a"):
            os.chown(root / name, 4242, 4243, follow_symlinks=False)
        (root / "set-id").chmod(0o6755)
        os.setxattr(root / "dangling", "trusted.note", b"1", follow_symlinks=False)
    for name in ("plain", "dangling", "a", "fifo"):
        os.utime(root / name, ns=(OLD + 1, OLD), follow_symlinks=False)


class TreeTest(testtools.TestCase):
    def setUp(self):
        super().setUp()
        self.base = self.directory()
        self.source, self.destination = self.base / "source", self.base / "destination"
        self.retired = self.base / "retired"
        self.source.mkdir()
        self.owner = engine.Owner(self.base / "state")
        self.tree = engine.Tree("tree", self.source, self.destination)
        self.switch = engine.Switch("tree", self.retired, link_to=self.destination)

    def directory(self):
        """Where the test's trees are."""
        path = Path(tempfile.mkdtemp(prefix="engine-")).resolve()
        self.addCleanup(engine.delete_tree, path)
        return path

    def start(self, *trees, owner=None, **controls):
        trees = trees or [self.tree]
        mirror = engine.Mirror(owner or self.owner, trees, engine.Controls(**controls))
        self.addCleanup(mirror.close)
        return mirror

    def mirror(self, *trees, **options):
        mirror = self.start(*trees, **options)
        self.caught_up(mirror)
        return mirror

    def caught_up(self, mirror):
        """Wait for the mirror to follow by itself, with no rescan to help it."""
        now = time.time()

        def level():
            status = mirror.status()
            return status.ready and status.synced_at >= now and status

        return waiting.until(level, mirror.status, timeout=30)

    def failing(self, mirror):
        return waiting.until(lambda: mirror.status().error, mirror.status, timeout=30)

    def assertSame(self, one=None, other=None):
        one, other = describe(one or self.source), describe(other or self.destination)
        self.assertEqual({}, differences(one, other))

    def python(self, code, *arguments, **options):
        """A process whose standard input and output are pipes, killed when the test ends."""
        command = [sys.executable, "-c", code, *map(str, arguments)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        process = self.enterContext(subprocess.Popen(command, **pipes, **options))
        self.addCleanup(process.kill)
        return process

    def enterContext(self, manager):
        entered = manager.__enter__()
        self.addCleanup(manager.__exit__, None, None, None)
        return entered

    def mount(self, path, *arguments):
        needs.root()
        path.mkdir(exist_ok=True)
        done = subprocess.run([needs.program("mount"), *map(str, arguments), path], check=False)
        needs.need(done.returncode == 0, "the right to mount")
        self.addCleanup(subprocess.run, ["umount", "-lq", path], check=False)
        return path

    def small_disk(self, size):
        return self.mount(self.base / "disk", "-t", "tmpfs", "-o", f"size={size}", "tmpfs")
