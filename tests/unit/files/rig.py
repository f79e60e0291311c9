import subprocess
import sys
import unittest
from pathlib import Path

from storagemig.drivers.contract import Rig
from storagemig.drivers.files.driver import FilesDriver


def path_of(exports):
    return Path(exports[0].path)


def texts_under(directory):
    return sorted(path.read_text() for path in Path(directory).rglob("*") if path.is_file())


def hold(test, path):
    """Start a process that keeps a file open, and appends to it each line that it is sent."""
    program = (
        "import sys\n"
        "file = open(sys.argv[1], 'a', buffering=1)\n"
        "print(flush=True)\n"
        "for line in sys.stdin: file.write(line); print(flush=True)"
    )
    process = subprocess.Popen(
        [sys.executable, "-IS", "-c", program, path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    test.addCleanup(release, process)
    process.stdout.readline()
    return process


def append_through(holder, line):
    print(line, file=holder.stdin, flush=True)
    holder.stdout.readline()


def release(holder):
    holder.stdin.close()
    holder.stdout.close()
    holder.wait()


class FilesRig(Rig):
    driver_class = FilesDriver
    carries_data = True

    def setUp(self):
        super().setUp()
        self.outside = self.scratch / "outside"
        self.outside.mkdir()
        self.options = {"adoptable_roots": [str(self.scratch)], "holder_wait": 0.2}

    def settings(self, name):
        return self.options

    def write(self, exports, name, content):
        (path_of(exports) / name).write_bytes(content)

    def read(self, exports, name):
        path = path_of(exports) / name
        return path.read_bytes() if path.exists() else None

    def root(self, name):
        return Path(self.place(name)[0].address["root"])

    def adopt(self, name="project", backend="a", **fields):
        directory = self.outside / name
        directory.mkdir(parents=True)
        (directory / "file").write_text("adopted")
        instance = self.instance(backend, **fields)
        self.driver(backend).manage_share(instance, str(directory))
        return instance, directory


class FilesTest(FilesRig, unittest.TestCase):
    pass
